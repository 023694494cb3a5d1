"""Which features counted most for an answer, found from predictions alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Unpack
from urllib.parse import unquote

from iml_vw.actions.request import Request
from iml_vw.features.context import Context, Entry, Features, as_features, vw_text
from iml_vw.features.rows.featuriser import RowFeatures
from iml_vw.report.answers import explained_part, probe
from iml_vw.report.omission import Feature, row_without

_ENOUGH_ROWS = 10
_SLIGHT = 0.1
_MOST_WORDS = 64  # that are each left out of a text in turn, which is then encoded again
_MEANING = "(meaning of the text)"


class Explanation(NamedTuple):
    """An answer, and the effect of each feature that counted, the largest first."""

    answer: Any
    effects: dict[str, float]


class Explainer:
    """Says which features counted most for a learner's answers. It serves any oracle.

    A feature's effect is how much the answer would weaken without it: a number is replaced by its
    mean, and a word or a category is left out. The unit is the chance of the class, an action's
    lead in estimated reward over the next best, or the value on a range.

    Parameters
    ----------
    learner
        An active learner or a bandit. Of a master, the base that it trusts most is explained.
    background
        Typical contexts, for the means of numbers. A model that was trained on a table has its own.

    Examples
    --------
    >>> from iml_vw.reductions import AbstainingLearner
    >>> learner = AbstainingLearner()
    >>> for text in ["win a phone", "call a cab", "win the cash", "call the office"] * 10:
    ...     learner.learn_one({"text": text}, "win" in text)
    >>> Explainer(learner).explain({"text": "win a cab"}, top=1).effects.keys()
    dict_keys(['text^win'])
    """

    def __init__(self, learner: Any, background: Iterable[Context] = ()) -> None:
        self._part = explained_part(learner)
        self._learner = learner
        self._rows = self._explained = 0
        self._sums: dict[str, float] = defaultdict(float)
        self._numbers: set[str] = set()
        self._totals: dict[str, float] = defaultdict(float)
        self.observe(background)

    def observe(self, contexts: Iterable[Context]) -> None:
        """Add to the background."""
        for context in contexts:
            self._rows += 1
            for space, name, value in self._learner.features_of(context).entries():
                self._sums[_name(space, name)] += value
                if value != 1:
                    self._numbers.add(_name(space, name))

    def explain(self, context: Context, *, top: int = 5, **request: Unpack[Request]) -> Explanation:
        """The answer and its `top` features, without those whose effect is slight beside the first.

        A positive effect speaks for the answer; on a range, it raises it.
        """
        features = self._learner.features_of(context)
        answer, measure = probe(self._part, features, request)
        whole = measure(features)
        effects = {
            name: float(whole - measure(other)) for name, other in self._without_each(features)
        }
        self._explained += 1
        for name, effect in effects.items():
            self._totals[_column(name)] += abs(effect)
        return Explanation(answer, _largest(effects, top))

    def overall(self, top: int = 10) -> dict[str, float]:
        """The mean size of each feature's effect so far. A column's categories count as one."""
        return _largest(
            {name: total / self._explained for name, total in self._totals.items()}, top
        )

    def _without_each(self, features: Features) -> Iterator[tuple[str, Features]]:
        entries, encoder = list(features.entries()), self._learner.featuriser.encoder
        is_encoded = isinstance(features, RowFeatures) and features.source == ""
        cut = len(entries) - (encoder.width if is_encoded else 0)
        named, vector = entries[:cut], entries[cut:]
        shifts = self._shifts(named) if vector else {}
        if vector and not shifts:
            yield _MEANING, as_features(vw_text(named))
        for feature, count in Counter(entry[:2] for entry in named).items():
            mean = self._mean(*feature) if count == 1 else None
            if isinstance(features.source, dict):
                yield _name(*feature), row_without(features, feature, mean)
                continue
            others = [(*e[:2], mean) if e[:2] == feature else e for e in named]
            shift = shifts.get(feature, [0.0] * len(vector))
            moved = [(s, n, value + by) for (s, n, value), by in zip(vector, shift, strict=True)]
            kept = [(s, n, value) for s, n, value in (*others, *moved) if value is not None]
            yield _name(*feature), as_features(vw_text(kept))

    def _mean(self, space: str, name: str) -> float | None:
        """The usual value of a number. None for a word or a category, or if it is not known."""
        column = self._learner.featuriser.columns.kinds.get(unquote(f"{space}.{name}".lstrip(".")))
        if column and column.mean is not None:
            return float(column.mean)
        is_known = self._rows >= _ENOUGH_ROWS and _name(space, name) in self._numbers
        return self._sums[_name(space, name)] / self._rows if is_known else None

    def _shifts(self, entries: list[Entry]) -> dict[Feature, list[float]]:
        """How the vector of a row's text moves when each of its words is left out."""
        featuriser = self._learner.featuriser
        kinds = {name: column.kind for name, column in featuriser.columns.kinds.items()}
        words = [
            (space, word)
            for space, word, _ in entries
            if kinds.get(unquote(space)) in ("text", "prose", "any") and not word.startswith("=")
        ]
        if not 1 < len(words) <= _MOST_WORDS:
            return {}
        distinct = list(dict.fromkeys(words))
        texts = [" ".join(unquote(w[1]) for w in words if w != out) for out in (None, *distinct)]
        whole, *rest = featuriser.encoder.encode(texts)
        return {out: (part - whole).tolist() for out, part in zip(distinct, rest, strict=True)}


def _name(space: str, name: str) -> str:
    joint = "" if not space or name.startswith("=") else "^"
    return unquote(f"{space}{joint}{name}")


def _column(name: str) -> str:
    return name.partition("=")[0] or name


def _largest(effects: dict[str, float], top: int) -> dict[str, float]:
    ranked = sorted(effects.items(), key=lambda pair: -abs(pair[1]))[:top]
    return {name: size for name, size in ranked if abs(size) > _SLIGHT * abs(ranked[0][1])}
