"""Our bandits as `river.bandit` policies."""

import copy
import math
from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from river import metrics, stats
from river.bandit.base import ContextualPolicy, Policy, RewardObj

from iml_vw.actions.arms import Arms
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Action, Decision
from iml_vw.base.errors import DataError, SettingError
from iml_vw.compat.river_selection import capped
from iml_vw.features.context import Context, Features, as_features
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.bandit import Bandit
from iml_vw.storage.stored import Attributes

_KEPT = 64
"""Pulls of one arm that wait for `update`. Replay never answers most; older ones are forgotten."""


class _Adapter(Policy):
    """What both policies do. River's arm `a` is the bandit's action `str(a)`."""

    def __init__(
        self,
        bandit: Bandit,
        seed: int | None = None,
        reward_obj: RewardObj | None = None,
        burn_in: int = 0,
    ) -> None:
        if not isinstance(bandit, Bandit) or not isinstance(bandit.actions, Arms | Catalog):
            raise SettingError(
                "a policy wraps a bandit over arms or a catalog, such as ScoutUCB(9)"
            )
        super().__init__(reward_obj, burn_in=burn_in)
        if isinstance(reward_obj, metrics.base.Metric):
            # River takes the arm with the greatest figure for the best, even if that is an error.
            self._rewards: defaultdict[Hashable, stats.Mean] = defaultdict(stats.Mean)
        self.bandit = bandit
        self.seed = seed
        # `clone` copies `bandit` and must give a fresh policy, so it is a copy that learns.
        self.learner: Any = copy.deepcopy(bandit, {id(bandit.actions): bandit.actions})
        self._rng = np.random.default_rng(seed)
        self._scale = RewardScale()
        self._offered: Sequence[Hashable] = ()
        self._arms: dict[Action, Hashable] = {}
        self._pulls: dict[Action, deque[Decision]] = {}
        self._typical = stats.Quantile(0.5)

    def __setstate__(self, state: Attributes) -> None:
        self.__dict__ = {"_scale": RewardScale()} | state

    def _choose(self, arm_ids: Sequence[Hashable], context: Features) -> Hashable:
        self._offer(arm_ids)
        if len(self._arms) < len(self.learner.actions):
            known = self.learner.distribution(context)
            if known is not None and not known.keys() & self._arms.keys():
                return self._stand_in(context)
        decision = self.learner.choose(context)
        if decision.action not in self._arms:
            return self._stand_in(context)
        self._pulls.setdefault(decision.action, deque(maxlen=_KEPT)).append(decision)
        return self._arms[decision.action]

    def _learn(self, arm_id: Hashable, context: Features, reward: float) -> None:
        action = self.learner.actions.parse(str(arm_id))
        pulls = self._pulls.get(action, deque())
        own = next((d for d in reversed(pulls) if d.context.text == context.text), None)
        self.learner.learn(own or Decision(action, None, context), reward)
        if own is not None:
            pulls.remove(own)
        self._counts[arm_id] += 1
        self._n += 1
        for statistic, value in self._scale.admit(float(reward), (self._rewards[arm_id], reward)):
            statistic.update(float(value))

    def _offer(self, arm_ids: Sequence[Hashable]) -> None:
        offered = arm_ids if isinstance(arm_ids, range) else list(arm_ids)
        if not offered:
            raise DataError("there is no arm to pull")
        if offered != self._offered:
            self._arms = {self.learner.actions.parse(str(arm)): arm for arm in offered}
            self._offered = offered

    def _stand_in(self, context: Features) -> Hashable:
        """An arm on offer, when the bandit chose one that is not.

        It is drawn by the bandit's chances. If they leave out every arm on offer, it is the one
        with the highest UCB1 index on the rewards so far.
        """
        known = self.learner.distribution(context) or {}
        chances = np.array([known.get(action, 0.0) for action in self._arms])
        arms = list(self._arms.values())
        if chances.any():
            return arms[self._rng.choice(len(arms), p=chances / chances.sum())]
        untried = [arm for arm in arms if not self._counts[arm]]
        if untried:
            return untried[self._rng.integers(len(untried))]
        means = {arm: statistic.get() for arm, statistic in self._rewards.items()}
        radius = (np.ptp(list(means.values())) or 1.0) * math.sqrt(2 * math.log(self._n))
        return max(arms, key=lambda arm: means[arm] + radius / math.sqrt(self._counts[arm]))


