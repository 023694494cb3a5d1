"""Assumed-density filtering for logistic regression: the arithmetic of `LogisticOracle`.

A feature has a row of `stats` and two terms: a level, for being there at all, and a slope, on its
standardised value. A term either keeps its own mean and variance in that row, or has a place in
`block`, whose square part is a covariance matrix and whose last row holds the means. Place 0 is
the intercept. A row of zeros is the prior.
"""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.prefetch import prefetch
from iml_vw.features.moments import add_value
from iml_vw.features.slots import UNSEEN, find_row
from iml_vw.oracles.linear.logistic_step import moment_step

LEVEL, SLOPE = 0, 3  # where each term's three columns start
MEAN, EXPLAINED, PLACE = 0, 1, 2  # a term's variance is its prior's, less what is explained
SEEN, SAMPLED, CENTRE, SQUARES = 6, 7, 8, 9
COLUMNS = 10

LEVEL_PRIOR, SLOPE_PRIOR, INTERCEPT_PRIOR = 24.0, 9.0, 4.0  # variances of a whole margin
LEVEL_PLACES, MOST_PLACES = 128, 512
_SCALE_SAMPLE = 64
_LINEAR_WITHIN, _OUTLIER = 3.0, 10.0


@kernel
def damping(variance: float) -> float:
    """The k for which the mean of sigmoid(N(m, variance)) is close to sigmoid(k m)."""
    return 1 / math.sqrt(1 + math.pi * variance / 8)


@kernel
def terms_of(
    table: Indices, shared: int, stats: Matrix, labels: int, keys: Indices, values: Vector
) -> tuple[Indices, Vector]:
    """An example's terms, as a row (or UNSEEN) and first column each, and their inputs."""
    terms, inputs = np.empty((2 * len(keys), 2), np.int64), np.empty(2 * len(keys))
    # Most words' rows are far from the core, so all of them are sent for before any is needed.
    rows = len(keys)  # where they wait, in the half of `terms` that is filled last
    for at in range(len(keys)):
        row = find_row(table, keys[at])[0]
        terms[rows + at, 0] = row = keys[at] % shared if row == UNSEEN and shared else row
        prefetch(stats, row, LEVEL)
        prefetch(stats, row, SQUARES)
    count = present = 0
    for at in range(len(keys)):
        if values[at] == 0:
            continue
        present += 1
        row = terms[rows + at, 0]
        varies = row != UNSEEN and stats[row, SQUARES] > 0
        if varies:
            z = (values[at] - stats[row, CENTRE]) / math.sqrt(
                stats[row, SQUARES] / stats[row, SAMPLED]
            )
            if abs(z) > _LINEAR_WITHIN:
                squashed = _LINEAR_WITHIN + math.log1p(abs(z) - _LINEAR_WITHIN)
                z = math.copysign(min(squashed, _OUTLIER), z)
            terms[count, 0], terms[count, 1], inputs[count] = row, SLOPE, z
            count += 1
        # The level of a number that is never absent would only repeat the intercept.
        if not (varies and stats[row, SEEN] >= labels):
            terms[count, 0], terms[count, 1], inputs[count] = row, LEVEL, 1.0
            count += 1
    scale = 1 / math.sqrt(max(present, 1))
    for at in range(count):
        inputs[at] *= scale
    return terms[:count], inputs[:count]


@kernel
def prior_of(column: int) -> float:
    """The variance of a term's weight before any label."""
    return LEVEL_PRIOR if column == LEVEL else SLOPE_PRIOR


