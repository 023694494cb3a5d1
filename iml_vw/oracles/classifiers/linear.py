"""The linear part of the default classifier: one for two classes, and one for many."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.features.slots import Slots
from iml_vw.oracles.base import NO_ACTION
from iml_vw.oracles.classifiers import softmax_kernels as kernels
from iml_vw.oracles.linear import logistic_kernels
from iml_vw.oracles.linear.logistic import LogisticOracle
from iml_vw.storage.stored import Stored

_FEATURES = 2**18
_MOST_WEIGHTS = 2**23


class Logistic(Stored):
    """A `LogisticOracle`, with the methods of a `Softmax`."""

    classes = 2

    def __init__(self, oracle: LogisticOracle) -> None:
        self.oracle = oracle

    def margins(self, features: Features) -> Matrix:
        """The first class's margin is 0, and the second's is its log-odds."""
        mean, variance = self.oracle.posterior(features)
        return np.array([[0.0, mean], [0.0, variance]])

    def learn(self, features: Features, label: int, weight: float) -> None:
        """Take one label."""
        self.oracle.learn(features, NO_ACTION, float(label), weight)

    def forget(self, share: float) -> None:
        """Move the posterior this share of the way back to the prior."""
        self.oracle.forget(share)


class Softmax(Stored):
    """Bayesian softmax regression, with a mean and a variance for each weight.

    A feature has weights only for the classes that it came with or was mistaken for, so time and
    memory follow what was learned, and not the features times the classes.
    """

    def __init__(self, classes: int) -> None:
        self.slots = Slots(_FEATURES)
        self.stats = np.zeros((0, logistic_kernels.COLUMNS))
        self.owners = np.zeros(0, np.int32)
        self.weights = np.zeros((2, 0), np.float32)
        self.intercepts = np.zeros((2, classes))
        self.used = 0
        self.labels = 0

    @property
    def classes(self) -> int:
        """How many classes there are."""
        return self.intercepts.shape[1]

    def add_class(self) -> None:
        """Make room for one more class."""
        self.intercepts = np.pad(self.intercepts, ((0, 0), (0, 1)))

    def arrays(
        self,
    ) -> tuple[tuple[Indices, int, Matrix, int], tuple[Matrix, Indices, Matrix, Matrix]]:
        """The model, as the first arguments of `terms_of` and as those of its own kernels."""
        slots = self.slots
        reading = slots.table, slots.cap if slots.size == slots.cap else 0, self.stats, self.labels
        return reading, (self.stats, self.owners, self.weights, self.intercepts)

    def margins(self, features: Features) -> Matrix:
        """A row with the mean of each class's margin, and a row with its variance."""
        return kernels.margins(*self.arrays()[1], *self._terms(features))

    def learn(self, features: Features, label: int, weight: float) -> None:
        """Take one label."""
        rows = self.slots.add(features.keys)
        self.stats = self.slots.fit(self.stats)
        self.labels += 1
        logistic_kernels.observe(self.stats, rows, features.values)
        terms, inputs = self._terms(features)
        self._reserve(terms)
        model = self.arrays()[1]
        self.used = kernels.update(*model, terms, inputs, self.used, label, float(weight))

    def forget(self, share: float) -> None:
        """Move the posterior this share of the way back to the prior."""
        for array in (self.weights, self.intercepts):
            array[0] *= (1 - share) ** 0.5
            array[1] *= 1 - share
        self.stats[:, [logistic_kernels.SAMPLED, logistic_kernels.SQUARES]] *= 1 - share

    def _terms(self, features: Features) -> tuple[Indices, Vector]:
        return logistic_kernels.terms_of(*self.arrays()[0], features.keys, features.values)

    def _reserve(self, terms: Indices) -> None:
        """Leave room for each of these terms to outgrow its place, as often as one label needs."""
        sizes = self.stats[terms[:, 0], terms[:, 1] + kernels.SIZE]
        most = 8 * int(sizes.sum() + len(terms) * min(self.classes, kernels.MOST_RIVALS + 1))
        if len(self.owners) < min(self.used + most, _MOST_WEIGHTS):
            more = min(self.used * 3 // 2 + most, _MOST_WEIGHTS) - len(self.owners)
            self.owners = np.pad(self.owners, (0, more))
            self.weights = np.pad(self.weights, ((0, 0), (0, more)))
