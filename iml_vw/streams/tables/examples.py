"""The rows of a table or of JSON Lines as examples."""

import re
from collections.abc import Iterable, Iterator

from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import as_features
from iml_vw.features.rows.columns import OUTCOMES
from iml_vw.features.rows.featuriser import RowFeatures
from iml_vw.features.rows.numerals import readings
from iml_vw.features.rows.spelling import MISSING, TRUTHS, as_text, folded, written
from iml_vw.features.rows.survey import PLAIN
from iml_vw.features.rows.values import Texts
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import UNKNOWN, Change, Example, Malformed, Record
from iml_vw.streams.tables.reader import FileReader
from iml_vw.streams.tables.rows import Header, Item, RawRow

_LIKE_OUTCOMES = ("reward", "target", "class", "outcome")
_VERBS = ("add", "update", "retire")
_BATCH = 512
_PLANS = 1_000


def read(batches: Iterable[list[Item]], layout: Layout) -> Iterator[list[Record]]:
    """Batches of records. A long batch is surveyed whole, and then answered a part at a time."""
    examples = _Examples(layout)
    for items in batches:
        if items and isinstance(items[0], Header):
            examples.begin(items[0])
        rows = [item for item in items if isinstance(item, RawRow)]
        examples.look_ahead([row for row in rows if not examples.verb(row)])
        for start in range(0, len(items), _BATCH):
            yield examples.records(items[start : start + _BATCH])


