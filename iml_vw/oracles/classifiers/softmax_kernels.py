"""Assumed-density filtering for softmax regression: the arithmetic of `Softmax`.

Features and their terms are those of `logistic_kernels`, but a term has a weight for each class
that it has been seen to matter to. Those lie side by side in `owners` (the classes, ascending) and
`weights` (a row of means, and a row of the variance explained). The term's three columns of `stats`
say where they start, how many there are, and how many fit there.
"""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.slots import UNSEEN
from iml_vw.oracles.linear.logistic_kernels import prior_of
from iml_vw.oracles.linear.logistic_step import moment_step

START, SIZE, ROOM = range(3)
INTERCEPT_PRIOR = 0.25
MOST_RIVALS = 50  # a class with a smaller part in a mistake than one in this many is left alone


@kernel
def margins(
    stats: Matrix,
    owners: Indices,
    weights: Matrix,
    intercepts: Matrix,
    terms: Indices,
    inputs: Vector,
) -> Matrix:
    """A row with the mean of each class's margin, and a row with its variance."""
    sums, prior = intercepts.astype(np.float32), INTERCEPT_PRIOR
    means, explained = sums[0], sums[1]
    for at in range(len(inputs)):
        row, column, x = terms[at, 0], terms[at, 1], np.float32(inputs[at])
        prior += inputs[at] ** 2 * prior_of(column)
        if row == UNSEEN or not stats[row, column + SIZE]:
            continue
        start, size = int(stats[row, column + START]), int(stats[row, column + SIZE])
        own, known = weights[0, start : start + size], weights[1, start : start + size]
        if owners[start + size - 1] == size - 1:  # no class is left out, so the loops vectorise
            for label in range(size):
                means[label] += x * own[label]
            for label in range(size):
                explained[label] += x * x * known[label]
        else:
            for place in range(size):
                means[owners[start + place]] += x * own[place]
                explained[owners[start + place]] += x * x * known[place]
    out = np.empty(sums.shape)
    for label in range(len(means)):
        out[0, label], out[1, label] = means[label], max(prior - explained[label], 0.0)
    return out


@kernel
def contest(moments: Matrix, label: int, weight: float) -> tuple[Indices, Vector, float, float]:
    """A label, as one logistic observation: that its class beat all the others together.

    Gives the classes that take part, the slope of those log-odds in each one's margin, and the
    step and gain of `logistic_step`.
    """
    slopes = moments[0].copy()
    slopes[label] = -np.inf
    top = slopes.max()
    total = 0.0
    for at in range(len(slopes)):
        slopes[at] = np.exp(slopes[at] - top)
        total += slopes[at]
    variance = 0.0
    for at in range(len(slopes)):
        slopes[at] = 1.0 if at == label else -slopes[at] / total
        variance += slopes[at] ** 2 * moments[1, at]
    step, gain = moment_step(moments[0, label] - top - np.log(total), variance, 1.0, weight)
    classes = np.flatnonzero(np.abs(slopes) * MOST_RIVALS > 1)
    return classes, slopes[classes], step, gain


@kernel
def _place(
    span: Vector, owners: Indices, weights: Matrix, used: int, label: int, classes: int
) -> tuple[int, int]:
    """Where a term keeps a class's weight, or -1 if it finds no room; and the places now in use."""
    start, size = int(span[START]), int(span[SIZE])
    if label < size and owners[start + label] == label:
        return start + label, used
    at = start + int(np.searchsorted(owners[start : start + size], label))
    if at < start + size and owners[at] == label:
        return at, used
    if size == span[ROOM]:
        room = max(2 * size, 2)
        is_full = 2 * room > classes
        room = max(room, classes) if is_full else room
        if used + room > len(owners):
            return -1, used
        for old in range(start, start + size):
            new = used + (owners[old] if is_full else old - start)
            owners[new] = owners[old]
            weights[0, new], weights[1, new] = weights[0, old], weights[1, old]
        span[START], span[ROOM] = used, room
        at, start, used = at - start + used, used, used + room
        if is_full:
            for each in range(classes):
                owners[start + each] = each
            span[SIZE] = classes
            return start + label, used
    for old in range(start + size - 1, at - 1, -1):
        owners[old + 1] = owners[old]
        weights[0, old + 1], weights[1, old + 1] = weights[0, old], weights[1, old]
    owners[at], weights[0, at], weights[1, at] = label, 0, 0
    span[SIZE] += 1
    return at, used


@kernel
def update(
    stats: Matrix,
    owners: Indices,
    weights: Matrix,
    intercepts: Matrix,
    terms: Indices,
    inputs: Vector,
    used: int,
    label: int,
    weight: float,
) -> int:
    """Take in a label, and give the number of places now in use."""
    moments = margins(stats, owners, weights, intercepts, terms, inputs)
    classes, slopes, step, gain = contest(moments, label, weight)
    for at, each in enumerate(classes):
        along = slopes[at] * (INTERCEPT_PRIOR - intercepts[1, each])
        intercepts[0, each] += step * along
        intercepts[1, each] += gain * along * along
    for term in range(len(inputs)):
        row, column = terms[term, 0], terms[term, 1]
        span = stats[row, column : column + 3]
        for at, each in enumerate(classes):
            place, used = _place(span, owners, weights, used, each, intercepts.shape[1])
            if place >= 0:
                along = slopes[at] * inputs[term] * (prior_of(column) - weights[1, place])
                weights[0, place] += step * along
                weights[1, place] += gain * along * along
    return used
