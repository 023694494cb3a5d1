"""Confidence intervals on the differences between targets."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.reductions.identification.experiment.models import Fit

_RIVALS = 32


class Intervals:
    """A fit in one dimension, with how far each estimated difference may be off.

    Parameters
    ----------
    fit, dimension
        What gives the estimates.
    noises
        A bound on the variance of one result: for each action, or one for them all.
    failure
        The chance that a given difference is overestimated by more than its width.
    """

    def __init__(self, fit: Fit, dimension: int, noises: Vector | float, failure: float) -> None:
        self._fit, self._dimension, self._noises = fit, dimension, noises
        self._quantile = math.sqrt(-2 * math.log(failure))

    def estimates(self, rows: Indices) -> Vector:
        """The means of some targets, up to a constant that they share."""
        return self._fit.estimates(rows, self._dimension)

    def widths(self, rivals: Indices, rows: Indices) -> Matrix:
        """The width for the difference between each rival and each row."""
        return self._quantile * np.sqrt(self._variances(rivals, rows))

    def unbeaten(self, rows: Indices, margin: float = 0.0) -> Indices:
        """The rows that trail none of the leading 32 by more than the width and `margin`."""
        estimates = self.estimates(rows)
        leading = np.argsort(-estimates, kind="stable")[:_RIVALS]
        gaps = estimates[leading, None] - estimates
        return rows[(gaps <= self.widths(rows[leading], rows) + margin).all(axis=0)]

    def noise(self, rows: Indices) -> float:
        """The one noise level that would be safe for every comparison with the rows' leader."""
        if isinstance(self._noises, float):
            return math.sqrt(self._noises)
        leader = rows[[self.estimates(rows).argmax()]]
        plain = self._fit.variances(leader, rows, self._dimension)
        ratios = self._variances(leader, rows)[plain > 0] / plain[plain > 0]
        return math.sqrt(ratios.max(initial=self._noises.min()))

    def _variances(self, rivals: Indices, rows: Indices) -> Matrix:
        if isinstance(self._noises, float):
            return self._noises * self._fit.variances(rivals, rows, self._dimension)
        return self._fit.variances(rivals, rows, self._dimension, self._noises)
