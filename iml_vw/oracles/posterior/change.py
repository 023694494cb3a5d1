"""Noticing that rewards have changed, by Page's cumulative sums of log-likelihood ratios."""

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.base.compiled import kernel, light_kernel
from iml_vw.oracles.linear.logistic_step import log_loss

# Each test asks whether the log-odds of the actions played are lower than forecast by so much.
# The first to be sure of it says which share of what was learned to forget.
FALLS = np.array([0.4, 1.0, 3.0])
_SHARES = np.array([0.05, 0.3, 1.0])
_RISE = 2.0
RISE_SHARE = 0.5

_SURE = 10.0  # in nats: a calibrated forecast raises a false alarm about once in exp(this) chances
_MOST = 2.5  # what one round may add, so that no few odd rewards raise an alarm
# Forecasts are moderated. Were they near certain, only their errors would move a sum.
_LOWEST, _HIGHEST = -4.0, 1.5


@kernel
def _added(total: float, forecast: float, shift: float, target: float, weight: float) -> float:
    ratio = weight * (log_loss(forecast, target) - log_loss(forecast + shift, target))
    return max(total + min(ratio, _MOST), 0.0)


@light_kernel
def share_to_forget(sums: Vector, forecast: float, target: float, weight: float, age: int) -> float:
    """Add a round to the sum for each of `FALLS`. Gives 0 unless one of them is sure.

    A fixed threshold is crossed by chance sooner or later. So the more rounds a test would throw
    away, of the `age` that have been learned, the surer it must be.
    """
    for test in range(len(sums) - 1, -1, -1):
        sums[test] = _added(sums[test], min(forecast, _HIGHEST), -FALLS[test], target, weight)
        if sums[test] > _SURE + _SHARES[test] * np.log1p(age):
            for shallower in range(test + 1):  # a deeper one goes on gathering its evidence
                sums[shallower] = 0
            return float(_SHARES[test])
    return 0.0


@light_kernel
def has_risen(sums: Vector, slot: int, forecast: float, target: float, weight: float) -> bool:
    """Add a round to one item's sum. Gives whether that item is surely better than it was."""
    sums[slot] = _added(sums[slot], max(forecast, _LOWEST), _RISE, target, weight)
    if sums[slot] <= _SURE:
        return False
    sums[slot] = 0
    return True
