"""What the bandits of the large-action chapter share: an oracle, actions, and a schedule."""

import math
import warnings
from abc import abstractmethod
from collections import deque
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision
from iml_vw.actions.embedded import Embedded, Featured
from iml_vw.actions.listed import Listed, MenuOffer
from iml_vw.actions.request import Request
from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.errors import SettingError
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context, Features
from iml_vw.features.rewards import RewardScale
from iml_vw.learners.selective import SelectiveBandit
from iml_vw.oracles.adapt import as_oracle
from iml_vw.oracles.adapt_menus import as_menu_oracle
from iml_vw.oracles.base import Preference
from iml_vw.oracles.linear.bilinear import BilinearOracle
from iml_vw.oracles.linear.ridge import RidgeOracle

Policy = tuple[Indices, Vector, Vector]
"""Actions by their offer's keys, each once; their probabilities; their estimated rewards."""

OPTIMISM = 2.0
"""The bonus, in log-odds, of an action that has earned nothing yet."""

_HELD = 1_000
_MEMORY = 2_000
_SHARPNESS = 8.0
_SUM_PENALTY = 0.03


@kernel
def _draw(probabilities: Vector, uniform: float) -> int:
    for at in range(len(probabilities)):
        uniform -= probabilities[at]
        if uniform < 0:
            return at
    return int(probabilities.argmax())


def check_setting(name: str, value: float | None, high: float = 1e100) -> float | None:
    """An optional parameter that lies between 0 and `high`."""
    if value is not None and not 0 <= value <= high:
        raise SettingError(f"{name} must be between 0 and {high:g}, not {value}")
    return value