@kernel
def _moments(
    stats: Matrix, block: Matrix, terms: Indices, inputs: Vector
) -> tuple[float, float, Indices, Vector]:
    """The margin's mean and variance, and the places and inputs of its terms in the block."""
    places, joint = np.empty(len(inputs) + 1, np.int64), np.empty(len(inputs) + 1)
    places[0], joint[0], count = 0, 1.0, 1
    mean = variance = 0.0
    for at in range(len(inputs)):
        row, column, x = terms[at, 0], terms[at, 1], inputs[at]
        if row == UNSEEN:
            variance += x * x * LEVEL_PRIOR
        elif stats[row, column + PLACE]:
            places[count], joint[count] = int(stats[row, column + PLACE]), x
            count += 1
        else:
            mean += x * stats[row, column + MEAN]
            variance += x * x * (prior_of(column) - stats[row, column + EXPLAINED])
    for a in range(count):
        mean += joint[a] * block[-1, places[a]]
        across = joint[a] * block[places[a], places[a]] / 2
        for b in range(a):
            across += joint[b] * block[places[a], places[b]]
        variance += 2 * joint[a] * across
    return mean, max(variance, 0.0), places[:count], joint[:count]


@kernel
def posterior(
    table: Indices,
    shared: int,
    stats: Matrix,
    block: Matrix,
    labels: int,
    keys: Indices,
    values: Vector,
) -> tuple[float, float]:
    """The mean and variance of an example's log-odds. New keys share `shared` rows, if not 0."""
    terms, inputs = terms_of(table, shared, stats, labels, keys, values)
    mean, variance, _, _ = _moments(stats, block, terms, inputs)
    return mean, variance


@kernel
def observe(stats: Matrix, rows: Indices, values: Vector) -> None:
    """Count each feature. Its centre and spread settle early, so that its slope keeps a meaning."""
    for at in range(len(rows)):
        row, value = rows[at], values[at]
        if value == 0:
            continue
        stats[row, SEEN] += 1
        if stats[row, SAMPLED] < _SCALE_SAMPLE or stats[row, SQUARES] == 0:
            add_value(stats[row, SAMPLED:], value)


@kernel
def _update_block(
    block: Matrix, used: int, places: Indices, joint: Vector, step: float, curvature: float
) -> None:
    gain = np.zeros(used)
    for a in range(len(places)):
        source = block[places[a]]
        for b in range(used):
            gain[b] += joint[a] * source[b]
    for a in range(used):
        block[-1, a] += step * gain[a]
        line, factor = block[a], curvature * gain[a]
        for b in range(used):
            line[b] -= factor * gain[b]


@kernel
def _promote(stats: Matrix, block: Matrix, used: int, terms: Indices) -> int:
    """Move terms that recur into the block. The fuller it is, the more often they must recur."""
    needed = 2 + min(used, LEVEL_PLACES) // 4
    for at in range(len(terms)):
        row, column = terms[at, 0], terms[at, 1]
        room = LEVEL_PLACES if column == LEVEL else block.shape[1]
        if used < room and stats[row, SEEN] >= needed and not stats[row, column + PLACE]:
            stats[row, column + PLACE] = used
            block[-1, used] = stats[row, column + MEAN]
            block[used, used] = prior_of(column) - stats[row, column + EXPLAINED]
            used += 1
    return used


@kernel
def update(
    table: Indices,
    shared: int,
    stats: Matrix,
    block: Matrix,
    labels: int,
    used: int,
    keys: Indices,
    rows: Indices,
    values: Vector,
    target: float,
    weight: float,
) -> int:
    """Take in the `labels`-th label, and give the number of places now in use."""
    observe(stats, rows, values)
    terms, inputs = terms_of(table, shared, stats, labels, keys, values)
    used = _promote(stats, block, used, terms)
    mean, variance, places, joint = _moments(stats, block, terms, inputs)
    step, curvature = moment_step(mean, variance, target, weight)
    _update_block(block, used, places, joint, step, curvature)
    for at in range(len(inputs)):
        row, column = terms[at, 0], terms[at, 1]
        if not stats[row, column + PLACE]:
            gain = inputs[at] * (prior_of(column) - stats[row, column + EXPLAINED])
            stats[row, column + MEAN] += step * gain
            stats[row, column + EXPLAINED] += curvature * gain * gain
    return used
