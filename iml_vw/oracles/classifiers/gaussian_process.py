"""The curved part of the default classifier."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel, vector_kernel
from iml_vw.features.context import Features
from iml_vw.oracles.classifiers import matern
from iml_vw.oracles.classifiers.columns import DenseColumns
from iml_vw.storage.stored import Stored

_NOVEL = 0.01  # a label becomes a centre if the others miss this share of a label's noise there


@vector_kernel
def _distances(point: Vector, centres: Matrix) -> Vector:
    out = np.empty(len(centres), np.float32)
    for at in range(len(centres)):
        total = np.float32(0)
        for column in range(len(point)):
            total += (point[column] - centres[at, column]) ** 2
        out[at] = np.sqrt(total)
    return out


@kernel
def _add_outer(matrix: Matrix, left: Vector, right: Vector) -> None:
    for at in range(len(left)):
        line, factor = matrix[at], left[at]
        for column in range(len(right)):
            line[column] += factor * right[column]


class GaussianProcess(Stored):
    """Square-loss regression of each class's indicator, with one covariance for all classes.

    It is fitted to a batch of labels, and then follows each further one exactly, at fixed scales.
    It has up to `most_centres` basis functions, which bounds its time and memory.

    References
    ----------
    Csató and Opper, "Sparse on-line Gaussian processes", 2002.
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
        self.centres, self.weights, self.prior_root, self.root = (
            np.ascontiguousarray(array, np.float32) for array in fit[:4]
        )
        self._trim()

    def add_class(self) -> None:
        """Make room for one more class."""
        self.weights = np.pad(self.weights, ((0, 0), (0, 1)))

    def estimate(self, features: Features) -> tuple[Vector, float]:
        """Each class's estimate, and the variance of the difference of two."""
        similar = matern.similarities(_distances(self._point(features), self.centres))
        along = similar @ self.root
        # Far from every centre the basis is silent, and all of the prior's variance is left.
        beyond = (1 + matern.CONSTANT - float(similar.max())) ** 2
        return similar @ self.weights, 2 * self.amplitude * (float(along @ along) + beyond)

    def estimate_many(self, rows: Sequence[Features]) -> Matrix:
        """Each class's estimate, for each row."""
        points = (self.columns.points(rows) * self.scales).astype(np.float32)
        return matern.similarities(matern.distances(points, self.centres)) @ self.weights

    def learn(self, features: Features, label: int, weight: float) -> None:
        """Take one label, by Potter's square-root form of the Kalman filter."""
        point = self._point(features)
        similar = matern.similarities(_distances(point, self.centres))
        if len(self.centres) < self.most_centres:
            similar = self._consider(point, similar)
        along = similar @ self.root
        noise = self.noise / weight
        total = float(along @ along) + noise
        gain, errors = self.root @ along / total, -(similar @ self.weights)
        errors[label] += 1
        _add_outer(self.weights, gain, errors)
        _add_outer(self.root, gain, along / -(1 + (noise / total) ** 0.5))

    def _point(self, features: Features) -> Vector:
        return (self.columns.point(features) * self.scales).astype(np.float32)

    def _consider(self, point: Vector, similar: Vector) -> Vector:
        """Make a point a centre if it is new enough. Gives its similarities to the centres."""
        known = similar @ self.prior_root
        missed = 1 + matern.CONSTANT - float(known @ known)
        if missed < max(_NOVEL * self.noise, 1e-4):
            return similar
        direction = np.append(-(self.prior_root @ known), np.float32(1)) / missed**0.5
        self.prior_root, self.root = (_bordered(m, direction) for m in (self.prior_root, self.root))
        self.centres = np.vstack([self.centres, point])
        self.weights = np.vstack([self.weights, np.zeros_like(self.weights[0])])
        self._trim()
        return np.append(similar, np.float32(1 + matern.CONSTANT))

    def _trim(self) -> None:
        """The prior is needed only to add centres."""
        if len(self.centres) >= self.most_centres:
            self.prior_root = np.zeros((0, 0), np.float32)


def _bordered(square: Matrix, column: Vector) -> Matrix:
    larger = np.empty((len(column), len(column)), np.float32)
    larger[:-1, :-1], larger[-1], larger[:, -1] = square, 0, column
    return larger
