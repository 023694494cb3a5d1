"""The anytime master of GEMS-c and GEMS-m: runs of elimination on a growing grid."""

from abc import abstractmethod

import numpy as np

from iml_vw.base.arrays import Indices
from iml_vw.geometry.design import Design
from iml_vw.geometry.rounding import apportion
from iml_vw.reductions.identification.elimination import FIRST_ROUND, Elimination
from iml_vw.reductions.identification.experiment.base import DesignedExperiment, check_confidence
from iml_vw.reductions.identification.experiment.intervals import Intervals
from iml_vw.reductions.identification.experiment.models import Fit, Model
from iml_vw.reductions.identification.experiment.problem import Problem

GROWTH = 4
_FIRST_LEVEL = 2
_AUDIT_SHARE = 0.2


class Doubling(DesignedExperiment):
    """Level l makes runs i = 1..l, of up to 4^i rounds with a selection budget of 4^(l-i).

    So one run of every level from some point on has both enough rounds and a budget that affords
    the true dimension. With `pool`, a round counts the results of all earlier ones toward its
    design, and uses no dimension that they reject.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        delta: float,
        pool: bool,
        noise: float | None,
        max_pulls: int,
        seed: int | None,
        slack: float = 0.0,
    ) -> None:
        super().__init__(problem, noise=noise, max_pulls=max_pulls, seed=seed, slack=slack)
        self.delta = check_confidence(delta)
        self.pool = pool
        # The first level would ask for a handful of pulls at a time.
        self.level, self.place = _FIRST_LEVEL if pool else 1, 1
        self.auditing = self.audited = False
        self.run = self._new_run()

    def _new_run(self) -> Elimination:
        targets = np.arange(len(self.problem.target_ids))
        return Elimination(targets, self.problem.full, self._first_round() if self.pool else 1)

    def _first_round(self) -> int:
        """Coarse rounds are worth a batch only if some means differ by several noise levels."""
        seen = self.results.counts > 0
        if not seen.any():
            return FIRST_ROUND
        means, errors = self.results.means[seen], 2 * self.unit / np.sqrt(self.results.counts[seen])
        spread = (means - errors).max() - (means + errors).min()
        return FIRST_ROUND if spread > 4 * self.unit else 0

    def _next_run(self, *, new_level: bool) -> None:
        self.level, self.place = (self.level + 1, 1) if new_level else (self.level, self.place + 1)
        self.audited = False
        self.run = self._new_run()

    def _ends_level(self) -> bool:
        """Whether the run that is over is its level's last.

        If it had rounds to spare, it lacked budget or had no need of them; later runs have less.
        """
        spare = self.run.round <= GROWTH**self.place
        return self.place == self.level or (self.pool and spare)

    def _round(self, precision: float) -> Indices | None:
        """What the run's next round needs, or None if the run is over.

        Afterwards each difference is known to within 2^-k noise levels, divided by `precision`.
        """
        run, budget = self.run, GROWTH ** (self.level - self.place)
        if len(run.alive) == 1 or run.round > GROWTH**self.place:
            return None
        model, low = self.problem.plain or self.problem.full, 1
        if self.pool:
            model, low = self.evidence.simplest
        if self._is_known(model, model.size, precision):
            run.use(model, model.size)
            return np.zeros_like(self.waiting)
        design = run.select(model, low, min(model.size, budget), budget)
        return self._needs(design, precision) if design and design.variance else None

    def _needs(self, design: Design, precision: float) -> Indices:
        """The counts that bring the run's round to that precision."""
        if self._is_known(self.run.model, self.run.dimension, precision):
            return np.zeros_like(self.waiting)
        pulls = self._information(precision) * design.variance
        wanted = self._counts(design, pulls + len(design.support))
        return np.maximum(wanted - self.results.counts, 0) if self.pool else wanted

    def _is_known(self, model: Model, dimension: int, precision: float) -> bool:
        """Whether earlier results may be used, and are enough for the round."""
        if not (self.pool and self.batches):
            return False
        limit = 1 / self._information(precision)
        return self.evidence.fit(model).resolves(self.run.alive, dimension, limit)

    def _information(self, precision: float) -> float:
        return 4.0**self.run.round * precision**2 * self.squared_quantile(self._failure())

    def _failure(self) -> float:
        return self.run.failure(self.delta / (2 * self.level**3))

    def _fit(self) -> Fit:
        """The run's model, fitted to the results that its round may use."""
        return self.evidence.fit(self.run.model) if self.pool else self._batch_fit(self.run.model)

    def _is_final(self) -> bool:
        """Whether a larger budget would have changed nothing in the run."""
        run, evidence = self.run, self.evidence
        outdated = self.pool and evidence.simplest[0] is self.problem.separate is not run.model
        return run.full and not outdated

    def _audit(self) -> Indices | None:
        """Before stopping on a linear model's word, one batch on the targets measured least.

        A design may measure no more actions than the model has terms, and then any model fits.
        """
        separate, size = self.problem.separate, self.run.model.size
        if self.audited or not self.pool or separate in (None, self.run.model):
            return None
        assert separate is not None
        rows = separate.places[self.target_order]
        rows = rows[np.argsort(self.results.counts[rows], kind="stable")][:-size]
        if not len(rows):
            return None
        self.auditing = self.audited = True
        wanted = np.zeros_like(self.waiting)
        wanted[rows] = apportion(np.ones(len(rows)), int(_AUDIT_SHARE * self.pulls) + size)
        return wanted

    def _conclude(self) -> None:
        if not self.auditing:
            self._eliminate(self.intervals(self._fit(), self.run.dimension, self._failure()))
        self.auditing = False

    @abstractmethod
    def _eliminate(self, intervals: Intervals) -> None:
        """End the run's round."""
