"""Experiments on known means, a batch at a time."""

import numpy as np
from numpy.typing import ArrayLike

from iml_vw.base.arrays import Indices
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.numbers import LARGEST
from iml_vw.learners.experiment import Experiment
from iml_vw.storage.stored import Stored


class Simulation(Stored):
    """Answers an experiment from true means and Gaussian noise.

    The mean and spread of a whole count are drawn at once, so a million pulls cost as much as one.

    Parameters
    ----------
    means
        The true mean of each action, in the catalog's order.
    noise
        The standard deviation of one measurement.
    seed
        Seeds the noise.
    """

    def __init__(self, means: ArrayLike, *, noise: float = 1.0, seed: int | None = None) -> None:
        self.means = np.array(means, np.float64)
        if self.means.ndim != 1 or not (np.abs(self.means) <= LARGEST).all():
            raise DataError("the true means must be a list of finite numbers")
        if not 0 <= noise <= LARGEST:
            raise SettingError(f"the noise level must be finite and not negative, not {noise}")
        self.noise = noise
        # A stream of its own, apart from that of a learner with the same seed.
        self.rng = np.random.default_rng(seed).spawn(1)[0]

    def check(self, experiment: Experiment) -> None:
        """Raise `DataError` unless there is one mean for each action."""
        if len(self.means) != len(experiment.waiting):
            raise DataError(f"{len(self.means)} true means for {len(experiment.waiting)} actions")

    def answer(self, experiment: Experiment, counts: Indices | None = None) -> None:
        """Tell all the results that are asked for now, or only `counts` of them."""
        self.check(experiment)
        counts = experiment.waiting if counts is None else counts
        rows = np.flatnonzero(counts)
        counts = counts[rows]
        means = self.rng.normal(self.means[rows], self.noise / np.sqrt(counts))
        freedom = np.maximum(counts - 1, 1)
        sds = self.noise * np.sqrt(self.rng.chisquare(freedom) / freedom)
        experiment.record(rows, counts, means, sds)

    def gap(self, experiment: Experiment) -> float | None:
        """How far the recommendation is below the best. None unless the targets are actions."""
        if (rows := experiment.targets) is None:
            return None
        return float(self.means[list(rows.values())].max() - self.means[rows[experiment.best]])

    def run(self, experiment: Experiment) -> str:
        """Answer until the experiment is over, and give the id that it recommends."""
        while not experiment.done:
            self.answer(experiment)
        return experiment.best
