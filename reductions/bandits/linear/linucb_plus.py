"""LinUCB++: LinUCB on ever fewer leading dimensions, with the past kept as mixture arms."""

from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.bandits.arms.books import Record, Waiting
from iml_vw.reductions.bandits.arms.stages import Stages
from iml_vw.reductions.bandits.fixed import check_unchanged
from iml_vw.reductions.bandits.linear.bounds import LinearBounds, unit_features
from iml_vw.reductions.bandits.linear.linucb import WIDEST, check_settings


class LinUCBPlusPlus(Bandit):
    """Adapts to how many leading columns of the embeddings the reward depends on.

    Each stage runs LinUCB, for twice as long as the last, on half as many columns. Each earlier
    stage is a mixture arm with a virtual dimension of its own. The context is not used.

    Parameters
    ----------
    actions
        A catalog whose columns are in order of importance.
    beta
        In [0.5, 1). The first stage has about `2 T^beta` columns.
    reuse
        Whether a stage starts from all rewards so far. As printed, it starts from nothing.
    confidence, regularization
        As for `LinUCB`.
    horizon
        The number of rounds, T. Without it, and past it, the stages restart with T doubled.
    reward_range
        The least and greatest reward, if known. A reward outside it is refused.
    seed
        Seeds the mixtures' draws.

    Examples
    --------
    >>> embeddings = np.random.default_rng(0).normal(size=(300, 200))
    >>> bandit = LinUCBPlusPlus(Catalog(embeddings), horizon=500, seed=0)
    >>> rewards = []
    >>> for _ in range(500):
    ...     decision = bandit.choose()
    ...     rewards.append(embeddings[int(decision.action), :2].sum())
    ...     bandit.learn(decision, rewards[-1])
    >>> bool(np.mean(rewards) > 0.8 * embeddings[:, :2].sum(axis=1).max())
    True

    References
    ----------
    Zhu and Nowak, "Pareto Optimal Model Selection in Linear Bandits", AISTATS 2022.
    """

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
        self.waiting = Waiting()
        self.records: dict[int, Record] = {}
        self._start_stage()

    def choose(self, context: Context = None) -> Decision:
        check_unchanged(self)
        features = self.features_of(context)
        arm = row = self.bounds.best(self.confidence, self._pending())
        probability = 1.0
        if arm >= len(self.actions):
            row, probability = self.stages.mixtures[arm - len(self.actions)].draw(self.rng)
        memo = self.waiting.add(arm), self.stages.serial, arm
        self.waiting.expire()
        if self.stages.advance(row):
            self._start_stage()
        return Decision(self.actions.id_of(row), probability, features, memo)

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        check_unchanged(self)
        reward, weight = self.scale.check(reward), checked_weight(weight)
        self.actions.row_of(decision.action)
        if decision.memo is not None:
            self.waiting.answer(decision.memo[0])
        if weight:
            for lesson in self.scale.admit(reward, (decision, reward, weight)):
                self._credit(*lesson)

    def _credit(self, decision: Decision, reward: float, weight: float) -> None:
        arm = row = self.actions.row_of(decision.action)
        if decision.memo is not None and decision.memo[1] == self.stages.serial:
            arm = decision.memo[2]
        self.bounds.add(arm, reward, weight)
        if self.reuse:
            self.records.setdefault(row, Record()).add(reward, weight)

    def distribution(self, context: Context = None) -> dict[Any, float]:
        arm = self.bounds.best(self.confidence, self._pending())
        mixture = arm - len(self.actions)
        chances = self.stages.mixtures[mixture].chances if mixture >= 0 else {arm: 1.0}
        return {self.actions.id_of(row): chance for row, chance in chances.items()}

    def report(self) -> dict[str, Any]:
        return {"dimensions": self.dimensions, "mixture_arms": len(self.stages.mixtures)}

    def _pending(self) -> dict[int, int]:
        """Waiting decisions by arm, without those of mixtures that a restart has dropped."""
        arms = len(self.bounds.features)
        return {arm: count for arm, count in self.waiting.counts.items() if arm < arms}

    def _start_stage(self) -> None:
        mixtures = self.stages.mixtures
        self.dimensions = min(self.stages.size, self.actions.width, WIDEST)
        features = unit_features(self.actions.embeddings, self.dimensions, len(mixtures))
        self.bounds = LinearBounds(features, self.regularization)
        for row, record in self.records.items():
            self.bounds.add(row, record.mean, record.count, record.squares)
        for arm, mixture in enumerate(mixtures, len(self.actions)):
            known = Record()
            for row in mixture.chances.keys() & self.records.keys():
                plays = mixture.chances[row] * mixture.running_totals[-1]
                known.add(self.records[row].mean, min(plays, self.records[row].count))
            if known.count:
                self.bounds.add(arm, known.mean, known.count, known.squares)
