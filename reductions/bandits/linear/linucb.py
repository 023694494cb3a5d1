"""LinUCB: optimism for rewards that are linear in a catalog's embeddings."""

import math

from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.bandits.arms.books import Waiting
from iml_vw.reductions.bandits.fixed import check_unchanged
from iml_vw.reductions.bandits.linear.bounds import LinearBounds, unit_features

WIDEST = 10_000
"""The inverse covariance is dense: 800 MB at this width."""


def check_settings(actions: ActionSet, confidence: float, regularization: float) -> None:
    """Refuse what no form of LinUCB can run with."""
    if not isinstance(actions, Catalog):
        raise SettingError("LinUCB needs a catalog with embeddings")
    if not 0 < confidence < math.inf:
        raise SettingError(f"the confidence must be above 0 and finite, not {confidence}")
    if not 1e-6 <= regularization <= 1e12:
        raise SettingError(f"the regularization must be from 1e-6 to 1e12, not {regularization}")


class LinUCB(Bandit):
    """Plays the action whose ridge estimate plus confidence width is highest.

    The model is `reward = theta @ embedding + intercept`. The context is not used.

    Parameters
    ----------
    actions
        A catalog.
    dimensions
        Use only this many leading columns of the embeddings. By default, all.
    confidence
        The width is this times `sqrt(log t)` standard errors, with the noise estimated.
    regularization
        The ridge penalty lambda, for embeddings scaled to fill the unit ball.
    reward_range
        The least and greatest reward, if known. A reward outside it is refused.
    seed
        Not used, since nothing is drawn; taken so that bandits can stand in for each other.

    Examples
    --------
    >>> taste = {"tea": 1.0, "coffee": 3.0, "mocha": 2.8}
    >>> bandit = LinUCB(Catalog([[1, 0], [0, 1], [0.7, 0.7]], list(taste)))
    >>> for _ in range(100):
    ...     decision = bandit.choose()
    ...     bandit.learn(decision, taste[decision.action])
    >>> bandit.choose()
    Decision(action='coffee', probability=1.0)

    References
    ----------
    Chu, Li, Reyzin and Schapire, "Contextual Bandits with Linear Payoff Functions", AISTATS 2011.
    """

    actions: Catalog
    counts_pulls = True

    def __init__(
        self,
        actions: Catalog,
        *,
        dimensions: int | None = None,
        confidence: float = 1.0,
        regularization: float = 0.1,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        check_settings(actions, confidence, regularization)
        self.dimensions = actions.width if dimensions is None else dimensions
        if not 1 <= self.dimensions <= min(actions.width, WIDEST):
            raise SettingError(
                f"LinUCB can use from 1 to {min(actions.width, WIDEST):,} dimensions of this"
                f" catalog, not {self.dimensions:,}"
            )
        self.actions = actions
        self.confidence = confidence
        self.scale = RewardScale(reward_range)
        self.bounds = LinearBounds(
            unit_features(actions.embeddings, self.dimensions), regularization
        )
        self.waiting = Waiting()

    def choose(self, context: Context = None) -> Decision:
        check_unchanged(self)
        features = self.features_of(context)
        row = self._best()
        made = self.waiting.add(row)
        self.waiting.expire()
        return Decision(self.actions.id_of(row), 1.0, features, made)

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        check_unchanged(self)
        reward, weight = self.scale.check(reward), checked_weight(weight)
        row = self.actions.row_of(decision.action)
        if isinstance(decision.memo, int):
            self.waiting.answer(decision.memo)
        if weight:
            for lesson in self.scale.admit(reward, (row, reward, weight)):
                self.bounds.add(*lesson)

    def distribution(self, context: Context = None) -> dict[Action, float]:
        return {self.actions.id_of(self._best()): 1.0}

    def report(self) -> JsonObject:
        return {"dimensions": self.dimensions} | self.scale.report()

    def _best(self) -> int:
        return self.bounds.best(self.confidence, self.waiting.counts)
