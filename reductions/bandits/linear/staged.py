"""What both forms of LinUCB++ share: their settings, their stages, and the rewards so far."""

from abc import abstractmethod

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked_weight
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.bandits.arms.books import Record
from iml_vw.reductions.bandits.arms.stages import Stages
from iml_vw.reductions.bandits.fixed import check_unchanged
from iml_vw.reductions.bandits.linear.bounds import LinearBounds
from iml_vw.reductions.bandits.linear.linucb import WIDEST, check_settings


class StagedLinUCB(Bandit):
    """Runs a new learner in each stage, for twice as long as the last, on half as many columns."""

    actions: Catalog
    counts_pulls = True

    def __init__(
        self,
        actions: Catalog,
        *,
        beta: float = 0.5,
        reuse: bool = True,
        confidence: float = 1.0,
        regularization: float = 0.1,
        horizon: int | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        check_settings(actions, confidence, regularization)
        self.actions = actions
        self.stages = Stages(horizon, beta)
        self.reuse = reuse
        self.confidence = confidence
        self.regularization = regularization
        self.scale = RewardScale(reward_range)
        self.rng = np.random.default_rng(seed)
        self.records: dict[int, Record] = {}
        self._next_stage()

    @abstractmethod
    def _start_stage(self) -> None:
        """Make the stage's learner, on `dimensions` columns."""

    @abstractmethod
    def _credit(self, decision: Decision, reward: float, weight: float) -> None:
        """Teach the stage's learner a believed reward, of a decision from any stage or policy."""

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        check_unchanged(self)
        reward, weight = self.scale.check(reward), checked_weight(weight)
        self.actions.row_of(decision.action)
        if not weight:
            self._credit(decision, reward, weight)
            return
        for believed, value, count in self.scale.admit(reward, (decision, reward, weight)):
            self._credit(believed, value, count)
            if self.reuse:
                row = self.actions.row_of(believed.action)
                self.records.setdefault(row, Record()).add(value, count)

    def report(self) -> JsonObject:
        figures = {"dimensions": self.dimensions, "mixture_arms": len(self.stages.mixtures)}
        return figures | self.scale.report()

    def _played(self, row: int) -> None:
        if self.stages.advance(row):
            self._next_stage()

    def _next_stage(self) -> None:
        self.dimensions = min(self.stages.size, self.actions.width, WIDEST)
        self._start_stage()

    def _recall(self, bounds: LinearBounds) -> None:
        """Start a stage's regression from the rewards so far."""
        for row, record in self.records.items():
            bounds.add(row, record.mean, record.count, record.squares)
