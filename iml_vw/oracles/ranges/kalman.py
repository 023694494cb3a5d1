"""The parts that the models of a range share: Kalman steps, splines and smooth priors."""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel


@kernel
def spread(covariance: Matrix, slopes: Vector, gain: Vector) -> float:
    """Set `gain = covariance @ slopes`, and return the prediction's variance."""
    size = len(covariance)
    for i in range(size):
        gain[i] = 0.0
    for i in range(size):
        slope = slopes[i]
        if slope != 0.0:
            for j in range(size):
                gain[j] += slope * covariance[i, j]
    variance = 0.0
    for i in range(size):
        variance += gain[i] * slopes[i]
    return max(variance, 0.0)


@kernel
def correct(mean: Vector, covariance: Matrix, gain: Vector, error: float, variance: float) -> None:
    """Condition on one observation, whose error has this variance in all."""
    size = len(covariance)
    for i in range(size):
        step = gain[i] / variance
        mean[i] += step * error
        for j in range(size):
            covariance[i, j] -= step * gain[j]


@kernel
def spline(position: float, size: int) -> tuple[int, float, float, float]:
    """Of `size` quadratic B-splines on [0, 1], the first of the three here, and their values."""
    scaled = min(max(position, 0.0), 1 - 1e-12) * (size - 2)
    first = min(max(int(scaled), 0), size - 3)
    t = scaled - first
    return first, 0.5 * (1 - t) ** 2, 0.5 + t * (1 - t), 0.5 * t * t


def centres(size: int) -> Vector:
    """Where each of `size` splines peaks."""
    return (np.arange(size) - 0.5) / (size - 2)


def smooth_prior(places: Vector, length: float) -> Matrix:
    """The Matérn-3/2 covariance of a curve's values at these places."""
    distance = np.abs(places[:, None] - places) * 3**0.5 / length
    return (1 + distance) * np.exp(-distance)


def widened(array: Matrix, fresh: Matrix) -> Matrix:
    """`fresh`, with `array` written over its leading corner."""
    fresh[tuple(slice(length) for length in array.shape)] = array
    return fresh