class RegressionBandit(SelectiveBandit):
    """A bandit that turns an oracle's estimates into a distribution over actions with features.

    The oracle learns rewards scaled to [0, 1]. Until two rewards differ there is no scale, so
    rounds are held back, and an oracle with no preference of its own is given random ones.

    A decision's memo is the action's estimate and its embedding, as they were then.
    """

    actions: Any
    _SERVES: tuple[type, ...]

    def __init__(
        self,
        actions: Featured,
        oracle: Any,
        reward_range: tuple[float, float] | None,
        seed: int | None,
    ) -> None:
        if not isinstance(actions, self._SERVES):
            kinds = " or ".join(kind.__name__ for kind in self._SERVES)
            raise SettingError(
                f"{type(self).__name__}'s actions are {kinds}, not {type(actions).__name__}"
            )
        self.actions = actions
        self.oracle = _oracle_for(actions, oracle)
        self.scale = RewardScale(reward_range)
        self.rng = np.random.default_rng(seed)
        self.held: deque[tuple[Decision, Any, float, float]] = deque(maxlen=_HELD)
        self.whim = self._random_direction()
        self.rounds = 0
        self.squared_error = 0.25

    @abstractmethod
    def _policy(self, context: Features, offer: Any, keep: bool) -> Policy:
        """The distribution to draw from. Without `keep`, nothing may change."""

    def choose(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        features, offer = self.features_of(context), self.actions.offer(request)
        keys, probabilities, estimates = self._policy(features, offer, keep=True)
        at = _draw(probabilities, self.rng.random())
        return self._decision(offer, keys[at], probabilities.item(at), features, estimates.item(at))

    def greedy(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        features, offer = self.features_of(context), self.actions.offer(request)
        key, estimate = self._greedy(features, offer)
        return self._decision(offer, key, 1.0, features, estimate)

    def _decision(
        self, offer: Any, key: Any, chance: float, context: Features, estimate: float
    ) -> Decision:
        decision: Any = offer.decision(key, chance, context, estimate)
        if getattr(self.oracle, "learns_menus", False):
            decision = replace(decision, menu=offer.menu)
        return decision

    def _greedy(self, context: Features, offer: Any) -> tuple[Any, float]:
        keys, _, estimates = self._policy(context, offer, keep=False)
        return keys[estimates.argmax()], float(estimates.max())

    def outlook(
        self, context: Context = None, **request: Unpack[Request]
    ) -> dict[Any, tuple[float, float]]:
        offer = self.actions.offer(request)
        keys, probabilities, estimates = self._policy(self.features_of(context), offer, keep=False)
        rewards = self.scale.low + self.scale.span * estimates if self.scale.span else estimates
        triples = zip(keys, probabilities.tolist(), rewards.tolist(), strict=True)
        return {offer.id_of(key): (chance, reward) for key, chance, reward in triples if chance > 0}

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        memo = decision.memo
        if not (type(memo) is tuple and len(memo) == 2 and type(memo[0]) is float):
            memo = None, self.actions.embedding_of(decision)
        elif isinstance(self.actions, Catalog):
            self.actions.row_of(decision.action)
        reward, weight = self.scale.check(reward), checked_weight(weight)
        lesson = decision, memo, reward, weight
        if getattr(self.oracle, "learns_rewards", False):
            self.scale.observe(reward)  # A wrapped VW model learns every cost, as it does in VW.
            self.held.append(lesson)
        else:
            self.held.extend(self.scale.admit_scaled(reward, lesson))
        if not self.scale.span:
            self.whim = self._random_direction()
            return
        while self.held:
            decision, memo, reward, weight = self.held.popleft()
            self._update(decision, memo, reward, weight)

    def report(self) -> dict[str, Any]:
        figures = {"rounds_learned": self.rounds, "oracle_error": math.sqrt(self.squared_error)}
        return figures | self.scale.report()

    def _update(self, decision: Decision, memo: Any, reward: float, weight: float) -> None:
        (estimate, embedding), target = memo, self.scale.unit(reward)
        is_raw = getattr(self.oracle, "learns_rewards", False)
        if estimate is None:
            estimate = self.oracle.predict(decision.context, embedding)
            estimate = self.scale.unit(estimate) if is_raw else estimate
        if getattr(self.oracle, "learns_menus", False):
            self.oracle.learn_round(decision, reward if is_raw else target, weight)
        else:
            self.oracle.learn(decision.context, embedding, reward if is_raw else target, weight)
        self.rounds += 1
        error = min(1.0, abs(target - estimate)) ** 2
        self.squared_error += (error - self.squared_error) / min(self.rounds + 1, _MEMORY)

    def _sharpness(self) -> float:
        """How much less often an action is explored for each unit of its gap.

        The theory's gamma grows as the root of rounds over the oracle's regret. Its observed error
        stands in for the regret, so an oracle that starts to err is explored again.
        """
        return _SHARPNESS * math.sqrt((self.rounds + 1) / max(self.squared_error, 1e-3))

    def _preference(self, context: Features) -> Preference:
        preference = self.oracle.embed(context) or self._interpolate(context)
        size = preference.vector @ preference.vector
        if not math.isfinite(size + preference.offset):
            warnings.warn("the oracle's estimates are not finite: it has diverged", stacklevel=1)
        elif size:
            return preference
        return Preference(self.whim, 0.0)

    def _interpolate(self, context: Features) -> Preference:
        """The linear function that agrees with the oracle on the actions' spanner."""
        estimates = self.oracle.predict_many(context, self.actions.probes)
        function = self.actions.interpolation @ (estimates - estimates[0])
        return Preference(function[:-1], float(function[-1] + estimates[0]))

    def _random_direction(self) -> Vector:
        """A preference so slight that it settles which action is greedy and nothing else."""
        if isinstance(self.actions, Listed):
            return np.empty(0)
        axes = self.actions.frame.axes
        return 1e-9 * axes @ self.rng.standard_normal(axes.shape[1])

    def _estimates(self, context: Features, offer: Any) -> tuple[Indices, Vector]:
        """Every permitted action, and the oracle's estimate, however it depends on the action."""
        if isinstance(offer, MenuOffer):
            estimates = np.nan_to_num(self.oracle.survey(context, offer.menu)[offer.places])
            if self.oracle.learns_rewards and self.scale.span:
                estimates = (estimates - self.scale.low) / self.scale.span
            return offer.places, estimates
        rows, embeddings = offer.rows(), self.actions.embeddings
        if len(rows) < len(embeddings):
            embeddings = embeddings[rows]
        if self.oracle.embed(context) is None:
            return rows, np.nan_to_num(self.oracle.predict_many(context, embeddings.astype(float)))
        preference = self._preference(context)
        return rows, preference.estimates(embeddings @ preference.vector)


def _oracle_for(actions: Featured, given: Any) -> Any:
    """The oracle, once it has met the actions. In a searched set rewards add up, part by part."""
    if not isinstance(actions, Embedded):
        return as_menu_oracle(given)
    if given is None:
        given = BilinearOracle() if isinstance(actions, Catalog) else RidgeOracle(_SUM_PENALTY)
    oracle = as_oracle(given)
    oracle.prepare(actions.sample(), actions.names)
    return oracle
