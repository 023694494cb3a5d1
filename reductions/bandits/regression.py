"""What the bandits of the large-action chapter share: an oracle, a catalog, and a schedule."""

import math
import warnings
from abc import abstractmethod
from collections import deque
from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.bandit import Bandit, Decision
from iml_vw.compiled import kernel
from iml_vw.errors import SettingError
from iml_vw.features import Context, Features, as_features
from iml_vw.oracles.adapt import as_oracle
from iml_vw.oracles.base import Preference
from iml_vw.oracles.bilinear import BilinearOracle
from iml_vw.rewards import RewardScale, checked_weight

Policy = tuple[Indices, Vector, Vector]
"""Rows of the catalog, each once; their probabilities; their estimated rewards."""

_HELD = 1_000
_MEMORY = 2_000
_SHARPNESS = 8.0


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


class RegressionBandit(Bandit):
    """A bandit that turns an oracle's estimates into a distribution over a catalog.

    The oracle learns rewards scaled to [0, 1]. Until two rewards differ there is no scale, so
    rounds are held back, and an oracle with no preference of its own is given random ones.
    """

    actions: Catalog

    def __init__(
        self,
        actions: Catalog,
        oracle: Any,
        reward_range: tuple[float, float] | None,
        seed: int | None,
    ) -> None:
        self.actions = actions
        self.oracle = BilinearOracle() if oracle is None else as_oracle(oracle)
        self.oracle.prepare(actions.sample(), actions.names)
        self.scale = RewardScale(reward_range)
        self.rng = np.random.default_rng(seed)
        self.held: deque[tuple[Decision, float, float]] = deque(maxlen=_HELD)
        self.whim = self._random_direction()
        self.rounds = 0
        self.squared_error = 0.25
        self.interpolation: Matrix | None = None

    @abstractmethod
    def _policy(self, context: Features, keep: bool) -> Policy:
        """The distribution to draw from. Without `keep`, nothing may change."""

    def choose(self, context: Context = None) -> Decision:
        features = as_features(context)
        rows, probabilities, estimates = self._policy(features, keep=True)
        at = _draw(probabilities, self.rng.random())
        action = self.actions.id_of(int(rows[at]))
        return Decision(action, float(probabilities[at]), features, float(estimates[at]))

    def distribution(self, context: Context = None) -> dict[Any, float]:
        rows, probabilities, _ = self._policy(as_features(context), keep=False)
        pairs = zip(rows.tolist(), probabilities.tolist(), strict=True)
        return {self.actions.id_of(row): chance for row, chance in pairs if chance > 0}

    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        self.actions.row_of(decision.action)
        self.held.append((decision, self.scale.check(reward), checked_weight(weight)))
        self.scale.observe(reward)
        if not self.scale.span:
            self.whim = self._random_direction()
            return
        while self.held:
            decision, reward, weight = self.held.popleft()
            self._update(decision, self.scale.unit(reward), weight)

    def report(self) -> dict[str, Any]:
        return {"rounds_learned": self.rounds, "oracle_error": math.sqrt(self.squared_error)}

    def _update(self, decision: Decision, target: float, weight: float) -> None:
        embedding = self.actions.embeddings[self.actions.row_of(decision.action)].astype(float)
        estimate = decision.memo
        if not isinstance(estimate, float):
            estimate = self.oracle.predict(decision.context, embedding)
        self.oracle.learn(decision.context, embedding, target, weight)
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
        """The linear function that agrees with the oracle on the catalog's spanner."""
        probes = self.actions.embeddings[self.actions.spanner].astype(float)
        if self.interpolation is None:
            self.interpolation = self.actions.frame.interpolate(probes)
        estimates = self.oracle.predict_many(context, probes)
        function = self.interpolation @ (estimates - estimates[0])
        return Preference(function[:-1], float(function[-1] + estimates[0]))

    def _random_direction(self) -> Vector:
        """A preference so slight that it settles which action is greedy and nothing else."""
        axes = self.actions.frame.axes
        return 1e-9 * axes @ self.rng.standard_normal(axes.shape[1])

    def _estimates(self, context: Features) -> Vector:
        """The oracle's estimate for every action, however it depends on the embedding."""
        embeddings = self.actions.embeddings
        if self.oracle.embed(context) is None:
            return np.nan_to_num(self.oracle.predict_many(context, embeddings.astype(float)))
        preference = self._preference(context)
        return preference.estimates(embeddings @ preference.vector)
