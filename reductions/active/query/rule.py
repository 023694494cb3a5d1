"""From a confidence interval to the choice between answering, abstaining and asking."""

import math

from iml_vw.base.compiled import kernel

_CERTAIN = 1e-12


@kernel
def logit(probability: float) -> float:
    """Log-odds, kept finite."""
    probability = min(max(probability, _CERTAIN), 1 - _CERTAIN)
    return math.log(probability / (1 - probability))


@kernel
def judge(
    lower: float, upper: float, threshold: float, gamma: float, reach: float
) -> tuple[bool, float]:
    """Whether to abstain, and a clearance: a label is wanted if it is below 1, most of all at 0.

    With a threshold of 1/2 and no limit to `reach` this is the printed rule: abstain if the
    interval lies within 1/2 +- gamma, and otherwise ask if it holds 1/2. Another threshold shifts
    the log-odds. No label is wanted where the interval's middle is `reach` or more from it.
    """
    shift, band = logit(threshold), logit(0.5 + gamma)
    low, high = logit(lower) - shift, logit(upper) - shift
    if gamma > 0 and -band <= low and high <= band:
        return True, math.inf
    radius = min((high - low) / 2, reach)
    return False, abs(low + high) / 2 / radius if radius > 0 else math.inf