class _Examples(FileReader):
    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._named = layout.named_roles()
        self._plans: dict[tuple[str, ...], dict[str, str]] = {}
        self._is_table = self._has_text = False
        self._drafts: list[tuple[RowFeatures, str]] = []
        self.cells.changed.add("")  # the flags of this run are news too

    def begin(self, header: Header) -> None:
        super().begin(header)
        self._is_table, self.line = True, header.line + 1
        self._outcomes(tuple(header.names))
        try:
            self.columns.begin_table(header.names, self.layout.flag)
        except DataError as error:
            raise DataError(f"line {header.line}: {error}" if header.line else str(error)) from None

    def verb(self, row: RawRow) -> str | None:
        """What a line such as `{"action": "retire", "id": "tea"}` does to the catalog."""
        if self._is_table or not self.layout.takes_changes or "action" in self.columns.kinds:
            return None
        verb = row.cells.get("action")
        is_change = verb in _VERBS and "reward" not in map(self._role, row.cells)
        return str(verb) if is_change else None

    def records(self, items: list[Item]) -> list[Record]:
        """The records of these items."""
        records = [
            self._record(item) if isinstance(item, RawRow) else item
            for item in items
            if not isinstance(item, Header)
        ]
        if self.cells.is_encoded and self._drafts and not self._has_text:
            self._has_text = any(sentence for _, sentence in self._drafts)
            if not self._has_text and len(self._drafts) > 1:
                advice = f"name a column of text with {self.layout.flag('text-column')}"
                self.warn("", "text", f"the encoder has had no text to read; {advice}")
        self.featuriser.finish(self._drafts)
        self._drafts.clear()
        return records

    def _role(self, key: str) -> str:
        name = self.cells.name(key)
        return self.columns.roles.get(name, name)

    def _record(self, row: RawRow) -> Record:
        self.line, tag = row.line, None
        if verb := self.verb(row):
            return _change(row, verb)
        cells = {role: row.cells[key] for role, key in self._outcomes(tuple(row.cells)).items()}
        try:
            tag, texts = as_text(cells.get("id"), "id"), Texts()
            context = self.cells.context(row.cells, texts)
            label = self._label(cells.get("label")) or self._round(cells)
            weight = self._number(cells.get("weight"), "importance weight")
            weight = 1.0 if weight is None else checked_weight(weight)
            self._drafts.append(self.featuriser.draft(self.cells, context, texts, row.cells))
        except DataError as error:
            return Malformed(row.line, str(error), tag, cells=row.cells)
        features = self._drafts[-1][0]
        return Example(row.line, tag, label, weight, features, row.options, cells=row.cells)

    def _outcomes(self, keys: tuple[str, ...]) -> dict[str, str]:
        """The key that has each role. A column named as a role has it, if no flag gives it away."""
        if (plan := self._plans.get(keys)) is not None:
            return plan
        columns, names = self.columns, {self.cells.name(key): key for key in keys}
        plan = {role: key for n, key in names.items() if (role := columns.roles.get(n)) in OUTCOMES}
        plan |= {self._named[n]: key for n, key in names.items() if self._named.get(n) in OUTCOMES}
        free = [role for role in ("label", "id") if role not in self._named.values()]
        present = {*plan, *names}
        if self.layout.is_log and "label" not in present and {"action", "reward"} <= present:
            free += ["action", "reward", "probability"]
        for role in free:
            if role in names and role not in plan and role not in columns.roles:
                if (known := columns.kinds.get(role)) is None:
                    columns.roles[role] = role
                    self.cells.changed.add(role)
                if known is None or known.is_exact:
                    plan[role] = names[role]
        if not self._plans:
            self._check_roles(plan, [name for name in names if name not in columns.roles])
        if len(self._plans) < _PLANS:
            self._plans[keys] = plan
        return plan

    def _check_roles(self, plan: dict[str, str], features: list[str]) -> None:
        flag = self.layout.flag
        for name in () if {"label", "reward"} & plan.keys() else features:
            if name in _LIKE_OUTCOMES and name not in self.columns.kinds:
                flags = (
                    f"{flag('action-column')} and {flag('reward-column')}, " * self.layout.is_log
                )
                advice = f"give {flags}{flag('label-column')} or {flag('ignore-column')}"
                self.warn(name, "role", f"it is read as a feature, not as an outcome; {advice}")

    def _label(self, cell: object) -> str | None:
        if isinstance(cell, list):  # the right actions
            return ",".join(filter(None, (as_text(item, "label") for item in cell))) or None
        label = as_text(cell, "label")
        if label is None or label in ("NaN", "nan"):
            return None
        text = folded(label)
        if self.layout.is_label_a_number:
            value = self.cells.number(text, "label")
        elif text in TRUTHS:
            return text
        else:  # a whole number in a spreadsheet's dress, such as (1) or 1,00; 007 may be an id
            value = None if PLAIN.fullmatch(label) else _whole(text, self.cells.has_semicolons)
        return label if value is None else written(value)

    def _round(self, cells: dict[str, object]) -> str | None:
        """A logged round as VW's `action:cost:probability`."""
        if not self.layout.is_log or not {"action", "reward"} & cells.keys():
            return None
        action, reward = (
            self._label(cells.get("action")),
            self._number(cells.get("reward"), "reward"),
        )
        if action is None:
            if reward is None:
                return None
            flag = self.layout.flag("action-column")
            raise DataError(
                "a reward needs its action" + f": give {flag}" * ("action" not in cells)
            )
        if reward is None and (reward := self.layout.missing_reward) is None:
            return None
        chance = self._number(cells.get("probability"), "probability")
        action = action.removesuffix(".0") if PLAIN.fullmatch(action) else action
        return f"{action}:{-reward!r}:{UNKNOWN if chance is None else repr(chance)}"

    def _number(self, cell: object, role: str) -> float | None:
        text = folded(as_text(cell, role) or "")
        if not text or text == "nan" or (text in MISSING and role != "importance weight"):
            return None
        value = TRUTHS[text] if text in TRUTHS else self.cells.number(text, role)
        if value is None:
            raise DataError(f"the {role} {shown(text)} is not a number")
        return value


def _change(row: RawRow, verb: str) -> Record:
    item = {key: cell for key, cell in row.cells.items() if key not in ("action", "id")}
    if list(item) == ["features"] and isinstance(item["features"], dict):
        item = item["features"]
    try:
        if (name := as_text(row.cells.get("id"), "id")) is None:
            raise DataError(f'a change is written {{"action": "{verb}", "id": ID, ...}}')
        return Change(row.line, name, {"action": verb}, as_features(item) if item else None)
    except DataError as error:
        return Malformed(row.line, str(error), is_request=False)


def _whole(text: str, has_semicolons: bool) -> float | None:
    if has_semicolons and re.fullmatch(r"-?[0-9]+,0{1,2}", text):
        return readings(text)[","]
    is_negative = re.fullmatch(r"\([0-9]\)|[0-9]-|[\u2212\u2013][0-9]", text)
    return readings(text)["."] if is_negative else None
