"""RAGE: elimination in the full dimension, which ends with a certificate."""

import math

import numpy as np

from iml_vw.base.arrays import Indices
from iml_vw.base.errors import SettingError
from iml_vw.reductions.identification.elimination import FIRST_ROUND, Elimination
from iml_vw.reductions.identification.experiment.base import (
    MAX_PULLS,
    DesignedExperiment,
    check_confidence,
)
from iml_vw.reductions.identification.experiment.problem import Problem
from iml_vw.reductions.identification.experiment.tables import Actions


class RAGE(DesignedExperiment):
    """Randomized adaptive gap elimination: finds the best target, and proves it.

    Each round measures afresh, by the design that best tells the remaining targets apart, and
    drops those that are surely worse than another. When one is left, `certified` turns true: if
    the means are linear in the features, the chance of certifying a wrong target is below `delta`.
    The price is that every feature counts, whether it matters or not.

    Parameters
    ----------
    actions
        What can be measured: a `Catalog`, a matrix with one action a row, or a number of arms.
    targets
        What can be chosen, if not the actions.
    delta
        The chance of a wrong certificate.
    tolerance
        A target this close to the best is good enough. Above zero, it lets ties be certified.
    noise
        The standard deviation of one measurement. Estimated if None.
    max_pulls
        Where to stop at the latest.
    seed
        Breaks ties, and picks the actions on which the noise is first estimated.

    Examples
    --------
    >>> search = RAGE([[1, 0], [0, 1], [1, 1]], noise=0.1, seed=0)
    >>> truth = {"0": 0.3, "1": -0.2, "2": 0.1}
    >>> while batch := search.ask():
    ...     for action, count in batch.items():
    ...         search.tell(action, truth[action], count)
    >>> search.best, search.certified
    ('0', True)

    References
    ----------
    Fiez, Jain, Jamieson and Ratliff (2019), as described in Zhu, *Interactive Machine Learning:
    From Theory to Scale* (2023), in the chapter on best-action identification.
    """

    def __init__(
        self,
        actions: Actions,
        *,
        targets: Actions | None = None,
        delta: float = 0.05,
        tolerance: float = 0.0,
        noise: float | None = None,
        max_pulls: int = MAX_PULLS,
        seed: int | None = None,
    ) -> None:
        if not 0 <= tolerance < math.inf:
            raise SettingError(f"the tolerance must be finite and not negative, not {tolerance}")
        problem = Problem(actions, targets)
        super().__init__(problem, noise=noise, max_pulls=max_pulls, seed=seed)
        self.delta = check_confidence(delta)
        self.tolerance = tolerance
        self.run = Elimination(np.arange(len(problem.target_ids)), problem.full, FIRST_ROUND)
        self._advance()

    def _plan(self) -> Indices | None:
        run = self.run
        design = run.model.design(run.alive, run.dimension)
        if not design.variance:
            self.outcome = "tied" if len(run.alive) > 1 else "identified"
            return None
        pulls = 4.0**run.round * design.variance * self.squared_quantile(run.failure(self.delta))
        return self._counts(design, pulls + len(design.support))

    def _conclude(self) -> None:
        run = self.run
        fit = self._batch_fit(run.model)
        intervals = self.intervals(fit, run.dimension, run.failure(self.delta))
        run.drop_beaten(intervals)
        estimates = intervals.estimates(run.alive)
        leader = run.alive[[estimates.argmax()]]
        shortfall = (estimates - estimates.max() + intervals.widths(leader, run.alive)).max()
        if len(run.alive) > 1 and self.tolerance and shortfall <= self.tolerance:
            run.alive, self.outcome = leader, "within tolerance"

    def _recommend(self) -> int:
        order = self.target_order[np.isin(self.target_order, self.run.alive)]
        estimates = self.evidence.fit(self.run.model).estimates(order, self.run.dimension)
        return int(order[estimates.argmax()])

    @property
    def dimension(self) -> int | None:
        """All the features, or None without any."""
        return self.problem.features or None

    @property
    def certified(self) -> bool:
        """Whether the search has ended by proof, with results that the linear model fits."""
        return self.outcome not in (None, "max pulls") and self.evidence.fits
