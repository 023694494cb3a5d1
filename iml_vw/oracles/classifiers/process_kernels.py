"""The arithmetic of `GaussianProcess`, in single precision.

Each centre is a column of `centres`, `weights` and `root`. The last is lower triangular, and
`root.T @ root` is the covariance of a row of weights.
"""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel, vector_kernel
from iml_vw.oracles.classifiers.columns import standardised
from iml_vw.oracles.classifiers.matern import CONSTANT

TOGETHER = 4
"""The examples that share one pass over the root, which is too large for a core's own cache."""

_LANES = 16


class Process(NamedTuple):
    """A Gaussian process, and the `DenseColumns` that it reads."""

    table: Indices
    means: Vector
    spreads: Vector
    scales: Vector
    centres: Matrix
    weights: Matrix
    root: Matrix
    amplitude: float


@kernel
def locate(process: Process, keys: Indices, values: Vector) -> tuple[Vector, Vector]:
    """An example's point, and its similarity to each centre."""
    unscaled = standardised(process.table, process.means, process.spreads, keys, values)
    point, similar = np.empty(len(unscaled), np.float32), np.zeros(len(process.root), np.float32)
    for column in range(len(point)):
        point[column] = unscaled[column] * process.scales[column]
        line, value = process.centres[column], point[column]
        for at in range(len(similar)):
            similar[at] += (value - line[at]) * (value - line[at])
    for at in range(len(similar)):
        similar[at] = np.sqrt(similar[at])
    for at in range(len(similar)):
        similar[at] = np.exp(-similar[at]) * (np.float32(1) + similar[at]) + np.float32(CONSTANT)
    return point, similar


@vector_kernel
def products(four: Matrix, matrix: Matrix, is_triangular: bool | np.bool_) -> Matrix:
    """`four @ matrix.T`. Unlike BLAS, it gives a row the same digits whatever the others are."""
    out, width = np.empty((TOGETHER, len(matrix)), np.float32), matrix.shape[1]
    for upper in range(0, len(matrix), 2):
        lower = min(upper + 1, len(matrix) - 1)
        a = b = c = d = e = f = g = h = np.float32(0)
        for at in range(min((lower // _LANES + 1) * _LANES, width) if is_triangular else width):
            x, y = matrix[np.uintp(upper), at], matrix[np.uintp(lower), at]
            a, b = a + four[0, at] * x, b + four[0, at] * y
            c, d = c + four[1, at] * x, d + four[1, at] * y
            e, f = e + four[2, at] * x, f + four[2, at] * y
            g, h = g + four[3, at] * x, h + four[3, at] * y
        out[0, upper], out[1, upper], out[2, upper], out[3, upper] = a, c, e, g
        out[0, lower], out[1, lower], out[2, lower], out[3, lower] = b, d, f, h
    return out


@kernel
def estimates(
    process: Process, keys: Indices, values: Vector, spans: Indices
) -> tuple[Matrix, Vector]:
    """For the first `TOGETHER` of the examples that have these ranges of keys and values: each
    class's estimate, and the variance of the difference of two."""
    count = min(len(spans), TOGETHER)
    four, variances = np.zeros((TOGETHER, len(process.root)), np.float32), np.empty(count)
    for row in range(count):
        first, last = spans[row, 0], spans[row, 1]
        similar, nearest = locate(process, keys[first:last], values[first:last])[1], np.float32(0)
        for at in range(len(similar)):
            four[row, at], nearest = similar[at], max(nearest, similar[at])
        # Far from every centre the basis is silent, and all of the prior's variance is left.
        variances[row] = (1 + CONSTANT - nearest) ** 2
    along = products(four, process.root, np.bool_(True))
    for row in range(count):
        variances[row] = 2 * process.amplitude * (dot(along[row], along[row]) + variances[row])
    return products(four, process.weights, np.bool_(False)), variances


@kernel
def update(weights: Matrix, root: Matrix, similar: Vector, label: int, noise: float) -> None:
    """Take a label, by Carlson's form of the Kalman filter, which keeps the root triangular."""
    gain, total = np.zeros(len(root), np.float32), noise
    for row in range(len(root)):
        line = root[row, : row + 1]
        along = dot(line, similar)
        before, total = total, total + np.float64(along) ** 2
        kept = np.float32(np.sqrt(before / total))
        taken = np.float32(along / np.sqrt(before * total))
        for at in range(len(line)):
            line[at], gain[at] = kept * line[at] - taken * gain[at], gain[at] + along * line[at]
    for row in range(len(weights)):
        line = weights[row]
        step = np.float32(((row == label) - dot(line, similar)) / total)
        for at in range(len(line)):
            line[at] += step * gain[at]
