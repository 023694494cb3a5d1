"""The arithmetic by which a round finds its candidates in a large catalog."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.products import row_times
from iml_vw.geometry.spanner import BOUND, exchange
from iml_vw.oracles.posterior.coordinates import projected
from iml_vw.oracles.posterior.kernels import Belief

DRAW = 0.55
"""A draw lies this share of the posterior's deviation from its mean."""


class Pool(NamedTuple):
    """`Candidates` for kernels. `mean` and `axes` are those of its `Coordinates`."""

    rows: Indices
    embeddings: Matrix
    points: Matrix
    listed: Vector
    factors: Matrix
    members: Indices
    mean: Vector
    axes: Matrix
    noise: Vector
    is_whole: bool
    first_size: int


@kernel
def correlated(covariance: Matrix, noise: Vector) -> Vector:
    """Standard normal noise times the Cholesky factor of a covariance's leading square."""
    factor, result = np.zeros((len(noise), len(noise))), np.empty(len(noise))
    for column in range(len(noise)):
        known, variance = factor[column, :column], covariance[column, column]
        rest = variance - row_times(factor, column, known)
        factor[column, column] = root = np.sqrt(max(rest, 1e-9 * variance, 1e-12))
        for row in range(column + 1, len(noise)):
            factor[row, column] = (covariance[row, column] - row_times(factor, row, known)) / root
        result[column] = row_times(factor, column, noise)
    return result


@kernel
def under_draw(
    vector: Vector, axes: Matrix, belief: Belief, noise: Vector, trust: float, draw: float
) -> Vector:
    """Add a model's log-odds under a draw to a vector over embeddings. Gives the draw's part."""
    tilt, slopes = correlated(belief.covariance, noise), np.empty(len(noise))
    for axis in range(len(noise)):
        tilt[axis] *= draw * np.sqrt(trust)
        slopes[axis] = trust * belief.mean[axis] + tilt[axis]
    for column in range(len(vector)):
        vector[column] += row_times(axes, column, slopes)
    return tilt


@kernel
def around(
    pool: Pool, best: int, embedding: Matrix, drawn: Vector, vector: Vector
) -> tuple[Indices, Vector, Matrix]:
    """The row, the score under `vector` and the point of the best action, whose embedding is a
    matrix of one row; and then those of the listed actions and of the pool's spanner.

    First the spanner is mended, for actions that are each shrunk by their gap under `drawn`.
    """
    rows, embeddings, top = pool.rows, pool.embeddings, row_times(embedding, 0, drawn)
    weights, chosen = np.empty(len(rows)), pool.listed.copy()
    for place in range(len(rows)):
        weights[place] = top - row_times(embeddings, place, drawn)
    for place in range(len(rows)):
        weights[place] = 1 / np.sqrt(0.1 + min(max(weights[place], 0.0), 1e6))
    exchange(pool.factors, pool.members, weights, BOUND)
    for member in pool.members:
        chosen[member] = True

    point, size = projected(embedding, pool.mean, pool.axes), 1
    kept, scores = np.empty(len(rows) + 1, np.int64), np.empty(len(rows) + 1)
    points = np.empty((len(rows) + 1, point.shape[1]))
    kept[0], scores[0] = best, row_times(embedding, 0, vector)
    for axis in range(point.shape[1]):
        points[0, axis] = point[0, axis]
    for place in range(len(rows)):
        if chosen[place] and rows[place] != best:
            kept[size], scores[size] = rows[place], row_times(embeddings, place, vector)
            for axis in range(point.shape[1]):
                points[size, axis] = pool.points[place, axis]
            size += 1
    return kept[:size], scores[:size], points[:size]
