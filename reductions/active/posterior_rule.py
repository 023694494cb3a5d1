"""The default learner's bounds and clearance, from a posterior of the log-odds."""

import math

from iml_vw.base.compiled import kernel
from iml_vw.reductions.active.query.rule import Bounds, around, clearance_of

_FEW = 12
_REACH, _FEW_LABELS = 0.75, 0.1
_LEAST_WIDTH = 2.0  # in standard deviations: such bounds hold the truth 19 times in 20


@kernel
def caution_of(rarer: float) -> float:
    """A posterior that rests on a few labels of the rarer class is surer than it should be."""
    return 1 + _FEW / (1 + rarer)


@kernel
def reach_of(examples: int, labels: int, caution: float) -> float:
    """How far from the threshold, in log-odds, a label can be wanted.

    Unseen words make any text's interval hold 1/2, and most such labels teach little; but while
    labels are few, it is among them that a rare class hides. It grows like a confidence radius.
    """
    stretch = max(_FEW_LABELS * examples / (labels + 1), caution)
    return _REACH * math.sqrt(math.log(labels + 100)) * stretch


@kernel
def bounds_of(chance: float, mean: float, deviation: float, width: float) -> Bounds:
    """The bounds that are reported, and that abstention goes by."""
    return around(chance, mean, max(width, _LEAST_WIDTH) * deviation)


@kernel
def judge(
    chance: float, mean: float, deviation: float, width: float, reach: float, threshold: float
) -> tuple[Bounds, float, float]:
    """A duel's bounds, the deviation of its chance, and its clearance in `width` deviations."""
    _, lower, upper = around(chance, mean, deviation)
    clearance = clearance_of(mean, min(width * deviation, reach), threshold)
    return bounds_of(chance, mean, deviation, width), (upper - lower) / 2, clearance
