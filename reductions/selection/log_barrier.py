"""Corral's weights: mirror descent with the log barrier, and rates that rise."""

import math

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.errors import SettingError
from iml_vw.storage.stored import Stored

LARGEST_STEP = 0.5
"""The analysis needs `rate * weight * loss >= -1/2`. Late feedback could otherwise break it."""


@kernel
def descend(weights: Vector, rates: Vector, losses: Vector) -> None:
    """Set `1/p += rate * (loss - shift)`, with the shift for which the weights sum to 1."""
    inverse, shift = np.empty(len(weights)), math.inf
    for base in range(len(weights)):
        inverse[base] = 1 / weights[base] + rates[base] * losses[base]
        shift = min(shift, (inverse[base] - 1) / rates[base])
    # Here the sum is at least 1, and it is convex, so Newton's steps fall straight to the root.
    for _ in range(100):
        total = slope = 0.0
        for base in range(len(weights)):
            weights[base] = 1 / (inverse[base] - rates[base] * shift)
            total += weights[base]
            slope += rates[base] * weights[base] ** 2
        if total - 1 < 1e-9:
            break
        shift -= (total - 1) * total / slope
    for base in range(len(weights)):
        weights[base] /= total


@kernel
def _step(state: Vector, ratios: Vector, loss: float, rate: float, horizon: float) -> None:
    weights, chances, boosts, thresholds = state[0], state[1], state[2], state[3]
    rates, losses = np.empty(len(weights)), np.empty(len(weights))
    for base in range(len(weights)):
        rates[base] = rate * boosts[base]
        losses[base] = max(ratios[base] * loss, -LARGEST_STEP / (rates[base] * weights[base]))
    descend(weights, rates, losses)
    for base in range(len(weights)):
        chances[base] = (1 - 1 / horizon) * weights[base] + 1 / (horizon * len(weights))
        if 1 / chances[base] > thresholds[base]:
            thresholds[base] = 2 / chances[base]
            boosts[base] *= math.exp(1 / math.log(horizon))


@kernel
def draw(chances: Vector, uniform: float) -> int:
    """The base that a uniform number from [0, 1) picks."""
    for base in range(len(chances) - 1):
        uniform -= chances[base]
        if uniform < 0:
            return base
    return len(chances) - 1


def check_horizon(horizon: int | None) -> None:
    """Refuse a horizon that is not a number of rounds."""
    if horizon is not None and not 1 <= horizon < math.inf:
        raise SettingError(f"the horizon must be at least 1, not {horizon}")


class LogBarrier(Stored):
    """A distribution over `size` bases that moves towards those with small losses.

    A base's rate rises each time its chance halves, so one that starts badly can come back.
    Without a `horizon`, the number of rounds so far stands in for it.
    """

    def __init__(self, size: int, horizon: int | None = None) -> None:
        check_horizon(horizon)
        self.horizon = horizon
        self.rounds = 0
        # Rows: the weights, the same mixed with uniform, the rates' boosts, their thresholds.
        self.state = np.array([[1 / size], [1 / size], [1.0], [2.0 * size]]).repeat(size, axis=1)

    @property
    def chances(self) -> Vector:
        """Each base's chance of being drawn. A view, which `update` changes."""
        return self.state[1]

    def update(self, ratios: Vector, loss: float, rate: float) -> None:
        """Charge each base `loss` times its importance ratio."""
        self.rounds += 1
        _step(self.state, ratios, loss, rate, float(max(self.horizon or 0, self.rounds + 100)))
