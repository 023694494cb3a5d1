"""GEMS-m: gap elimination with model selection, when no model is exact."""

import math

import numpy as np

from iml_vw.base.arrays import Indices
from iml_vw.base.errors import SettingError
from iml_vw.reductions.identification.doubling import GROWTH, Doubling
from iml_vw.reductions.identification.elimination import FIRST_ROUND, Elimination
from iml_vw.reductions.identification.experiment.base import MAX_PULLS, check_confidence
from iml_vw.reductions.identification.experiment.intervals import Intervals
from iml_vw.reductions.identification.experiment.problem import Problem
from iml_vw.reductions.identification.experiment.tables import Actions
from iml_vw.reductions.identification.validation import credible


class GEMSm(Doubling):
    """Finds a target that is nearly the best, with features that only nearly explain the means.

    Runs of elimination leave room for the model's error, and each nominates a target. The
    nominees of a level are then measured against each other, without the model. As with `GEMSc`,
    the recommendation is **not a certificate**.

    Parameters
    ----------
    actions
        What can be measured: a `Catalog`, a matrix with one action a row, or a number of arms.
    tolerance
        The aim is a target within twice this of the best, in the units of the reward.
    targets
        What can be chosen, if not the actions.
    delta
        The chance that a level with enough budget misses that aim.
    order
        `"given"`, or `"pca"` to take first the directions in which the targets vary most.
    pool
        Whether rounds share their results. If not, the rounds are the published ones, but nominees
        and early answers still use all results.
    noise
        The standard deviation of one measurement. Estimated if None.
    max_pulls
        Where to stop at the latest.
    seed
        Breaks ties, and picks the actions on which the noise is first estimated.

    Examples
    --------
    >>> import numpy as np
    >>> from iml_vw import Simulation
    >>> doses = np.linspace(0, 1, 21)
    >>> means = np.sin(2.5 * doses)
    >>> search = GEMSm(doses[:, None] ** [1, 2, 3, 4], tolerance=0.05, seed=0)
    >>> best = int(Simulation(means, noise=0.3, seed=0).run(search))
    >>> bool(means.max() - means[best] < 0.1), search.outcome
    (True, 'within tolerance')

    References
    ----------
    Zhu, *Interactive Machine Learning: From Theory to Scale* (2023): GEMS-m, and the adaptive
    strategy for model selection with misspecification.
    """

    def __init__(
        self,
        actions: Actions,
        *,
        tolerance: float,
        targets: Actions | None = None,
        delta: float = 0.05,
        order: str = "given",
        pool: bool = True,
        noise: float | None = None,
        max_pulls: int = MAX_PULLS,
        seed: int | None = None,
    ) -> None:
        if not 0 < tolerance < math.inf:
            raise SettingError(f"the tolerance must be finite and above zero, not {tolerance}")
        super().__init__(
            Problem(actions, targets, order),
            delta=check_confidence(delta) / 2,
            pool=pool,
            noise=noise,
            max_pulls=max_pulls,
            seed=seed,
            slack=tolerance / 4,
        )
        self.tolerance = tolerance
        self.nominees: list[int] = []
        self.winner: int | None = None
        self.validating = self.last_level = False
        self._advance()

    def _plan(self) -> Indices | None:
        return self._validate() if self.validating else self._select()

    def _select(self) -> Indices | None:
        run = self.run
        resolved = run.has_resolved(self.tolerance / 2)
        if not resolved and (wanted := self._round(1 if self.pool else 2)) is not None:
            return wanted
        self.last_level = self._is_final() and (resolved or run.is_tie())
        if self.last_level and (wanted := self._audit()) is not None:
            return wanted
        if self.last_level and run.is_tie():
            self.nominees += run.alive.tolist()
        elif run.rounds_done:
            self.nominees.append(self._leader(run.alive))
        if not (self.last_level or self._ends_level()):
            self._next_run(new_level=False)
        elif self.nominees:
            finest = math.ceil(math.log2(self.unit * math.sqrt(2) / self.tolerance))
            first = FIRST_ROUND if self.pool else min(max(finest, FIRST_ROUND), 64)
            rows = np.unique(self.nominees + ([] if self.winner is None else [self.winner]))
            self.run, self.validating = Elimination(rows, self.problem.direct, first), True
        else:
            self._next_run(new_level=True)
        return None

    def _validate(self) -> Indices | None:
        run = self.run
        if not (run.has_resolved(self.tolerance / math.sqrt(2)) or run.is_tie()):
            design = run.model.design(run.alive, run.dimension)
            # The nominees of an early level may all be poor: they get no more than its budget.
            affordable = 4.0**run.round * design.variance <= GROWTH ** (self.level - 1)
            if affordable or self.last_level or not self.pool:
                return self._needs(design, precision=1)
        self.winner = run.leader(self._fit()) if run.rounds_done else self._leader(run.alive)
        if self.last_level:
            self.outcome = "within tolerance"
        self.nominees, self.validating = [], False
        self._next_run(new_level=True)
        return None

    def _eliminate(self, intervals: Intervals) -> None:
        if self.validating:
            self.run.drop_beaten(intervals)
        elif self.pool:
            self.run.drop_beaten(intervals, margin=self.tolerance / 2)
        else:
            self.run.drop_trailing(intervals)

    def _recommend(self) -> int:
        if self.winner is None:
            return self._leader()
        if self.pool and self.outcome != "within tolerance":
            return self._leader(credible(self, np.array([self.winner, self._leader()])))
        return self.winner
