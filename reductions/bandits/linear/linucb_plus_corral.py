"""LinUCB++ with Corral: the form whose guarantee needs no assumption on the action set."""

import math
from typing import NamedTuple

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.features.context import Context
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.bandits.arms.books import Record
from iml_vw.reductions.bandits.arms.index import IndexBandit
from iml_vw.reductions.bandits.arms.stages import Mixture
from iml_vw.reductions.bandits.fixed import check_unchanged
from iml_vw.reductions.bandits.linear.linucb import LinUCB
from iml_vw.reductions.bandits.linear.staged import StagedLinUCB
from iml_vw.reductions.selection.smooth_corral import SmoothCorral


class StageChoice(NamedTuple):
    """The memo of a decision: its stage, and the decision of that stage's learner."""

    stage: int
    own: Decision


class MixtureUCB(IndexBandit):
    """UCB over mixture arms alone."""

    def __init__(self, actions: Catalog, mixtures: list[Mixture], rounds: int, seed: int) -> None:
        super().__init__(actions, horizon=rounds, reward_range=None, seed=seed)
        self.mixtures = list(mixtures)
        for number in range(len(mixtures)):
            self._admit(-1 - number)
        self.untried.left = 0
        self._plan()
        self.moved.update(self.records)

    def _plan(self) -> None:
        self.usual = self.overall.mean
        self.radius = (self.planned_span or 1.0) * math.sqrt(math.log(1 + (self.horizon or 0)) / 2)

    def _index(self, record: Record, pending: int) -> float:
        mean = record.mean if record.count else self.usual
        return mean + self.radius / math.sqrt(record.count + pending)

    def _wants_untried(self) -> bool:
        return False

    def _has_room(self) -> bool:
        return False

    def _mixture(self, arm: int) -> Mixture:
        return self.mixtures[-1 - arm]


class LinUCBPlusPlusCorral(StagedLinUCB):
    """LinUCB++ in which Smooth Corral picks between LinUCB and UCB on the mixture arms.

    Too few columns can mislead LinUCB, but not the mixtures' own means. The context is not used.

    Parameters
    ----------
    actions, beta, confidence, regularization, horizon, reward_range, seed
        As for `LinUCBPlusPlus`.
    reuse
        Whether LinUCB learns from all rewards so far. As printed, it learns only from the rounds
        of its own stage that the master gave it.

    Examples
    --------
    >>> import numpy as np
    >>> from iml_vw import Catalog
    >>> embeddings = np.random.default_rng(0).normal(size=(300, 200))
    >>> bandit = LinUCBPlusPlusCorral(Catalog(embeddings), horizon=500, seed=0)
    >>> rewards = []
    >>> for _ in range(500):
    ...     decision = bandit.choose()
    ...     rewards.append(embeddings[int(decision.action), :2].sum())
    ...     bandit.learn(decision, rewards[-1])
    >>> bool(np.mean(rewards) > 1)
    True

    References
    ----------
    Zhu and Nowak, "Pareto Optimal Model Selection in Linear Bandits", AISTATS 2022.
    """

    stage: Bandit

    def choose(self, context: Context = None) -> Decision:
        check_unchanged(self)
        features = self.features_of(context)
        own = self.stage.choose()
        memo = StageChoice(self.stages.serial, own)
        self._played(self.actions.row_of(own.action))
        return Decision(own.action, own.probability, features, memo)

    def _credit(self, decision: Decision, reward: float, weight: float) -> None:
        memo = decision.noted(StageChoice)
        if memo and memo.stage == self.stages.serial:
            own = memo.own
        else:
            own = Decision(decision.action, decision.probability, decision.context)
        self.stage.learn(own, reward, weight)

    def distribution(self, context: Context = None) -> dict[Action, float] | None:
        return self.stage.distribution()

    def _start_stage(self) -> None:
        stages = self.stages
        linear = LinUCB(
            self.actions,
            dimensions=self.dimensions,
            confidence=self.confidence,
            regularization=self.regularization,
        )
        self._recall(linear.bounds)
        self.stage = linear
        if stages.mixtures:
            seeds = self.rng.integers(2**63, size=2).tolist()
            self.stage = SmoothCorral(
                [linear, MixtureUCB(self.actions, stages.mixtures, stages.length, seeds[0])],
                share=self.reuse,
                learning_rate=1 / math.sqrt(self.dimensions * stages.length),
                horizon=stages.length,
                seed=seeds[1],
            )
