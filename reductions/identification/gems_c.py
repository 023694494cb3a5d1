"""GEMS-c: gap elimination with model selection, at a fixed confidence."""

from iml_vw.base.arrays import Indices
from iml_vw.reductions.identification.doubling import Doubling
from iml_vw.reductions.identification.experiment.base import MAX_PULLS
from iml_vw.reductions.identification.experiment.intervals import Intervals
from iml_vw.reductions.identification.experiment.problem import Problem
from iml_vw.reductions.identification.experiment.tables import Actions


class GEMSc(Doubling):
    """Finds the best target at the cost of the features that matter, not of all of them.

    Features are taken in order of importance. Each round of elimination works in as many of them
    as its budget affords, and budgets grow. The recommendation becomes right, and stays so, long
    before that can be proved: it is **not a certificate**. For one, use `RAGE`.

    Parameters
    ----------
    actions
        What can be measured: a `Catalog`, a matrix with one action a row, or a number of arms.
    targets
        What can be chosen, if not the actions.
    delta
        The chance that a run with enough budget drops the best target.
    order
        `"given"`, or `"pca"` to take first the directions in which the targets vary most.
    pool
        Whether rounds share their results. If not, the rounds are the published ones, but until a
        run has a winner the recommendation still uses all results.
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
    >>> actions = np.random.default_rng(0).normal(size=(50, 20))
    >>> means = actions[:, :2] @ [0.5, 0.3]
    >>> search = GEMSc(actions, max_pulls=5000, seed=0)
    >>> Simulation(means, seed=0).run(search) == str(means.argmax()), search.dimension
    (True, 2)

    References
    ----------
    Zhu, *Interactive Machine Learning: From Theory to Scale* (2023): GEMS-c, and the adaptive
    strategy for model selection at a fixed confidence.
    """

    def __init__(
        self,
        actions: Actions,
        *,
        targets: Actions | None = None,
        delta: float = 0.05,
        order: str = "given",
        pool: bool = True,
        noise: float | None = None,
        max_pulls: int = MAX_PULLS,
        seed: int | None = None,
    ) -> None:
        problem = Problem(actions, targets, order)
        super().__init__(
            problem, delta=delta, pool=pool, noise=noise, max_pulls=max_pulls, seed=seed
        )
        self.winner: int | None = None
        self.winner_features: int | None = None
        self._advance()

    def _plan(self) -> Indices | None:
        if (wanted := self._round(precision=1)) is not None:
            return wanted
        run = self.run
        final = self._is_final() and run.is_tie()
        if final and (wanted := self._audit()) is not None:
            return wanted
        if final or (len(run.alive) == 1 and not self.pool):
            self.winner = self._leader(run.alive)
            self.winner_features = self.problem.features_in(run.model, run.dimension)
        if final:
            self.outcome = "tied" if len(run.alive) > 1 else "identified"
        else:
            self._next_run(new_level=len(run.alive) == 1 or self._ends_level())
        return None

    def _eliminate(self, intervals: Intervals) -> None:
        self.run.drop_beaten(intervals)

    def _recommend(self) -> int:
        return self._leader() if self.winner is None else self.winner

    @property
    def dimension(self) -> int | None:
        """How many leading features the recommendation rests on; None if it rests on none."""
        return super().dimension if self.pool or self.winner is None else self.winner_features
