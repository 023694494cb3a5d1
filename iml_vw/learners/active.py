"""What every active learner offers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.errors import DataError
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context, Features
from iml_vw.features.rows.reading import Contexts, TakesContexts
from iml_vw.learners.classes import Classes
from iml_vw.storage.stored import Stored

Label: TypeAlias = Hashable
"""The name of a class. As an answer, None abstains."""


class Belief(NamedTuple):
    """What a learner holds of one example. Classes go by number.

    `best` is the likeliest class and `rival` the next. `unsure` says that the learner would
    abstain. A label is wanted if `clearance` is below 1, and most of all at 0. `gap` is how far
    the contest of `best` and `rival` is from a tie.
    """

    best: int
    rival: int
    scores: list[float]
    score: float
    lower: float
    upper: float
    unsure: bool
    clearance: float
    gap: float


class Verdict(NamedTuple):
    """The answer to one example.

    `label` is None on abstention. `score` estimates the chance of the positive class, or with more
    than two classes that of the likeliest; `lower` and `upper` bound it.
    """

    label: Label
    ask: bool
    score: float
    lower: float
    upper: float
    belief: Belief


SCORE, LOWER, UPPER, ANSWER, ASKED, BEST, DOUBT = ANSWER_COLUMNS = range(7)
"""What a `Block` is told of an example: the score and its bounds, the class answered (-1 for none),
whether the label is asked for, the likeliest class, and the chance that this is wrong."""


class Block(NamedTuple):
    """Examples in bulk, and room for their answers.

    A row of `spans` is an example's range in `keys` and `values`. `truths` has the class to learn,
    or -1; if `is_sparing`, it is learned only when asked for. An example that `is_late` was
    answered earlier, and is now only learned. A row of `out` gets the `ANSWER_COLUMNS`. One of
    `scores` gets each class's chance, unless it has no room.
    """

    keys: Indices
    values: Vector
    spans: Indices
    truths: Indices
    is_late: Vector
    is_sparing: bool
    out: Matrix
    scores: Matrix

    @classmethod
    def of(cls, rows: Sequence[Features]) -> "Block":
        """Some examples without labels."""
        ends = np.cumsum([0, *(len(row.keys) for row in rows)])
        return cls(
            np.concatenate([row.keys for row in rows]),
            np.concatenate([row.values for row in rows]),
            np.column_stack([ends[:-1], ends[1:]]),
            np.full(len(rows), -1),
            np.zeros(len(rows), bool),
            True,
            np.empty((len(rows), len(ANSWER_COLUMNS))),
            np.empty((len(rows), 0)),
        )


class Report(TypedDict):
    """The error were all examples answered, how far that may be off, the part of it that labels
    could remove, whether they have stopped paying, and how often it was confidently wrong."""

    estimated_error: float | None
    error_margin: float | None
    reducible_error: float | None
    converged: bool
    alarms: int


class ActiveLearner(TakesContexts, ABC):
    """Answers or abstains on each example, and says whether its label is worth asking for."""

    classes: Classes

    threshold: float
    """The score from which the second of two classes is the likelier."""

    @abstractmethod
    def believe(self, x: Context) -> Belief:
        """The scores and bounds for an example. Changes nothing, and spends no budget."""

    @abstractmethod
    def decide(self, x: Context) -> Verdict:
        """Answer the next example of the stream. A request for its label is counted as spent."""

    def overrule(self, verdict: Verdict, label: Label, ask: bool) -> Verdict:
        """Put what an earlier policy answered in place of the last verdict, and pay for that."""
        return verdict._replace(label=label, ask=ask)

    @abstractmethod
    def take(self, features: Features, label: int, weight: float, belief: Belief) -> None:
        """Learn the number of a class, given what `believe` says of the example as of now."""

    @abstractmethod
    def report(self) -> Report:
        """How well it does, and whether labels still pay. None is a figure not yet known."""

    @abstractmethod
    def regressors(self) -> Sequence[Stored]:
        """The oracles or wrapped models that are trained."""

    @property
    def takes_blocks(self) -> bool:
        """Whether `decide_block` is of any use."""
        return False

    def decide_block(self, block: Block) -> int:
        """Do as `decide` and `take` would with the first examples of a block, and say how many."""
        return 0

    def predict_one(self, x: Context) -> tuple[Label, bool]:
        """The class, or None to abstain, and whether the label is asked for."""
        return self.decide(x)[:2]

    def predict_proba_one(self, x: Context) -> tuple[dict[Label, float], bool]:
        """The estimated chance of each class, and whether the label is asked for."""
        verdict = self.decide(x)
        return dict(zip(self.classes.names, verdict.belief.scores, strict=False)), verdict.ask

    def learn_one(self, x: Context, y: Label, w: float = 1.0) -> None:
        """Learn a label, asked for or not, at any time after its example and in any order."""
        features, weight, label = self.features_of(x), checked_weight(w), self.classes.index(y)
        self.take(features, label, weight, self.believe(features))
        self.classes.settle(y)

    def predict_many(self, X: Contexts) -> tuple[list[Label], Vector]:
        """What `predict_one` would give for each row in turn: the classes, and a mask of the rows
        whose labels are asked for. `X` is a frame, a matrix, or a list of contexts."""
        answers = list(self._decide_many(self._features_of_many(X)))
        return [label for label, _ in answers], np.array([ask for _, ask in answers], bool)

    def learn_many(self, X: Contexts, y: Iterable[Label], w: float | Iterable[float] = 1.0) -> None:
        """`learn_one` for each row in turn. If any of them is bad, none is learned."""
        rows, labels, classes = self._features_of_many(X), list(y), deepcopy(self.classes)
        weights = list(map(checked_weight, w if isinstance(w, Iterable) else [w] * len(rows)))
        if not len(rows) == len(labels) == len(weights):
            counts = f"{len(rows):,} rows, {len(labels):,} labels and {len(weights):,} weights"
            raise DataError(f"each row needs one label and one weight, but there are {counts}")
        for label in labels:
            classes.index(label)
            classes.settle(label)
        for example in zip(rows, labels, weights, strict=True):
            self.learn_one(*example)

    def scores_many(self, X: Contexts) -> Matrix:
        """The chance of each class in `classes.names`, for each row. Like `believe`, it learns
        nothing and spends no budget."""
        rows, classes = self._features_of_many(X), len(self.classes)
        scores = [self.believe(row).scores[:classes] for row in rows]
        return np.array(scores).reshape(len(rows), classes)

    def _decide_many(self, rows: Sequence[Features]) -> Iterator[tuple[Label, bool]]:
        return (self.decide(row)[:2] for row in rows)
