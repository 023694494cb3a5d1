"""A reward curve of any shape, which the context slides along the range.

    reward = g(a - m) + (a - 1/2) h(a - m) + b.x        m = 1/2 + m0 + u + k |u|,  u = v.x + offset

g and h are splines. g alone is the thesis's construction with its shape set free; h makes room
for revenue, which is the price times a chance of sale. The bend k lets m be skewed, as prices are.
The parameters are laid out as g, h, m0, k, and then v and b of each feature in turn.
"""

import math
from functools import cache

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.oracles.ranges.kalman import centres, correct, smooth_prior, spline, spread

KNOTS = 18
CENTRE = 2 * KNOTS
BEND = CENTRE + 1
FIRST = BEND + 1
REACH = 0.46
SHARPNESS = 0.05
SETTLED = 1000
"""After this many rounds a refit no longer tries the three first guesses again."""


@kernel
def locate(mean: Vector, x: Vector, offset: float) -> tuple[float, float, float, float]:
    """m, the baseline b.x, and m's slopes in u and in k."""
    u, baseline = offset, 0.0
    for j in range(len(x)):
        u += mean[FIRST + 2 * j] * x[j]
        baseline += mean[FIRST + 2 * j + 1] * x[j]
    size = math.sqrt(u * u + 0.02)
    bend = size - 0.2
    return 0.5 + mean[CENTRE] + u + mean[BEND] * bend, baseline, 1 + mean[BEND] * u / size, bend


@kernel
def height(mean: Vector, middle: float, action: float) -> float:
    """The curve at an action, without the baseline. Knots are densest near the middle."""
    z = action - middle
    k, b0, b1, b2 = spline(0.5 + REACH * z / math.sqrt(abs(z) + SHARPNESS), KNOTS)
    g = b0 * mean[k] + b1 * mean[k + 1] + b2 * mean[k + 2]
    k += KNOTS
    return g + (action - 0.5) * (b0 * mean[k] + b1 * mean[k + 1] + b2 * mean[k + 2])


@kernel
def linearise(
    mean: Vector, x: Vector, offset: float, action: float, slopes: Vector
) -> tuple[float, float]:
    """The estimate and its slope in the offset. Its slopes in the parameters go to `slopes`."""
    middle, baseline, by_u, by_bend = locate(mean, x, offset)
    z = action - middle
    k, b0, b1, b2 = spline(0.5 + REACH * z / math.sqrt(abs(z) + SHARPNESS), KNOTS)
    for i in range(CENTRE):
        slopes[i] = 0.0
    for i, value in enumerate((b0, b1, b2)):
        slopes[k + i] = value
        slopes[KNOTS + k + i] = value * (action - 0.5)
    here = height(mean, middle, action)
    by_middle = (height(mean, middle + 1e-6, action) - here) / 1e-6
    slopes[CENTRE] = by_middle
    slopes[BEND] = by_middle * by_bend
    for j in range(len(x)):
        slopes[FIRST + 2 * j] = by_middle * by_u * x[j]
        slopes[FIRST + 2 * j + 1] = x[j]
    return here + baseline, by_middle * by_u


@kernel
def _pass(
    mean: Vector, covariance: Matrix, xs: Matrix, rows: Matrix, slopes: Matrix, learning: bool
) -> Vector:
    """The errors and slopes of some rounds. If `learning`, filter them as they go by."""
    errors, gain = np.empty(len(xs)), np.empty(len(mean))
    for at in range(len(xs)):
        offset, action, reward, noise = rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3]
        errors[at] = reward - linearise(mean, xs[at], offset, action, slopes[at])[0]
        if learning:
            variance = noise + spread(covariance, slopes[at], gain)
            correct(mean, covariance, gain, errors[at], variance)
    return errors


@cache
def _curve_prior() -> tuple[Matrix, Matrix]:
    """Three guesses at g and h (a peak, a seller's revenue, a bidder's), and the doubt in each."""
    line = np.linspace(-3, 3, 2001)
    knots = np.interp(centres(KNOTS), 0.5 + REACH * line / np.sqrt(abs(line) + SHARPNESS), line)
    sold, won = 4 / (1 + np.exp(knots / 0.06)), 4 / (1 + np.exp(-knots / 0.06))
    guesses = [(1 - 4 * abs(knots), 0 * knots), (sold / 2 - 0.5, sold), (won / 2 - 0.5, -won)]
    return np.reshape(guesses, (3, CENTRE)), 2 * smooth_prior(knots, 0.6) + 0.3 * smooth_prior(
        knots, 0.12
    )


def prior(width: int) -> tuple[Vector, Matrix]:
    """The belief before any data, for standardised features and rewards: one broad peak."""
    guesses, shape = _curve_prior()
    mean = np.concatenate([guesses[0], np.zeros(2 + 2 * width)])
    covariance = np.diag(np.concatenate([np.zeros(CENTRE), [0.02, 0.1], [0.01, 0.02] * width]))
    covariance[:KNOTS, :KNOTS] = shape
    covariance[KNOTS:CENTRE, KNOTS:CENTRE] = 2 * shape
    return mean, covariance


def refit(mean: Vector, xs: Matrix, rounds: Matrix, noise: float) -> tuple[Vector, Matrix]:
    """The posterior of some rounds (offset, action, reward, weight), by Gauss-Newton steps.

    A filter keeps for ever what it concluded from its first, poor linearisations. This starts
    from the best of `mean` and a cautious pass from each guess, and linearises every round anew.
    """
    covariance = prior(xs.shape[1])[1]
    starts = np.pad(_curve_prior()[0], ((0, 0), (0, len(mean) - CENTRE)))
    stiffness = np.linalg.inv(covariance)
    weights = rounds[:, 3] / noise
    rows = rounds.copy()
    rows[:, 3] = np.maximum(noise, 1 / (1 + np.arange(len(xs)) / 100)) / rounds[:, 3]
    slopes = np.empty((len(xs), len(mean)))

    def distance(guess: Vector, start: Vector) -> float:
        return float((guess - start) @ stiffness @ (guess - start))

    def misfit(guess: Vector) -> float:
        errors = _pass(guess, covariance, xs, rows, slopes, False)
        return float(weights @ errors**2) + min(distance(guess, start) for start in starts)

    fresh = starts.copy() if len(xs) <= SETTLED else starts[:0]
    for guess in fresh:
        _pass(guess, covariance.copy(), xs, rows, slopes, True)
    mean = min([mean, *fresh], key=misfit)
    start = min(starts, key=lambda start: distance(mean, start))
    for _ in range(2):
        errors = _pass(mean, covariance, xs, rows, slopes, False)
        scaled = slopes * np.sqrt(weights)[:, None]
        covariance = np.linalg.inv(scaled.T @ scaled + stiffness)
        step = covariance @ ((weights * errors) @ slopes - stiffness @ (mean - start))
        mean = min((mean + size * step for size in (0.0, 0.2, 0.5, 1.0)), key=misfit)
    return mean, (covariance + covariance.T) / 2
