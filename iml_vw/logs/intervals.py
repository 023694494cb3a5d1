"""Confidence intervals for a mean, by empirical likelihood.

Importance-weighted rewards are mostly zeros and a few large values, and a normal interval for their
mean is too short on the upper side. Owen's likelihood ratio follows the skew. Each end is also
found as if one more round had gone against it, which is what Clopper and Pearson's interval does.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from iml_vw.base.arrays import Vector


def _deviance(residuals: Vector) -> float:
    """Twice the log likelihood ratio against the residuals having mean 0."""
    size = np.abs(residuals).max()
    if not size:
        return 0.0
    residuals = residuals / size
    least, most = residuals.min(), residuals.max()
    if not (least < -1e-12 and most > 1e-12):
        return 1e9
    edge = 1 - 0.5 / len(residuals)
    tilt = brentq(lambda t: (residuals / (1 + t * residuals)).sum(), -edge / most, -edge / least)
    return 2 * float(np.log1p(tilt * residuals).sum())


def bound(
    totals: Vector, shares: Vector, adverse: tuple[float, float], side: int, confidence: float
) -> float:
    """The upper (`side` 1) or lower (-1) end of an interval for sum(totals) / sum(shares).

    `adverse` is the total and the share of the round that is added.
    """
    totals, shares = np.append(totals, adverse[0]), np.append(shares, adverse[1])
    centre = float(totals.sum() / shares.sum())
    ratios = totals[shares > 0] / shares[shares > 0]
    extreme = float(ratios.max() if side > 0 else ratios.min())
    limit = ndtri((1 + confidence) / 2) ** 2

    def excess(step: float) -> float:
        return _deviance(totals - (centre + step * (extreme - centre)) * shares) - limit

    if excess(0.0) >= 0 or excess(1.0) <= 0:
        return extreme
    return centre + brentq(excess, 0.0, 1.0, xtol=1e-9) * (extreme - centre)
