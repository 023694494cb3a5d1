"""The live protocol and the simulation, for any active learner."""

import re
from collections import OrderedDict
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from iml_vw.base.errors import DataError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import number
from iml_vw.features.context import Features
from iml_vw.learners.active import (
    ActiveLearner,
    Belief,
    Label,
    Verdict,
)
from iml_vw.runtime.sessions.base import Answer, Columns, Session
from iml_vw.runtime.sessions.blocks import active_runs
from iml_vw.runtime.sessions.blocks.active_lines import Spelling, text_line
from iml_vw.runtime.sessions.concerns import about_labels
from iml_vw.runtime.sessions.pending import LIMIT, Pending
from iml_vw.storage.stored import Attributes
from iml_vw.streams.answers import unword, word
from iml_vw.streams.records import Example, Feedback
from iml_vw.streams.vw.text import Lines

Waiting: TypeAlias = tuple[Features, float, int, int]
"""An example, its weight, the likeliest class, and the class answered (-1 for none)."""

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_UNASKED = 10_000
_TRUTHS = {"false": 0, "true": 1}


class ActiveSession(Session):
    """Joins an active learner's requests to their labels, and counts its mistakes.

    Parameters
    ----------
    learner
        The active learner.
    simulate
        Whether labels are the truth, which the learner sees only when it asks.
    frozen
        Whether labels are only counted, not learned from.
    max_pending
        How many requests may wait for their label. Examples that it did not ask about take a
        label too, for a shorter while.
    """

    def __init__(
        self,
        learner: ActiveLearner,
        *,
        simulate: bool = False,
        frozen: bool = False,
        max_pending: int = LIMIT,
    ) -> None:
        super().__init__()
        self.learner: ActiveLearner = learner
        self.simulate = simulate
        self.frozen = frozen
        self.pending: Pending[Waiting] = Pending(max_pending)
        self.unasked: OrderedDict[str, Waiting] = OrderedDict()
        self.queries = 0
        self.abstentions = 0
        self.learned = 0
        classes = learner.classes
        # By true class, how often the likeliest class was wrong and how often right.
        self.outcomes = np.zeros((max(len(classes), 2), 2), np.int64)
        self.answered = 0
        self.answered_wrongly = 0
        if not classes.named:
            classes.names = [int(classes.names[0]) if classes.settled else -1, 1]

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        super()._upgrade(attributes)
        if (confusion := attributes.pop("confusion", None)) is not None:
            right = confusion.diagonal()
            attributes["outcomes"] = np.column_stack([confusion.sum(1) - right, right])

    def handle(self, record: Example | Feedback) -> Answer | None:
        if isinstance(record, Feedback):
            self._feedback(record)
            return None
        return self._answer(record, None)

    def follow(self, example: Example, answer: Answer) -> None:
        self._answer(example, answer)

    def _answer(self, record: Example, given: Answer | None) -> Answer:
        if record.options:
            raise DataError("an active learner takes no list of allowed or excluded actions")
        if record.label is not None:
            label, truth = self.parse(record.label)
            self.learner.classes.settle(label)
            if self.speaks_vw and not self.simulate:  # VW's clients send a label with its example
                given = given or {"query": False}
                if record.tag and record.tag in self.pending.waiting:
                    self.pending.close(record.tag)
            verdict = self._labelled(record.features, truth, record.weight, given)
        elif self.simulate:
            raise DataError("--simulate needs the truth as a label on every line")
        else:
            verdict = self._request(record, given)
        self.examples += 1
        answer: Answer = {
            "id": record.tag,
            "prediction": verdict.label,
            "query": verdict.ask,
            "score": verdict.score,
            "lower": verdict.lower,
            "upper": verdict.upper,
        }
        if not (classes := self.learner.classes).are_two:
            names = _spellings(*classes.names)[0]
            answer["scores"] = dict(zip(names, verdict.belief.scores, strict=False))
        return answer

    def parse(self, text: str) -> tuple[Label, int]:
        """A label as the learner knows it, and the number of its class."""
        classes, lower = self.learner.classes, text.lower()
        known = _spellings(*classes.names)[1] if classes.named else {}
        label = known.get(text, known.get(lower) if lower in _TRUTHS else None)
        if label is None and classes.is_open:
            if text == "?":
                raise DataError("'?' cannot name a class: it is the answer that abstains")
            label = int(text) if _WHOLE.fullmatch(text) else text
        elif label is None:
            label = _TRUTHS[lower] if lower in _TRUTHS else _as_number(text)
        return label, classes.index(label)

    def _decide(self, features: Features, given: Answer | None = None) -> Verdict:
        verdict = self.learner.decide(features)
        if given is not None:
            named = {word(name): name for name in self.learner.classes.names} | {"?": None}
            label = named.get(word(given.get("prediction", verdict.label)), verdict.label)
            verdict = self.learner.overrule(verdict, label, given["query"])
        self.queries += verdict.ask
        self.abstentions += verdict.label is None
        return verdict

    def _labelled(
        self, features: Features, truth: int, weight: float, given: Answer | None = None
    ) -> Verdict:
        verdict = self._decide(features, given)
        self._count(truth, verdict.belief.best, self._answered(verdict))
        if verdict.ask or not self.simulate:
            self._learn(features, truth, weight, verdict.belief)
        return verdict

    def _request(self, example: Example, given: Answer | None) -> Verdict:
        tag = example.tag
        if tag is None:
            return self._decide(example.features, given)
        if not (self.frozen or self.speaks_vw):
            self.pending.check_free(tag)
        verdict = self._decide(example.features, given)
        waiting = example.features, example.weight, verdict.belief.best, self._answered(verdict)
        self.wait(tag, waiting, verdict.ask)
        return verdict

    @property
    def most_unasked(self) -> int:
        """How many examples that it did not ask about may wait for a label."""
        return min(_UNASKED, self.pending.limit)

    def wait(self, tag: str, waiting: Waiting, is_asked: bool) -> None:
        """Keep an example for its label."""
        self.unasked.pop(tag, None)
        self.pending.supersede(tag)
        if is_asked or tag in self.pending.waiting:
            self.pending.add(tag, waiting)
        else:
            self.unasked[tag] = waiting
            if len(self.unasked) > self.most_unasked:
                self.unasked.popitem(last=False)

    def _feedback(self, feedback: Feedback) -> None:
        is_known = feedback.tag in self.unasked or feedback.tag in self.pending.waiting
        tag = feedback.tag if is_known else unword(feedback.tag)
        features, weight, _, _ = self.unasked.get(tag) or self.pending.get(tag)
        if list(feedback.fields) != ["label"]:
            raise DataError(f"feedback takes label= alone, not {shown(' '.join(feedback.fields))}")
        label, truth = self.parse(feedback.fields["label"])
        self._learn(features, truth, weight, self.learner.believe(features))
        self.learner.classes.settle(label)
        self.close(tag, truth)

    def close(self, tag: str, truth: int) -> None:
        """Count the label of an example that waits, and end its wait."""
        if tag in self.unasked:
            self.pending.waiting[tag] = self.unasked.pop(tag)
        self._count(truth, *self.pending.close(tag)[2:])

    def _learn(self, features: Features, truth: int, weight: float, belief: Belief) -> None:
        if not self.frozen:
            self.learner.take(features, truth, weight, belief)
            self.learned += 1

    def _answered(self, verdict: Verdict) -> int:
        return -1 if verdict.label is None else self.learner.classes.names.index(verdict.label)

    def make_room(self, truth: int) -> None:
        """Give `outcomes` a row for this class."""
        if (more := truth + 1 - len(self.outcomes)) > 0:
            self.outcomes = np.pad(self.outcomes, ((0, more), (0, 0)))

    def _count(self, truth: int, best: int, answered: int) -> None:
        self.make_room(truth)
        self.outcomes[truth, int(truth == best)] += 1
        self.answered += answered >= 0
        self.answered_wrongly += answered not in (-1, truth)

    def answer_lines(
        self, lines: Lines, row: int, limit: int, as_json: bool
    ) -> tuple[int, list[str]]:
        is_worth_it = min(len(lines.table) - row, limit) >= active_runs.FEWEST_LINES
        if not (is_worth_it and (spelling := self._spelling())):
            return row, []
        return active_runs.answer_lines(self, spelling, lines, row, limit, as_json)

    def _spelling(self) -> Spelling | None:
        """How the classes are spelled, if lines can be answered in bulk."""
        classes = self.learner.classes
        is_ready = classes.settled and len(classes) > 1 and self.learner.takes_blocks
        return _spelling(*classes.names) if is_ready and not self.speaks_vw else None

    def text(self, answer: Answer) -> str:
        line = text_line(word(answer["prediction"]), answer["score"], answer["query"])
        return line if answer["id"] is None else f"{line} {word(answer['id'])}"

    def read(self, line: str) -> Answer:
        prediction, _, query = line.split(" ")[:3]
        return {
            "prediction": prediction,
            "query": query == "ask",
        }

    def ignored(self, example: Example) -> str | None:
        if example.menu is None:
            return None
        return "the requests' actions are ignored: it is `bandit` that chooses among actions"

    def concern(self) -> str | None:
        by_class = self.outcomes.sum(axis=1).tolist()
        return None if self.frozen else about_labels(self.examples, len(self.pending), by_class)

    def summary(self) -> JsonObject:
        wrong, right = self.outcomes.sum(axis=0).tolist()
        fields: JsonObject = {
            "queries": self.queries,
            "abstentions": self.abstentions,
            "error": _share(wrong, wrong + right),
            "answered_error": _share(self.answered_wrongly, self.answered),
            "labels_learned": self.learned,
            "pending": len(self.pending),
            "expired": self.pending.expired,
        }
        if self.learner.classes.are_two:
            (false_alarms, _), (missed, found) = self.outcomes.tolist()
            fields["precision"] = _share(found, found + false_alarms)
            fields["recall"] = _share(found, found + missed)
        fields.update(**self.learner.report())
        return fields

    def progress(self) -> Columns:
        (wrong, right), report = self.outcomes.sum(axis=0).tolist(), self.learner.report()
        estimate = report["estimated_error"]
        return {
            "queries": self.queries,
            "abstentions": self.abstentions,
            "error": (wrong, wrong + right),
            "estimated error": "unknown" if estimate is None else estimate,
            "labels pay": "no" if report["converged"] else "yes",
        }


@lru_cache(maxsize=8, typed=True)
def _spellings(*names: Label) -> tuple[list[str], dict[str, Label]]:
    """Each class's name as text, and the class that each word of the input stands for."""
    words = {word(name): name for name in reversed(names)}
    truths = {text.lower(): name for text, name in words.items() if text.lower() in _TRUTHS}
    texts: dict[str, Label] = {name: name for name in names if isinstance(name, str)}
    return list(map(str, names)), truths | words | texts


@lru_cache(maxsize=8, typed=True)
def _spelling(*names: Label) -> Spelling | None:
    """None if two classes look alike as text."""
    texts, known = _spellings(*names)
    readable = [known[word(name)] == name for name in names]
    return Spelling(names, readable) if len(set(texts)) == len(names) else None


@lru_cache(maxsize=256)
def _as_number(text: str) -> Label:
    """The number that a label spells, if it spells one."""
    try:
        value = number(text, "label")
    except DataError:
        return text
    return int(value) if value.is_integer() else value


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
