"""One round of `CurveOracle`: the survey of the range, and the step of both filters."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features import columns
from iml_vw.features.slots import find_row
from iml_vw.oracles.ranges import shifted, surface
from iml_vw.oracles.ranges.greedy import STEPS
from iml_vw.oracles.ranges.kalman import correct, spread

WIDTH = 64
"""The first this many features get a full covariance. The rest, the tail, only move the curve."""
TAIL_VARIANCE = 0.03
LEAST_NOISE = 0.01
CALM = 1.2

# Running means, in standardised units. BLEND is the shifted curve's share of the estimate, and
# SURPRISE the recent squared errors over the USUAL ones, those of calm times, each cut at 4.
SHIFTED_ERROR, SURFACE_ERROR, ERROR, AGREEMENT, CONTRAST, BLEND, EVIDENCE, USUAL, SURPRISE = range(
    9
)
FIRST_STATS = (1.0, 1.0, 1.0, 0.0, 0.0, 0.5, 0.0, 1.0, 1.0)
# For each feature of the tail: its weight, and how much of its prior variance is gone.
WEIGHT, EXPLAINED = range(2)


@kernel
def _tail_scale(rows: Indices) -> float:
    """However many features of the tail a context has, they share one prior variance."""
    count = 0
    for row in rows:
        count += not 0 <= row < WIDTH
    return 1 / math.sqrt(max(count, 1))


@kernel
def tail_offset(tail: Matrix, rows: Indices, scaled: Vector) -> float:
    """How far the tail moves the curve."""
    offset = 0.0
    for at, row in enumerate(rows):
        if row >= WIDTH:
            offset += tail[row, WEIGHT] * scaled[at]
    return offset * _tail_scale(rows)


@kernel
def survey(
    table: Indices,
    keys: Indices,
    values: Vector,
    scaled: Vector,
    offset: float,
    moments: Matrix,
    tail: Matrix,
    curve: Vector,
    flat: Vector,
    zones: Matrix,
    blend: float,
    centre: float,
    deviation: float,
    heights: Vector,
) -> tuple[float, float]:
    """Fill `heights` with the estimates. Returns the greedy point and the highest of them."""
    rows = np.empty(len(keys), np.int64)
    for at, key in enumerate(keys):
        rows[at] = find_row(table, key)[0]
    x = columns.standardise(columns.gather(rows, values, len(moments)), moments)
    middle, baseline, _, _ = shifted.locate(curve, x, offset + tail_offset(tail, rows, scaled))
    for i in range(STEPS + 1):
        heights[i] = blend * (shifted.height(curve, middle, i / STEPS) + baseline)
    surface.add_heights(flat, zones, x, 1 - blend, heights)
    best = 0
    for i in range(STEPS + 1):
        if heights[i] > heights[best]:
            best = i
    greedy = float(best)
    if 0 < best < STEPS:
        left, top, right = heights[best - 1], heights[best], heights[best + 1]
        greedy += 0.5 * (right - left) / ((top - left) + (top - right))
    for i in range(STEPS + 1):
        heights[i] = centre + deviation * heights[i]
    return greedy / STEPS, heights[best]


@kernel
def step(
    rows: Indices,
    values: Vector,
    scaled: Vector,
    offset: float,
    action: float,
    reward: float,
    weight: float,
    moments: Matrix,
    tail: Matrix,
    curve: Vector,
    covariance: Matrix,
    flat: surface.Surface,
    stats: Vector,
) -> None:
    """Take a round, with its reward standardised, into both models and into `stats`."""
    raw = columns.gather(rows, values, len(moments))
    for j in range(len(raw)):
        if moments[j, 1] == 0:
            moments[j, 1] = columns.INDICATOR_SCALE * abs(raw[j])
    x = columns.standardise(raw, moments)
    slopes, gain = np.empty(len(curve)), np.empty(len(curve))
    offset += tail_offset(tail, rows, scaled)
    estimate, slope = shifted.linearise(curve, x, offset, action, slopes)
    error = reward - estimate
    slope *= _tail_scale(rows)

    # Later rounds count for more, as the cube of their number: early errors soon stop mattering.
    stats[EVIDENCE] += weight
    pace = min(4 * weight / (16 + stats[EVIDENCE]), 1.0)
    stats[SHIFTED_ERROR] += pace * (error**2 - stats[SHIFTED_ERROR])
    variance = max(stats[SHIFTED_ERROR], LEAST_NOISE) / weight + spread(covariance, slopes, gain)
    for at, row in enumerate(rows):
        if row >= WIDTH:
            variance += (TAIL_VARIANCE - tail[row, EXPLAINED]) * (slope * scaled[at]) ** 2
    correct(curve, covariance, gain, error, variance)
    for at, row in enumerate(rows):
        if row >= WIDTH:
            pull = (TAIL_VARIANCE - tail[row, EXPLAINED]) * slope * scaled[at]
            tail[row, WEIGHT] += pull * error / variance
            tail[row, EXPLAINED] += pull * pull / variance

    noise = max(stats[SURFACE_ERROR], pace * reward**2, LEAST_NOISE) / weight
    other = reward - surface.observe(flat, x, action, reward, noise)
    blended = (stats[BLEND] * error + (1 - stats[BLEND]) * other) ** 2
    usual = max(stats[USUAL], LEAST_NOISE)
    stats[SURPRISE] += (min(blended / usual, 4.0) - stats[SURPRISE]) / 50
    if stats[SURPRISE] < CALM:
        stats[USUAL] += (stats[ERROR] - stats[USUAL]) / 50
    stats[SURFACE_ERROR] += pace * (other**2 - stats[SURFACE_ERROR])
    stats[ERROR] += pace * (blended - stats[ERROR])
    stats[AGREEMENT] += pace * (other * (other - error) - stats[AGREEMENT])
    stats[CONTRAST] += pace * ((other - error) ** 2 - stats[CONTRAST])
    stats[BLEND] = min(max(stats[AGREEMENT] / (stats[CONTRAST] + 1e-12), 0.0), 1.0)
