"""The default learner's bounds and clearance, from a posterior of the log-odds."""

import math

from iml_vw.base.compiled import kernel
from iml_vw.oracles.linear.logistic_step import sigmoid
from iml_vw.reductions.active.query.rule import Bounds, around, clearance_of, logit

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
def judge(
    classes: int,
    chance: float,
    mean: float,
    deviation: float,
    width: float,
    reach: float,
    threshold: float,
) -> tuple[Bounds, Bounds, float, float]:
    """The last four fields of a `Contest`, from the leader's chance and the duel's log-odds."""
    duel, radius = chance if classes == 2 else sigmoid(mean), max(width, _LEAST_WIDTH) * deviation
    duel_bounds = around(duel, mean, radius)
    bounds = duel_bounds if classes == 2 else around(chance, logit(chance), radius)
    _, lower, upper = around(duel, mean, deviation)
    clearance = clearance_of(mean, min(width * deviation, reach), threshold)
    return bounds, duel_bounds, (upper - lower) / 2, clearance
