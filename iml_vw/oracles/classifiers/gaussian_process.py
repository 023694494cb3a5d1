"""The curved part of the default classifier."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.oracles.classifiers import matern
from iml_vw.oracles.classifiers import process_kernels as kernels
from iml_vw.oracles.classifiers.columns import DenseColumns
from iml_vw.storage.stored import Stored

_NOVEL = 0.01  # a label becomes a centre if the others miss this share of a label's noise there


class GaussianProcess(Stored):
    """Square-loss regression of each class's indicator, with one covariance for all classes.

    It is fitted to a batch of labels, and then follows each further one exactly, at fixed scales.
    It has up to `most_centres` basis functions, which bounds its time and memory.

    References
    ----------
    Csató and Opper, "Sparse on-line Gaussian processes", 2002.
    Carlson, "Fast triangular formulation of the square root filter", 1973.
    Radhakrishnan and others, "Mechanism for feature learning in neural networks and
    backpropagation-free machine learning models", 2024, for the columns' scales.
    """

    def __init__(
        self,
        columns: DenseColumns,
        examples: Sequence[tuple[Features, int, float]],
        classes: int,
        most_centres: int,
    ) -> None:
        rows, labels, weights = zip(*examples, strict=True)
        points, targets = columns.points(rows), (np.array(labels), np.array(weights), classes)
        self.columns = columns
        self.most_centres = most_centres
        self.scales = matern.choose_scales(points, *targets, most_centres)
        fit = matern.fit(points * self.scales, *targets, most_centres)
        self.noise, self.amplitude = fit.noise, fit.amplitude
        arrays = fit.centres, fit.weights, fit.prior_root, matern.posterior_root(fit)
        self.centres, self.weights, self.prior_root, self.root = (
            np.ascontiguousarray(array.T, np.float32) for array in arrays
        )
        self._trim()

    def add_class(self) -> None:
        """Make room for one more class."""
        self.weights = np.pad(self.weights, ((0, 1), (0, 0)))

    def arrays(self) -> kernels.Process:
        """The model, as its kernels take it."""
        columns = self.columns
        reading = columns.slots.table, columns.centres, columns.spreads, self.scales
        return kernels.Process(*reading, self.centres, self.weights, self.root, self.amplitude)

    def mean(self, features: Features) -> Vector:
        """Each class's estimate."""
        return self.weights @ kernels.locate(self.arrays(), features.keys, features.values)[1]

    def estimate(self, features: Features) -> tuple[Vector, float]:
        """Each class's estimate, and the variance of the difference of two."""
        span = np.array([[0, len(features.keys)]])
        means, variances = kernels.estimates(self.arrays(), features.keys, features.values, span)
        return means[0], float(variances[0])

    def estimate_many(self, rows: Sequence[Features]) -> Matrix:
        """Each class's estimate, for each row."""
        points = (self.columns.points(rows) * self.scales).astype(np.float32)
        return matern.similarities(matern.distances(points, self.centres.T)) @ self.weights.T

    def learn(self, features: Features, label: int, weight: float) -> None:
        """Take one label."""
        point, similar = kernels.locate(self.arrays(), features.keys, features.values)
        if len(similar) < self.most_centres:
            similar = self._consider(point, similar)
        kernels.update(self.weights, self.root, similar, label, self.noise / weight)

    def _consider(self, point: Vector, similar: Vector) -> Vector:
        """Make a point a centre if it is new enough. Gives its similarities to the centres."""
        known = self.prior_root @ similar
        missed = 1 + matern.CONSTANT - float(known @ known)
        if missed < max(_NOVEL * self.noise, 1e-4):
            return similar
        direction = np.append(-(known @ self.prior_root), np.float32(1)) / missed**0.5
        self.prior_root, self.root = (_bordered(m, direction) for m in (self.prior_root, self.root))
        self.centres = _widened(self.centres, point)
        self.weights = _widened(self.weights, 0.0)
        self._trim()
        return np.append(similar, np.float32(1 + matern.CONSTANT))

    def _trim(self) -> None:
        """The prior is needed only to add centres."""
        if len(self.root) >= self.most_centres:
            self.prior_root = np.zeros((0, 0), np.float32)


def _bordered(square: Matrix, row: Vector) -> Matrix:
    larger = np.empty((len(row), len(row)), np.float32)
    larger[:-1, :-1], larger[:, -1], larger[-1] = square, 0, row
    return larger


def _widened(matrix: Matrix, column: Vector | float) -> Matrix:
    wider = np.empty((len(matrix), matrix.shape[1] + 1), np.float32)
    wider[:, :-1], wider[:, -1] = matrix, column
    return wider
