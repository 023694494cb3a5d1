"""Models of the actions' means. Each can design a batch and be fitted to results."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import vector_kernel
from iml_vw.geometry.design import Design, diameter, optimal_design, spanning_rows
from iml_vw.storage.stored import Attributes, Stored

_DEPENDENT = 1e-6
_RIDGE = 1e-12
_KEPT_DESIGNS = 256


class Fit(ABC):
    """Least squares in every dimension of a model, on `pulls` results of each action."""

    pulls: Vector

    @abstractmethod
    def estimates(self, rows: Indices, dimension: int) -> Vector:
        """The means of some targets, up to a constant that they share."""

    @abstractmethod
    def variances(
        self, rivals: Indices, rows: Indices, dimension: int, noises: Vector | None = None
    ) -> Matrix:
        """The variance of the estimated difference between each rival and each row.

        `noises` holds the variance of one result of each action. By default they are all 1.
        """

    @abstractmethod
    def leverages(self, dimension: int) -> Vector:
        """The variance of each measured action's estimate at unit noise; 0 for the others."""

    @abstractmethod
    def resolves(self, rows: Indices, dimension: int, limit: float) -> bool:
        """Whether the rows differ, and at unit noise no difference has a variance above `limit`."""


class Model(Stored, ABC):
    """A nested sequence of models, of dimension 1 to `size`."""

    size: int

    @abstractmethod
    def design(self, rows: Indices, dimension: int) -> Design:
        """How best to tell some targets apart."""

    @abstractmethod
    def fit(self, counts: Vector, means: Vector) -> Fit:
        """Fit to each action's count and mean."""


class LinearModel(Model):
    """Means are linear in the first d columns.

    Columns that add nothing to those before them are left out, and the rest made orthonormal over
    the actions, which changes no estimate and no design. `columns` says which were kept, and
    `hidden` which were not although the targets differ in them: no measurement reveals those.
    """

    def __init__(self, actions: Matrix, targets: Matrix) -> None:
        self.actions, self.columns = _orthonormal(actions)
        self.size = len(self.columns)
        mixing = self.actions.T @ actions
        moves = targets - targets[0]
        self.targets = _substitute(
            np.ascontiguousarray(mixing[:, self.columns].T),
            np.ascontiguousarray(moves[:, self.columns]),
        )
        missed = np.abs(self.targets @ mixing - moves).max(axis=0)
        scale = np.abs(moves).max(axis=0) + np.ptp(actions, axis=0) + 1e-5 * np.abs(actions[0])
        self.hidden = np.flatnonzero(missed > 100 * _DEPENDENT * scale)
        self.basis_rows = spanning_rows(self.actions) if self.size else self.columns
        self._designs: dict[tuple[int, bytes], Design] = {}

    def __getstate__(self) -> Attributes:
        """A design depends on its key alone, so the cache need not be stored."""
        return {name: value for name, value in vars(self).items() if name != "_designs"}

    def __setstate__(self, state: Attributes) -> None:
        vars(self).update(state, _designs={})

    def design(self, rows: Indices, dimension: int) -> Design:
        key = dimension, rows.tobytes()
        design = self._designs.pop(key, None) or optimal_design(
            self.actions[:, :dimension], self.targets[rows, :dimension], self.basis_rows[:dimension]
        )
        self._designs[key] = design
        if len(self._designs) > _KEPT_DESIGNS:
            del self._designs[next(iter(self._designs))]
        return design

    def fit(self, counts: Vector, means: Vector) -> "LinearFit":
        return LinearFit(self, counts, means)


