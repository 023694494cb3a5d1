"""One example in VW's JSON: its features, and the meaning of each key that starts with `_`."""

from iml_vw.actions.listed import Listed
from iml_vw.actions.menu import Menu
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import checked, checked_weight
from iml_vw.features import vw_json
from iml_vw.features.context import Features, as_features
from iml_vw.features.vw_json import Fields, Value
from iml_vw.streams.records import Example
from iml_vw.streams.vw import labels

_REFUSED = {
    **dict.fromkeys(("_slots", "_outcomes", "_inc", "_a"), labels.NO_CCB),
    "_slot_id": labels.NO_SLATES,
    "_graph": labels.NO_GRAPH,
    "__aid": "it stands for an action that is stored elsewhere: write out the action's features",
}
_SIMPLE = {"label", "weight", "initial"}
_DISCRETE = {"action", "cost", "probability"}
_CONTINUOUS = {"action", "cost", "pdf_value"}


class ExampleReader:
    """Gathers an example. As in VW, its keys may stand at any depth, and in any order."""

    def __init__(self) -> None:
        self.tags = [""]  # the example's own, then each action's
        self.labels: dict[int, Value] = {}  # each `_label`, by the same places
        self.properties: dict[str, float] = {}  # from `_label_cost` and the like
        self.index: float | None = None
        self.actions: list[Features] | None = None
        self.place = 0

    def features(self, fields: Fields) -> Features:
        """Read an object."""
        return as_features(vw_json.as_text(fields, self.reserved))

    def reserved(self, key: str, value: Value) -> None:
        """Take a key that starts with `_`. VW passes over those that it does not know."""
        folded = key.lower()
        if folded in _REFUSED:
            raise DataError(f"the key {key} cannot be read: {_REFUSED[folded]}")
        if key == "_multi":
            self._multi(value)
        elif folded == "_tag":
            self.tags[self.place] += "" if value is None else str(value)
        elif key == "_label":
            self.labels[self.place] = value
        elif key.startswith("_label_"):
            self.properties |= _properties(value if isinstance(value, Fields) else [(key, value)])
        elif key.startswith("_label"):
            if folded != "_labelindex":
                raise DataError(f"VW's JSON has no key {shown(key)}")
            self.index = json_number(key, value)

    def example(self, line: int, features: Features, *, learn: bool = True) -> Example:
        """The example, once all its keys are read. Without `learn` its label is left out."""
        example = Example(line, self.tags[0] or None, None, 1.0, features)
        if self.actions is not None:
            ids = labels.action_ids([tag or None for tag in self.tags[1:]])
            example.menu = Menu(dict(zip(ids, self.actions, strict=True)))
            example.label = self._logged(ids) if learn else None
        elif learn:
            example.label, example.weight, example.options = labels.read_label(self._words())
        return example

    def _multi(self, actions: Value) -> None:
        if self.actions is not None:
            raise DataError("an example has one _multi, and an action has none")
        if type(actions) is not list or not all(isinstance(each, Fields) for each in actions):
            raise DataError('expected "_multi": [an object for each action]')
        self.actions = []
        for self.place, action in enumerate(actions, 1):
            self.tags.append("")
            self.actions.append(self.features(action))  # type: ignore[arg-type]
        self.place = 0

    def _words(self) -> tuple[str, ...]:
        """The label of an example without actions, as VW text spells it."""
        if self.index is not None:
            raise DataError("_labelIndex is a place in _multi, and there is no _multi")
        label, properties = self.labels.get(0), self.properties
        if isinstance(label, Fields):
            properties |= _properties(label)
        elif isinstance(label, str) and not properties:
            return tuple(label.split())
        elif label is not None:
            properties["label"] = json_number("_label", label)
        if properties.keys() <= _SIMPLE:
            if "label" not in properties:
                return ()
            weight = checked_weight(properties.get("weight", 1.0))
            return tuple(map(_spelled, (properties["label"], weight, properties.get("initial", 0))))
        if properties.keys() not in (_DISCRETE, _CONTINUOUS):
            raise DataError(
                "a bandit's label has an action, a cost, and a probability or pdf_value; this has "
                + ", ".join(properties)
            )
        chance = properties.get("probability", properties.get("pdf_value", 0.0))
        return (":".join(map(_spelled, (properties["action"], properties["cost"], chance))),)

    def _logged(self, ids: list[str]) -> str | None:
        """The labels of the actions, a line each."""
        found, properties = [], self.properties
        for place, label in self.labels.items():
            if isinstance(label, Fields) and not place:
                properties |= _properties(label)
            elif isinstance(label, Fields):
                found.append(_outcome(ids[place - 1], _properties(label)))
            elif isinstance(label, str) and place:
                found.append(labels.action_label(ids[place - 1], tuple(label.split())))
            elif label not in (None, "shared"):
                raise DataError(f"beside _multi, the _label {shown(label)} has no meaning")
        if "cost" in properties:
            index = properties.get("action", 0) - 1 if self.index is None else self.index
            if index not in range(len(ids)):
                raise DataError(
                    f"the label is for place {index:g} (_labelIndex), and there are {len(ids)}"
                    " actions"
                )
            properties = {name: value for name, value in properties.items() if name != "action"}
            found.append(_outcome(ids[int(index)], properties))
        else:
            _outcome("", properties)
        return "\n".join(filter(None, found)) or None


def json_number(key: str, value: Value) -> float:
    """A key's value, which must be a finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise DataError(f"{key} must be a number, not {shown(value)}")
    return checked(value, key)


def _properties(pairs: list[tuple[str, Value]]) -> dict[str, float]:
    """The parts of a label, whose names VW takes in any case."""
    properties = {}
    for key, value in pairs:
        name = key.removeprefix("_label_").lower()
        if name not in _SIMPLE | _DISCRETE | _CONTINUOUS:
            raise DataError(f"VW's labels have no part {shown(key)}")
        properties[name] = json_number(key, value)
    return properties


def _outcome(action: str, properties: dict[str, float]) -> str | None:
    if others := properties.keys() - _DISCRETE:
        raise DataError(f"the label of an action in _multi has no {min(others)}")
    if "cost" not in properties:
        return None
    if "probability" not in properties:
        raise DataError("the label has a cost, and no probability (_label_probability)")
    return f"{action}:{properties['cost']!r}:{Listed().propensity(properties['probability'])!r}"


def _spelled(value: float) -> str:
    """A whole number has no point, since it may name a class or an action."""
    return repr(value).removesuffix(".0")
