"""Results so far, as sufficient statistics, and how noisy each action may be."""

import math

import numpy as np
from scipy.special import stdtrit

from iml_vw.base.arrays import Indices, Vector
from iml_vw.storage.stored import Attributes, Stored

_USUAL = 4.0
"""Scatter beyond this many times what earlier results predict is put down to one large result."""

_SKEW = 8.0
"""A result may lie this many standard deviations out, though none has yet: a small sample of a
skewed reward looks tame. A larger figure covers heavier tails, and slows easy comparisons."""

_JACKPOT = 40.0
"""An action whose results were all alike may yet pay this many times the spread of the means.
A larger figure finds rarer jackpots, and spends more pulls on an action that never pays."""


class Measurements(Stored):
    """The count and mean of each action, and the scatter of its repeats.

    The scatter owes nothing to a model: it compares results of one action with each other. A
    result that is a count and a mean adds one degree of freedom to it, unless it is the action's
    first; one that also has a standard deviation adds all of its own.

    Attributes
    ----------
    scatters, freedoms
        Each action's sum of squared deviations, and its degrees of freedom.
    scatter, freedom
        The same over all actions.
    jump
        The farthest that one result, of any action, appears to have lain from its mean.
    are_clicks
        Whether every mean could be a share of clicks, whose variance follows from the mean.
    """

    def __init__(self, size: int) -> None:
        self.counts = np.zeros(size, np.int64)
        self.means = np.zeros(size)
        self.scatters = np.zeros(size)
        self.freedoms = np.zeros(size, np.int64)
        self.scatter = self.jump = 0.0
        self.freedom = 0
        self.are_clicks = True

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        # Format 1 kept only the scatter over all actions.
        attributes.setdefault("scatters", np.zeros_like(attributes["means"]))
        attributes.setdefault("freedoms", np.zeros_like(attributes["counts"]))
        attributes.setdefault("jump", 0.0)
        attributes.setdefault("are_clicks", False)

    def add(self, rows: Indices, counts: Indices, means: Vector, sds: Vector | None = None) -> None:
        """Take one result for each of the distinct `rows`."""
        before = self.counts[rows]
        share = counts / (before + counts)
        change = means - self.means[rows]
        scatters, freedoms = before * share * change**2, (before > 0).astype(np.int64)
        if sds is not None:
            scatters, freedoms = scatters + (counts - 1) * sds**2, freedoms + counts - 1
        usual = np.maximum(self._own(rows), self.scatter / max(self.freedom, 1))
        jumps = np.sqrt(np.maximum(scatters - _USUAL * freedoms * usual, 0))
        if sds is None:
            # A bare mean hides its results. If they were all alike until now, one of them may
            # have moved it, and the batches in which nothing happened are no degrees of freedom.
            was_flat = (self.scatters[rows] == 0) & (before > 0) & (counts > 1)
            is_news = was_flat & ((self.freedoms[rows] > 0) | (self.scatter == 0))
            jumps = np.where(is_news, counts * np.abs(change), jumps)
            self.freedoms[rows[was_flat]] = 0
        if self.are_clicks:
            totals = np.abs(means) * counts
            self.are_clicks = bool(
                ((abs(totals - totals.round()) < 1e-3) & (abs(means) <= 1)).all()
            )
        self.jump = float(jumps.max(initial=self.jump))
        self.scatters[rows] += scatters
        self.freedoms[rows] += freedoms
        self.scatter += float(scatters.sum())
        self.freedom += int(freedoms.sum())
        self.counts[rows] += counts
        self.means[rows] += share * change

    def vary(self) -> bool:
        """Whether any two results have differed."""
        return self.scatter > 0 or self._spread() > 0

    def noise(self) -> float | None:
        """The standard deviation of one measurement, pooled over the actions."""
        return math.sqrt(self.scatter / self.freedom) if self.freedom else None

    def variances(self) -> Vector:
        """Each action's own variance or, where it has no repeats, the largest of any."""
        variances = self._own(np.arange(len(self.counts)))
        variances[self.freedoms == 0] = max(variances.max(), self.scatter / max(self.freedom, 1))
        return variances

    def variance_bounds(self, failure: float, counts: Vector, leverages: Vector) -> Vector:
        """For each action, a variance with which the Gaussian tail bound holds at `failure`.

        It is the action's own variance, raised in two ways. Student's t allows for its being an
        estimate. And, as in the empirical Bernstein bound, a term that fades with the number of
        results allows for a large result that this action happens to have missed so far.

        `counts` and `leverages` are those of a fit. One over a leverage is the number of results
        that the action's estimate rests on: without a model, its own.
        """
        level = -math.log(failure)
        variances = self.variances()
        # Where a model pools many actions, the errors of their variances cancel.
        freedoms = np.maximum(self.freedoms, 1) / np.clip(counts * leverages, 1e-9, 1)
        student = np.maximum(stdtrit(freedoms, failure) ** 2 / (2 * level), 1)
        bounds = variances * np.minimum(student, 1e12)
        if self.are_clicks and self.jump >= 0.5:
            rates = np.abs(self.means)
            bounds = np.minimum(bounds, np.maximum(variances, rates * (1 - rates)))
        jumps = np.where(variances > 0, _SKEW * np.sqrt(variances), _JACKPOT * self._spread())
        jumps = np.maximum(jumps, self.jump)
        return bounds + level / 2 * jumps**2 * leverages

    def _own(self, rows: Indices) -> Vector:
        return self.scatters[rows] / np.maximum(self.freedoms[rows], 1)

    def _spread(self) -> float:
        """How far apart the highest and the lowest mean lie."""
        seen = self.means[self.counts > 0]
        return float(np.ptp(seen)) if len(seen) else 0.0


def squared_quantile(failure: float, freedom: float = math.inf) -> float:
    """A z² such that an error exceeds z standard errors with probability at most `failure`.

    With a known noise level this is the sub-Gaussian bound. With one estimated on `freedom`
    degrees of freedom it bounds the tail of Student's t.
    """
    bound = -2 * math.log(failure)
    return bound if freedom == math.inf else freedom * math.expm1(min(bound / freedom, 500))
