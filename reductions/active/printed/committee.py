"""A few networks that stand for the active set of a neural class."""

from abc import abstractmethod
from copy import deepcopy
from typing import Unpack

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Context, Features
from iml_vw.learners.active import Verdict
from iml_vw.oracles.adapt import Model
from iml_vw.oracles.base import NO_ACTION, Oracle
from iml_vw.reductions.active.adapt import as_classifier, probability
from iml_vw.reductions.active.error_bars import per_class, targets_of
from iml_vw.reductions.active.printed.epochs import Epochs
from iml_vw.reductions.active.printed.per_class import PerClassLearner
from iml_vw.reductions.active.query.learner import Options

_GROWTH = 1.05
_RECENT_LABELS = 500


class CommitteeLearner(PerClassLearner):
    """Trains copies of an oracle on differently weighted labels, and drops those that fall behind.

    No one can search all networks that fit the labels, so these few stand for them. A member is
    active while its loss, on labels it had not yet learned, is within a slack of the best one's.
    """

    def __init__(self, oracle: Model | None, members: int, **options: Unpack[Options]) -> None:
        super().__init__(**options)
        if members < 2:
            raise SettingError(f"a committee needs 2 or more members, not {members}")
        if oracle is None:
            from iml_vw.oracles.neural.torch import TorchOracle

            oracle = TorchOracle(seed=int(self.rng.integers(2**32)))
        first = per_class(as_classifier(oracle, len(self.classes)), len(self.classes))
        self.members = members
        self.committee = [first, *(deepcopy(first) for _ in range(members - 1))]
        for copy in (each for member in self.committee[1:] for each in member):
            if hasattr(copy, "reseed"):
                copy.reseed(int(self.rng.integers(2**32)))
        self.losses = np.zeros(members)
        self.active = list(range(members))
        self.epochs = Epochs(_GROWTH)
        self.trusted = 0.0

    @abstractmethod
    def _loss(self, scores: Matrix, targets: Vector) -> Vector:
        """Each member's loss on one example, from a row of scores each."""

    def regressors(self) -> list[Oracle]:
        return self.committee[0]

    def decide(self, x: Context) -> Verdict:
        verdict = super().decide(x)
        self._refit()
        return verdict

    def _range(self, features: Features, margin: float) -> list[tuple[float, float, float]]:
        """The active members' mean score, and their least and greatest, widened by `margin`."""
        scores = self._scores(features, self.active)
        # Copies of one oracle agree at first for no good reason.
        margin += 1 / (self.trusted + 1) ** 0.5
        lower, upper = scores.min(0) - margin, scores.max(0) + margin
        bounds = np.clip([scores.mean(0), lower, upper], 0, 1)
        return list(zip(*bounds.tolist(), strict=True))

    def _scores(self, features: Features, members: list[int]) -> Matrix:
        return np.array(
            [[probability(each, features) for each in self.committee[at]] for at in members]
        )

    def _learn(self, features: Features, label: int, weight: float) -> None:
        self.epochs.held.append((features, label, weight))
        self._refit()

    def _refit(self) -> None:
        lesson = self.epochs.release(max(self.examples, self.labels))
        for features, label, weight in lesson:
            targets = targets_of(label, len(self.regressors()))
            losses = self._loss(
                self._scores(features, list(range(self.members))), np.array(targets)
            )
            self.losses = (1 - 1 / _RECENT_LABELS) * self.losses + losses
            # The first member, which is the user's oracle, learns the labels as they are.
            shares = [1.0, *self.rng.exponential(size=self.members - 1).tolist()]
            for member, share in zip(self.committee, shares, strict=True):
                for oracle, target in zip(member, targets, strict=True):
                    oracle.learn(features, NO_ACTION, target, weight * share)
        if lesson:
            self.trusted += len(lesson)
            best = self.losses.min()
            slack = 2 * np.sqrt(best) + 2
            self.active = np.flatnonzero(self.losses <= best + slack).tolist()

    def _recover(self) -> None:
        self.trusted /= 4
