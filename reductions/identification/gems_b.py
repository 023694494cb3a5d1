"""GEMS-b: gap elimination with model selection, on a fixed budget."""

import numpy as np

from iml_vw.base.arrays import Indices
from iml_vw.reductions.identification.elimination import Elimination
from iml_vw.reductions.identification.experiment.base import DesignedExperiment
from iml_vw.reductions.identification.experiment.problem import Problem
from iml_vw.reductions.identification.experiment.tables import Actions
from iml_vw.reductions.identification.validation import credible

_ROUNDS = 3
_HALVINGS = 4
_FAILURE = 0.25
"""A fixed budget promises no confidence, so each action's noise is taken almost as estimated."""
_PULLS_A_TERM = 3
"""A round needs about this many to cover its design's support."""


class GEMSb(DesignedExperiment):
    """Spends a fixed number of measurements, and recommends a target.

    Half the budget goes to selection: runs of elimination that afford more and more features, and
    each nominate a target. The rest goes to validation, which measures the nominees themselves.
    The recommendation is **not a certificate**.

    Parameters
    ----------
    actions
        What can be measured: a `Catalog`, a matrix with one action a row, or a number of arms.
    budget
        How many measurements to make.
    targets
        What can be chosen, if not the actions.
    order
        `"given"`, or `"pca"` to take first the directions in which the targets vary most.
    pool
        Whether rounds share their results, and validation halves its field step by step. If not,
        the rounds are the published ones, but nominees and early answers still use all results.
    noise
        The standard deviation of one measurement. Estimated if None, out of the budget.
    seed
        Breaks ties, and picks the actions on which the noise is first estimated.

    Examples
    --------
    >>> import numpy as np
    >>> from iml_vw import Simulation
    >>> actions = np.random.default_rng(0).normal(size=(50, 20))
    >>> means = actions[:, :2] @ [0.5, 0.3]
    >>> search = GEMSb(actions, budget=1000, seed=0)
    >>> Simulation(means, seed=0).run(search) == str(means.argmax()), search.pulls
    (True, 1000)

    References
    ----------
    Zhu, *Interactive Machine Learning: From Theory to Scale* (2023): GEMS-b, and the adaptive
    strategy for model selection on a fixed budget.
    """

    def __init__(
        self,
        actions: Actions,
        *,
        budget: int,
        targets: Actions | None = None,
        order: str = "given",
        pool: bool = True,
        noise: float | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(Problem(actions, targets, order), noise=noise, max_pulls=budget, seed=seed)
        self.pool = pool
        self.schedule = (_short_grid if pool else _published_grid)(self.max_pulls / 2)
        self.halvings = _HALVINGS if pool else 1
        self.run = self._new_run()
        self.nominees: list[int] = []
        self.winner: int | None = None
        self._advance()

    def _new_run(self) -> Elimination:
        return Elimination(np.arange(len(self.problem.target_ids)), self.problem.full, 1)

    def _plan(self) -> Indices | None:
        return self._select() if self.schedule else self._validate()

    def _select(self) -> Indices | None:
        run, (pulls, rounds, budget) = self.run, self.schedule[0]
        if len(run.alive) > 1 and run.rounds_done < rounds:
            model, low = self.problem.plain or self.problem.full, 1
            if self.pool:
                model, low = self.evidence.simplest
            design = run.select(model, low, min(model.size, pulls // _PULLS_A_TERM), budget)
            if design is None and self.pool:
                run.use(model, low)
                design = model.design(run.alive, low)
            if design and design.variance and len(design.support) <= pulls:
                return self._counts(design, pulls)
        if run.rounds_done:
            self.nominees.append(self._leader(run.alive))
        self.schedule.pop(0)
        self.run = self._new_run()
        return None

    def _validate(self) -> Indices | None:
        left, model = self.max_pulls - self.pulls, self.problem.direct
        if not left:
            self.outcome = "budget spent"
            return None
        pulls = -(-left // self.halvings)
        if self.pool or not self.nominees:
            # Without a model, or without a selection, any target may be the best.
            blind = self.problem.plain is None or not self.pulls
            targets = len(self.target_order) if blind else 2**_HALVINGS
            field = max(round(targets ** (self.halvings / _HALVINGS)), 2)
            self.nominees += self.evidence.ranking(self.target_order)[:field].tolist()
        self.run = Elimination(np.unique(self.nominees), model, 1)
        return self._counts(model.design(self.run.alive, model.size), pulls)

    def _conclude(self) -> None:
        run = self.run
        fit = self.evidence.fit(run.model) if self.pool else self._batch_fit(run.model)
        if self.schedule:
            run.drop_trailing(self.intervals(fit, run.dimension, _FAILURE))
            return
        self.winner = self._leader(credible(self, run.alive)) if self.pool else run.leader(fit)
        self.nominees = [self.winner]
        self.halvings -= 1

    def _recommend(self) -> int:
        return self._leader() if self.winner is None else self.winner


def _short_grid(pulls: float) -> list[tuple[int, int, float]]:
    """Each run's pulls a round, rounds and selection budget: a rich run, then a simpler one."""
    each = int(pulls / (2 * _ROUNDS))
    return [(each, _ROUNDS, pulls / 2), (each, _ROUNDS, pulls / 8)]


def _published_grid(pulls: float) -> list[tuple[int, int, float]]:
    """Every pair of powers of two, rounds and selection budget, that its share of pulls covers."""
    grid = []
    budgets = _doublings(pulls)
    for budget in 2.0 ** np.arange(1, budgets + 1):
        depths = _doublings(pulls / budgets / budget)
        for rounds in (2**depth for depth in range(1, depths + 1)):
            grid.append((int(pulls / budgets / depths / rounds), rounds, float(budget)))
    return grid


def _doublings(total: float) -> int:
    """The largest p with p 2^p at most `total`."""
    count = 0
    while (count + 1) * 2 ** (count + 1) <= total:
        count += 1
    return count