class BanditPolicy(_Adapter):
    """A bandit as a River policy without contexts, as `river.bandit.evaluate` needs.

    Parameters
    ----------
    bandit
        Any bandit over arms or a catalog. It is not changed: its copy, `learner`, learns.
    seed
        Seeds the stand-in for a chosen arm that is not on offer.
    reward_obj, burn_in
        As in River's own policies. `BanditRegressor` and `BanditClassifier` set the first to their
        metric, and `update` then takes a true value and a prediction.

    Examples
    --------
    >>> from iml_vw.reductions import ScoutUCB
    >>> policy = BanditPolicy(ScoutUCB(5, seed=0))
    >>> for _ in range(100):
    ...     arm = policy.pull(range(5))
    ...     policy.update(arm, -abs(arm - 3))
    >>> policy.ranking[0]
    3
    """

    def _pull(self, arm_ids: Sequence[Hashable]) -> Hashable:
        return self._choose(arm_ids, as_features(None))

    def update(self, arm_id: Hashable, reward: Any, y_pred: Any = None) -> None:
        """Take the reward of the arm's latest pull, or of another policy's if it has none."""
        if isinstance(self.reward_obj, metrics.base.Metric):
            reward = -self._loss(self.reward_obj, arm_id, reward, y_pred)
            self._scale.observe(reward)
        self._learn(arm_id, as_features(None), reward)

    def _loss(
        self, metric: metrics.base.Metric, arm_id: Hashable, y_true: Any, y_pred: Any
    ) -> float:
        """The metric of one prediction or, if that means nothing, as with F1, its plain error."""
        is_regression = isinstance(metric, metrics.base.RegressionMetric)
        if isinstance(metric, metrics.base.MeanMetric) and not metric.bigger_is_better:
            single = metric.clone()
            try:
                single.update(y_true, y_pred or 0.0 if is_regression else y_pred)
                error = single.get()
            except OverflowError:
                error = math.inf
        elif is_regression:
            error = abs(y_true - (y_pred or 0.0))
        else:
            label = (
                max(y_pred, key=y_pred.__getitem__, default=None)
                if isinstance(y_pred, dict)
                else y_pred
            )
            return float(label != y_true)
        return capped(error, self._typical, self.ranking[:1] in ([], [arm_id]))


class ContextualBanditPolicy(_Adapter, ContextualPolicy):
    """A bandit as a contextual River policy.

    Parameters
    ----------
    bandit, seed, reward_obj, burn_in
        As for `BanditPolicy`.

    Examples
    --------
    >>> from iml_vw import Catalog
    >>> from iml_vw.reductions import SpannerIGW
    >>> drinks = ["tea", "coffee"]
    >>> policy = ContextualBanditPolicy(SpannerIGW(Catalog([[1, 0], [0, 1]], drinks), seed=0))
    >>> for country, liked in [("uk", "tea"), ("it", "coffee")] * 200:
    ...     arm = policy.pull(drinks, context={"country": country})
    ...     policy.update(arm, {"country": country}, arm == liked)
    >>> policy.pull(drinks, context={"country": "it"})
    'coffee'
    """

    def _pull(self, arm_ids: Sequence[Hashable], context: Context) -> Hashable:
        return self._choose(arm_ids, as_features(context))

    def update(self, arm_id: Hashable, context: Context, reward: float) -> None:
        """Take the reward of the arm's latest pull in this context, or of another policy's."""
        self._learn(arm_id, as_features(context), reward)
