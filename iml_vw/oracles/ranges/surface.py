"""A reward surface that is linear in the context at each place on the range.

    reward = c(a) + b.x + (a - 1/2) s.x + sum over k of B_k(a) w_k.x

c and the B_k are splines. It learns more slowly than a shifted curve, but it is linear in its
parameters, so it has no bad local optimum, and contexts may differ in the curve's whole shape.
`mean` holds c, and then b and s of each feature in turn. Each w_k has a covariance of its own.
"""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.oracles.ranges.kalman import centres, correct, smooth_prior, spline, spread

KNOTS = 34
ZONES = 12

Surface = tuple[Vector, Matrix, Matrix, Matrix]
"""`mean` and its covariance; the w_k and their covariances."""


@kernel
def add_heights(mean: Vector, zones: Matrix, x: Vector, share: float, heights: Vector) -> None:
    """Add `share` of the estimates at evenly spaced actions to `heights`."""
    baseline = tilt = 0.0
    local = np.zeros(ZONES)
    for j in range(len(x)):
        baseline += mean[KNOTS + 2 * j] * x[j]
        tilt += mean[KNOTS + 2 * j + 1] * x[j]
        for k in range(ZONES):
            local[k] += zones[k, j] * x[j]
    for i in range(len(heights)):
        action = i / (len(heights) - 1)
        k, b0, b1, b2 = spline(action, KNOTS)
        value = b0 * mean[k] + b1 * mean[k + 1] + b2 * mean[k + 2]
        k, b0, b1, b2 = spline(action, ZONES)
        value += b0 * local[k] + b1 * local[k + 1] + b2 * local[k + 2]
        heights[i] += share * (value + baseline + tilt * (action - 0.5))


@kernel
def observe(surface: Surface, x: Vector, action: float, reward: float, noise: float) -> float:
    """Filter one round, and return what the estimate was before it."""
    mean, covariance, zones, zone_covariances = surface
    slopes, gain, zone_gains = np.zeros(len(mean)), np.empty(len(mean)), np.empty((3, len(x)))
    k, b0, b1, b2 = spline(action, KNOTS)
    slopes[k], slopes[k + 1], slopes[k + 2] = b0, b1, b2
    for j in range(len(x)):
        slopes[KNOTS + 2 * j] = x[j]
        slopes[KNOTS + 2 * j + 1] = x[j] * (action - 0.5)
    estimate = 0.0
    for i in range(len(mean)):
        estimate += mean[i] * slopes[i]
    variance = noise + spread(covariance, slopes, gain)
    k, b0, b1, b2 = spline(action, ZONES)
    for i, value in enumerate((b0, b1, b2)):
        variance += value**2 * spread(zone_covariances[k + i], x, zone_gains[i])
        for j in range(len(x)):
            estimate += value * zones[k + i, j] * x[j]
            zone_gains[i, j] *= value
    correct(mean, covariance, gain, reward - estimate, variance)
    for i in range(3):
        correct(zones[k + i], zone_covariances[k + i], zone_gains[i], reward - estimate, variance)
    return estimate


def prior(width: int) -> Surface:
    """The belief before any data, for standardised features and rewards."""
    covariance = np.diag(np.concatenate([np.zeros(KNOTS), [0.05, 0.5] * width]))
    knots = centres(KNOTS)
    covariance[:KNOTS, :KNOTS] = 2 * smooth_prior(knots, 0.4) + 0.5 * smooth_prior(knots, 0.06)
    zone_covariances = np.tile(0.05 * np.eye(width), (ZONES, 1, 1))
    return np.zeros(len(covariance)), covariance, np.zeros((ZONES, width)), zone_covariances


@kernel
def observe_all(surface: Surface, xs: Matrix, rounds: Matrix, noise: float) -> None:
    """Filter some rounds (offset, action, reward, weight) in order."""
    for at in range(len(xs)):
        observe(surface, xs[at], rounds[at, 1], rounds[at, 2], noise / rounds[at, 3])