class LinearFit(Fit):
    """One Cholesky factor serves every dimension: its leading blocks are the smaller models'.

    `scores` are the coefficients after whitening. They are independent, with the noise's variance,
    and past the true dimension their mean is zero. `residuals` are those of the full model.
    """

    def __init__(self, model: LinearModel, counts: Vector, means: Vector) -> None:
        seen = np.flatnonzero(counts)
        self.pulls, self.counts = counts, counts[seen]
        actions = model.actions[seen]
        gram = actions.T @ (self.counts[:, None] * actions)
        # The ridge gives a direction that was never measured a huge variance and no effect.
        self._ridge = _RIDGE * (gram.max() or 1.0)
        gram.flat[:: model.size + 1] += self._ridge
        self._root = np.linalg.cholesky(gram)
        self._targets = model.targets
        self._actions, self._means = actions, means[seen]
        self.scores = _substitute(self._root, (self.counts * self._means @ actions)[None])[0]
        self.residuals = self.misses(self.scores)

    def misses(self, scores: Vector) -> Vector:
        """The average of each measured action, less its estimate from these leading scores."""
        return self._means - self._actions[:, : len(scores)] @ self._weights(scores)

    def values(self, scores: Vector) -> Vector:
        """Every target's estimate from these leading scores."""
        return (self._targets[:, : len(scores)] * self._weights(scores)).sum(axis=1)

    def _weights(self, scores: Vector) -> Vector:
        block = self._root[: len(scores), : len(scores)]
        return lapack.dtrtrs(block, scores, lower=True, trans=True)[0]

    def _points(self, rows: Indices, dimension: int) -> Matrix:
        return _substitute(self._root, self._targets[rows, :dimension])

    def estimates(self, rows: Indices, dimension: int) -> Vector:
        return (self._targets[rows, :dimension] * self._weights(self.scores[:dimension])).sum(1)

    def variances(
        self, rivals: Indices, rows: Indices, dimension: int, noises: Vector | None = None
    ) -> Matrix:
        left, right = self._points(rivals, dimension), self._points(rows, dimension)
        if noises is None:
            return _distances(left, right)
        # The sandwich estimate. The ridge counts as one more measurement of each direction.
        weights = np.append(
            self.counts * noises[self.pulls > 0], [self._ridge * noises.max()] * dimension
        )
        measured = _substitute(
            self._root, np.vstack([self._actions[:, :dimension], np.eye(dimension)])
        )
        root = np.linalg.qr(np.sqrt(weights)[:, None] * measured).R.T
        return _distances(left @ root, right @ root)

    def leverages(self, dimension: int) -> Vector:
        leverages = np.zeros(len(self.pulls))
        measured = _substitute(self._root, np.ascontiguousarray(self._actions[:, :dimension]))
        leverages[self.pulls > 0] = (measured**2).sum(axis=1)
        return leverages

    def resolves(self, rows: Indices, dimension: int, limit: float) -> bool:
        points = self._points(rows, dimension)
        reach = _distances(points[:1], points).max()
        return bool(0 < reach <= limit and (4 * reach <= limit or diameter(points) <= limit))


class SeparateModel(Model):
    """Every target has a mean of its own, and is measured as the action in `places`."""

    size = 1

    def __init__(self, places: Indices) -> None:
        self.places = places

    def design(self, rows: Indices, dimension: int) -> Design:
        support = np.unique(self.places[rows])
        size = len(support)
        return Design(support, np.full(size, 1 / size), 2.0 * size if size > 1 else 0.0)

    def fit(self, counts: Vector, means: Vector) -> "SeparateFit":
        return SeparateFit(self.places, counts, means)


class SeparateFit(Fit):
    """Each target's own average."""

    def __init__(self, places: Indices, counts: Vector, means: Vector) -> None:
        self.pulls, self._places = counts, places
        self._means = means[places]
        self._variances = 1 / np.maximum(counts[places], 1e-100)

    def estimates(self, rows: Indices, dimension: int) -> Vector:
        return self._means[rows]

    def variances(
        self, rivals: Indices, rows: Indices, dimension: int, noises: Vector | None = None
    ) -> Matrix:
        own = self._variances if noises is None else self._variances * noises[self._places]
        return (own[rivals, None] + own[rows]) * (rivals[:, None] != rows)

    def leverages(self, dimension: int) -> Vector:
        return (self.pulls > 0) / np.maximum(self.pulls, 1e-100)

    def resolves(self, rows: Indices, dimension: int, limit: float) -> bool:
        return bool(np.sort(self._variances[rows])[-2:].sum() <= limit)


def _orthonormal(matrix: Matrix) -> tuple[Matrix, Indices]:
    """Gram-Schmidt from left to right: a basis, and the columns that gave rise to it."""
    basis = np.zeros((min(matrix.shape), len(matrix)))
    kept: list[int] = []
    for position, column in enumerate(np.ascontiguousarray(matrix.T)):
        known = basis[: len(kept)]
        rest = column - (known @ column) @ known
        rest -= (known @ rest) @ known
        if rest @ rest > _DEPENDENT**2 * (column @ column):
            basis[len(kept)] = rest / np.sqrt(rest @ rest)
            kept.append(position)
            if len(kept) == len(basis):
                break
    return np.ascontiguousarray(basis[: len(kept)].T), np.array(kept, np.int64)


@vector_kernel
def _substitute(lower: Matrix, rows: Matrix) -> Matrix:
    """Solve with the leading block of a lower triangle, for each row.

    Unlike BLAS, this gives rows that start alike results that start exactly alike, so targets that
    a model cannot tell apart are never told apart by rounding.
    """
    solved = np.empty(rows.shape)
    for column in range(rows.shape[1]):
        for row in range(len(rows)):
            known = 0.0
            for earlier in range(column):
                known += lower[column, earlier] * solved[row, earlier]
            solved[row, column] = (rows[row, column] - known) / lower[column, column]
    return solved


@vector_kernel
def _distances(left: Matrix, right: Matrix) -> Matrix:
    """Squared distances, accurate even between rows that are nearly equal."""
    distances = np.empty((len(left), len(right)))
    for one in range(len(left)):
        for other in range(len(right)):
            total = 0.0
            for column in range(left.shape[1]):
                total += (left[one, column] - right[other, column]) ** 2
            distances[one, other] = total
    return distances
