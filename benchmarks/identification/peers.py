"""What people do without an experimental design."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.geometry.rounding import apportion
from iml_vw.reductions import GEMSc
from iml_vw.reductions.identification.elimination import Elimination
from iml_vw.reductions.identification.experiment.base import DesignedExperiment
from iml_vw.reductions.identification.experiment.problem import Problem


class Uniform(DesignedExperiment):
    """Measures every action equally, in doubling batches, and stops by the same test as RAGE.

    It estimates by least squares on all the features, or else by each action's average.
    """

    def __init__(
        self, actions: Matrix, *, features: bool, noise: float, max_pulls: int, seed: int
    ) -> None:
        problem = Problem(actions if features else len(actions))
        super().__init__(problem, noise=noise, max_pulls=max_pulls, seed=seed)
        self.run = Elimination(np.arange(len(actions)), problem.full, 1)
        self._advance()

    def _plan(self) -> Indices | None:
        if len(self.run.alive) == 1:
            self.outcome = "identified"
            return None
        return np.maximum(self.results.counts, 1)

    def _conclude(self) -> None:
        run, fit = self.run, self.evidence.fit(self.run.model)
        run.drop_beaten(self.intervals(fit, run.dimension, run.failure(0.05)))

    def _recommend(self) -> int:
        return self.run.leader(self.evidence.fit(self.run.model))


class UniformWithEvidence(Uniform):
    """The same pulls, with GEMS-c's recommendation: by the simplest model that fits them all."""

    def _recommend(self) -> int:
        return self._leader()


class PrintedGEMSc(GEMSc):
    """Recommends as the thesis does: at random, until some run has left a single target."""

    def _recommend(self) -> int:
        return int(self.target_order[0]) if self.winner is None else self.winner


def sequential_halving(means: Vector, budget: int, seed: int) -> int:
    """Equal pulls for each round, whose worse half is dropped. Averages span all rounds."""
    rng = np.random.default_rng(seed)
    alive = rng.permutation(len(means))
    counts, totals = np.zeros(len(means), np.int64), np.zeros(len(means))
    for rounds in range(math.ceil(math.log2(len(means))), 0, -1):
        pulls = apportion(np.ones(len(alive)), (budget - int(counts.sum())) // rounds)
        counts[alive] += pulls
        totals[alive] += rng.normal(pulls * means[alive], np.sqrt(pulls))
        averages = totals[alive] / np.maximum(counts[alive], 1)
        alive = alive[np.argsort(-averages, kind="stable")[: (len(alive) + 1) // 2]]
    return int(alive[0])
