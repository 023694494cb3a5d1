"""Regression with a Matérn kernel on a few centres, and the choice of its scales by evidence.

The kernel of two points at distance r is (1 + r) exp(-r), plus a constant for the classes' shares.
A target is a row with 1 for the example's class and 0 for the others.
"""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector

CONSTANT = 0.25
_NOISES = np.geomspace(0.01, 30, 15)  # a label's variance, in units of the kernel's
_AGAINST_NOISE = 4.0
_REDUNDANT = 1e-5
_FEW_CENTRES, _LABELS_A_CENTRE, _MOST_COMPARED = 256, 4, 4096
_STRETCH = 0.35  # at 0.5 a scale is in step with its slope, and weak columns soon vanish


class Fit(NamedTuple):
    """A posterior. An estimate is `similarities(x, centres) @ weights`.

    In units of `amplitude`, `prior_root @ prior_root.T` is the covariance of a column of weights
    before the labels. `information` is what those tell, in the basis that `prior_root` whitens.
    `evidence` is twice a log-likelihood.
    """

    centres: Matrix
    weights: Matrix
    prior_root: Matrix
    information: Matrix
    noise: float
    amplitude: float
    evidence: float


def distances(points: Matrix, centres: Matrix) -> Matrix:
    """The distance of each point from each centre."""
    squares = points @ (-2 * centres.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", centres, centres)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def similarities(distance: Matrix) -> Matrix:
    """The kernel at these distances."""
    values = np.exp(-distance)
    values *= 1 + distance
    values += CONSTANT
    return values


def fit(points: Matrix, labels: Indices, weights: Vector, classes: int, most_centres: int) -> Fit:
    """The posterior on up to `most_centres` of the points, at the noise with the most evidence."""
    from scipy.linalg import blas, lapack

    from iml_vw.oracles.classifiers.ridge_path import RidgePath

    centres = points[evenly(len(points), most_centres)]
    gram = similarities(distances(centres, centres))
    factor, order, rank, _ = lapack.dpstrf(gram, tol=_REDUNDANT)
    centres = centres[order[:rank] - 1]
    prior_root = np.triu(lapack.dtrtri(factor[:rank, :rank])[0])
    # Single precision, in which the model will meet its examples, halves the time of this step.
    similar = similarities(distances(points, centres).astype(np.float32))
    basis = blas.strmm(1.0, prior_root, similar.T, trans_a=1, overwrite_b=1).T
    basis = basis * np.sqrt(weights)[:, None]
    sums = np.zeros((classes, rank))
    for row, label, weight in zip(basis, labels.tolist(), np.sqrt(weights).tolist(), strict=True):
        sums[label] += weight * row
    information = basis.T @ basis
    ridge = RidgePath(information, sums)
    explained, volumes = np.array([ridge.measures(noise) for noise in _NOISES]).T
    # The amplitude is the likeliest for each noise, which leaves one number to search.
    left = np.maximum(weights.sum() - explained, 1e-9)
    evidence = -len(points) * np.log(left) - volumes
    # While most of many classes have one label or none, they look like noise, and are not.
    evidence -= _AGAINST_NOISE * np.log(classes - 1) * np.log(_NOISES)
    best = int(evidence.argmax())
    noise, means = float(_NOISES[best]), prior_root @ ridge.solution(_NOISES[best])
    amplitude = float(left[best]) / noise / len(points)
    return Fit(centres, means, prior_root, information, noise, amplitude, float(evidence[best]))


def posterior_root(fitted: Fit) -> Matrix:
    """As `prior_root`, after the labels. Both are upper triangular."""
    from scipy.linalg import cholesky, solve_triangular

    precision = fitted.information / fitted.noise + np.eye(len(fitted.centres))
    return solve_triangular(cholesky(precision), fitted.prior_root.T, trans="T").T


def choose_scales(
    points: Matrix, labels: Indices, weights: Vector, classes: int, most_centres: int
) -> Vector:
    """A factor for each column: first one for all, then more for those that the classes follow.

    The candidates are compared on fewer centres and labels than the last fit will have.
    """
    sample = evenly(len(points), min(_LABELS_A_CENTRE * most_centres, _MOST_COMPARED))
    points, targets = points[sample], (labels[sample], weights[sample], classes)

    def best_of(candidates: list[Vector], centres: int) -> tuple[Fit, Vector]:
        fits = [(fit(points * scales, *targets, centres), scales) for scales in candidates]
        return max(fits, key=lambda pair: pair[0].evidence)

    few = min(_FEW_CENTRES, most_centres)
    unit = np.full(points.shape[1], 1 / np.sqrt(points.var(0).sum() or 1))
    best, scales = best_of([unit * factor for factor in (0.6, 1.5, 3.5)], few)
    for _ in range(2):
        slopes = _mean_square_slopes(points[evenly(len(points), 2 * few)] * scales, best) + 1e-12
        stretch = (slopes / np.average(slopes, weights=scales**2)) ** _STRETCH
        other, stretched = best_of([scales * stretch], few)
        if other.evidence <= best.evidence + len(scales) / 2:  # each scale is one more guess
            break
        best, scales = other, stretched
    # Few centres cannot show fine detail, so they favour a kernel that is too wide.
    more = min(2 * few, most_centres)
    return best_of([scales, 2 * scales], more)[1] if len(points) > few < more else scales


def evenly(count: int, most: int) -> Indices:
    """Up to `most` of the numbers below `count`, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _mean_square_slopes(points: Matrix, fitted: Fit) -> Vector:
    """How steeply the estimates change along each column, over these points."""
    decay = np.exp(-distances(points, fitted.centres))
    total = np.zeros(points.shape[1])
    for column in evenly(fitted.weights.shape[1], 32):
        pull = decay * fitted.weights[:, column]
        total += ((pull @ fitted.centres - pull.sum(1)[:, None] * points) ** 2).mean(0)
    return total
