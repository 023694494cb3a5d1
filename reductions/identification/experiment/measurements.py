"""Results so far, as sufficient statistics."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.storage.stored import Stored


class Measurements(Stored):
    """The count and mean of each action, and the scatter of its repeats.

    The scatter owes nothing to a model: it compares results of one action with each other. A
    result that is a count and a mean adds one degree of freedom to it, unless it is the action's
    first; one that also has a standard deviation adds all of its own.
    """

    def __init__(self, size: int) -> None:
        self.counts = np.zeros(size, np.int64)
        self.means = np.zeros(size)
        self.scatter = 0.0
        self.freedom = 0

    def add(self, rows: Indices, counts: Indices, means: Vector, sds: Vector | None = None) -> None:
        """Take one result for each of the distinct `rows`."""
        before = self.counts[rows]
        share = counts / (before + counts)
        change = means - self.means[rows]
        self.scatter += float((before * share * change**2).sum())
        self.freedom += int(np.count_nonzero(before))
        if sds is not None:
            self.scatter += float(((counts - 1) * sds**2).sum())
            self.freedom += int((counts - 1).sum())
        self.counts[rows] += counts
        self.means[rows] += share * change

    def vary(self) -> bool:
        """Whether any two results have differed."""
        seen = self.means[self.counts > 0]
        return self.scatter > 0 or bool((seen != seen[:1]).any())

    def noise(self) -> float | None:
        """The standard deviation of one measurement, pooled over the actions."""
        return math.sqrt(self.scatter / self.freedom) if self.freedom else None


def squared_quantile(failure: float, freedom: float = math.inf) -> float:
    """A z² such that an error exceeds z standard errors with probability at most `failure`.

    With a known noise level this is the sub-Gaussian bound. With one estimated on `freedom`
    degrees of freedom it bounds the tail of Student's t.
    """
    bound = -2 * math.log(failure)
    return bound if freedom == math.inf else freedom * math.expm1(min(bound / freedom, 500))
