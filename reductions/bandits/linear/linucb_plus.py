"""LinUCB++: LinUCB on ever fewer leading dimensions, with the past kept as mixture arms."""

from typing import NamedTuple

from iml_vw.actions.decision import Action, Decision
from iml_vw.features.context import Context
from iml_vw.reductions.bandits.arms.books import Record, Waiting
from iml_vw.reductions.bandits.fixed import check_unchanged
from iml_vw.reductions.bandits.linear.bounds import LinearBounds, unit_features
from iml_vw.reductions.bandits.linear.staged import StagedLinUCB


class StagePull(NamedTuple):
    """The memo of a decision: its round, its stage, and the arm or mixture that LinUCB chose."""

    round: int
    stage: int
    arm: int


class LinUCBPlusPlus(StagedLinUCB):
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
    >>> import numpy as np
    >>> from iml_vw import Catalog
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

    waiting: Waiting
    bounds: LinearBounds

    def choose(self, context: Context = None) -> Decision:
        check_unchanged(self)
        features = self.features_of(context)
        arm = row = self.bounds.best(self.confidence, self._pending())
        probability = 1.0
        if arm >= len(self.actions):
            row, probability = self.stages.mixtures[arm - len(self.actions)].draw(self.rng)
        memo = StagePull(self.waiting.add(arm), self.stages.serial, arm)
        self.waiting.expire()
        self._played(row)
        return Decision(self.actions.id_of(row), probability, features, memo)

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        super().learn(decision, reward, weight)
        if pull := decision.noted(StagePull):
            self.waiting.answer(pull.round)

    def _credit(self, decision: Decision, reward: float, weight: float) -> None:
        memo = decision.noted(StagePull)
        if weight:
            if memo and memo.stage == self.stages.serial:
                arm = memo.arm
            else:
                arm = self.actions.row_of(decision.action)
            self.bounds.add(arm, reward, weight)

    def distribution(self, context: Context = None) -> dict[Action, float]:
        arm = self.bounds.best(self.confidence, self._pending())
        mixture = arm - len(self.actions)
        chances = self.stages.mixtures[mixture].chances if mixture >= 0 else {arm: 1.0}
        return {self.actions.id_of(row): chance for row, chance in chances.items()}

    def _pending(self) -> dict[int, int]:
        """Waiting decisions by arm, without those of mixtures that a restart has dropped."""
        arms = len(self.bounds.features)
        return {arm: count for arm, count in self.waiting.counts.items() if arm < arms}

    def _start_stage(self) -> None:
        if not self.stages.serial:
            self.waiting = Waiting()
        mixtures = self.stages.mixtures
        features = unit_features(self.actions.embeddings, self.dimensions, len(mixtures))
        self.bounds = LinearBounds(features, self.regularization)
        self._recall(self.bounds)
        for arm, mixture in enumerate(mixtures, len(self.actions)):
            known = Record()
            for row in mixture.chances.keys() & self.records.keys():
                plays = mixture.chances[row] * mixture.running_totals[-1]
                known.add(self.records[row].mean, min(plays, self.records[row].count))
            if known.count:
                self.bounds.add(arm, known.mean, known.count, known.squares)
