"""From confidence bounds to the choice between answering, abstaining and asking."""

import math
from typing import NamedTuple, TypeAlias

from iml_vw.base.compiled import kernel
from iml_vw.oracles.linear.logistic_kernels import damping
from iml_vw.oracles.linear.logistic_step import sigmoid

Bounds: TypeAlias = tuple[float, float, float]
"""An estimate of a chance, then a lower and an upper bound on it."""

_CERTAIN = 1e-12


class Contest(NamedTuple):
    """What a learner's model says of an example, as the rule needs it.

    `leader` and `rival` are the two likeliest classes; if there are only two, 1 and 0. `bounds` are
    of the leader's chance, and `duel` of its chance were the class one of those two. `deviation` is
    the standard deviation of the latter.
    """

    chances: list[float]
    leader: int
    rival: int
    bounds: Bounds
    duel: Bounds
    deviation: float
    clearance: float


@kernel
def logit(probability: float) -> float:
    """Log-odds, kept finite."""
    probability = min(max(probability, _CERTAIN), 1 - _CERTAIN)
    return math.log(probability / (1 - probability))


@kernel
def is_toss_up(lower: float, upper: float, threshold: float, gamma: float) -> bool:
    """Whether bounds lie within 1/2 +- gamma. Another threshold shifts the log-odds."""
    shift, band = logit(threshold), logit(0.5 + gamma)
    return gamma > 0 and -band <= logit(lower) - shift and logit(upper) - shift <= band


@kernel
def clearance_of(log_odds: float, radius: float, threshold: float) -> float:
    """The distance from the threshold, in radii. The printed rule asks where it is below 1."""
    return abs(log_odds - logit(threshold)) / radius if radius > 0 else math.inf


@kernel
def expected_chance(mean: float, variance: float) -> float:
    """The mean chance under normal log-odds."""
    return sigmoid(damping(variance) * mean)


@kernel
def around(chance: float, log_odds: float, radius: float) -> Bounds:
    """A chance, and the bounds that lie `radius` either side of these log-odds and hold it."""
    return chance, min(sigmoid(log_odds - radius), chance), max(sigmoid(log_odds + radius), chance)
