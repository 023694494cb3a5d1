"""The arithmetic of one model of the posterior.

An action's log-odds are `columns @ W @ point + columns @ u`. The columns are the context's, and the
point holds the action's coordinates and then a 1. All actions share W, each of whose blocks holds
a few of its rows. Each item has a u of its own. For a feature that has no column, it has a mean and
a certainty in the hashed table `tail`.

W and u explain the same rewards, so they are far from independent. An item's block is therefore the
belief about `W @ anchor + u` *given* W, where the anchor is the item's first point. With covariance
S, its mean is the block's mean plus `S @ W @ anchor`. That keeps the dependence at no cost in
memory: an item that is well known neither follows W nor teaches it any more.

`priors[role, column]` is the prior deviation of the weights that have that role and column.
`terms` caches the mean of each u, and `usual` the share of its variance that is usually left.
"""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel, vector_kernel
from iml_vw.features.slots import UNSEEN
from iml_vw.oracles.linear.logistic_step import moment_step
from iml_vw.oracles.posterior.blocks import condition, multiply, variance_of

COORDINATE, OFFSET, ITEM = range(3)
"""The roles of weights."""

MEAN, CERTAINTY = 0, 1

_WORK = 20_000  # multiplications a round for exact beliefs about items
_FEWEST = 4  # so many items get one whatever it costs


@kernel
def shared_belief(
    means: Matrix, covariances: Matrix, priors: Matrix, columns: Vector, width: int
) -> tuple[Vector, Matrix]:
    """The mean and covariance of `columns @ W`."""
    mean, covariance = np.zeros(width), np.zeros((width, width))
    group, size = means.shape[1] // width, means.shape[1]
    inputs, sums = np.empty(size), np.empty((width, size))
    for block in range(min(len(means), -(-len(columns) // group))):
        inputs[:] = 0
        for place in range(min(group, len(columns) - block * group)):
            column = block * group + place
            inputs[place * width : (place + 1) * width] = (
                columns[column] * priors[COORDINATE, column]
            )
            inputs[(place + 1) * width - 1] = columns[column] * priors[OFFSET, column]
        if not inputs.any():
            continue
        sums[:] = 0
        for start in range(0, size, width):
            for axis in range(width):
                value = inputs[start + axis]
                if value:
                    mean[axis] += value * means[block, start + axis]
                    for other in range(size):
                        sums[axis, other] += value * covariances[block, start + axis, other]
        for start in range(0, size, width):
            part, factors = sums[:, start : start + width], inputs[start : start + width]
            for axis in range(width * (factors[-1] != 0)):
                for other in range(width):
                    covariance[axis, other] += factors[other] * part[axis, other]
    return mean, covariance


@vector_kernel
def _row_times(weights: Matrix, row: int, vector: Vector) -> float:
    total = 0.0
    for at in range(len(vector)):
        total += weights[row, at] * vector[at]
    return total


@kernel
def _expect(weights: Matrix, priors: Matrix, anchor: Vector, expected: Vector) -> None:
    """Put `W @ anchor` in `expected`, in the units of an item's block."""
    for column in range(min(len(expected), len(weights))):
        total = _row_times(weights, column, anchor) * priors[COORDINATE, column]
        total += weights[column, -1] * priors[OFFSET, column]
        expected[column] = total / priors[ITEM, column]


@kernel
def _place(tail: Matrix, item: int, feature: int) -> int:
    return ((feature * 0x9E3779B1 >> 8) + item) & (len(tail) - 1)


@kernel
def _tail_belief(tail: Matrix, item: int, features: Indices, inputs: Vector) -> tuple[float, float]:
    """The mean and variance of the part of an item's term that has no columns."""
    mean = variance = 0.0
    for at in range(len(features)):
        place = _place(tail, item, features[at])
        mean += inputs[at] * tail[place, MEAN]
        variance += inputs[at] ** 2 * (1 - tail[place, CERTAINTY])
    return mean, variance


@kernel
def refresh(
    weights: Matrix,
    priors: Matrix,
    means: Matrix,
    covariances: Matrix,
    terms: Matrix,
    anchors: Matrix,
    slots: Indices,
) -> None:
    """Work out the `terms` of some items, under the present mean of W."""
    expected = np.zeros(priors.shape[1])
    for slot in slots:
        _expect(weights, priors, anchors[slot], expected)
        term = terms[slot, : len(expected)]
        for column in range(len(term)):
            term[column] = means[slot, column] - expected[column]
        multiply(covariances[slot], expected, term)


@kernel
def judge(
    mean: Vector,
    covariance: Matrix,
    inputs: Vector,
    features: Indices,
    tail_inputs: Vector,
    points: Matrix,
    items: Indices,
    slots: Indices,
    boosts: Vector,
    trust: float,
    weights: Matrix,
    priors: Matrix,
    means: Matrix,
    covariances: Matrix,
    terms: Matrix,
    usual: Vector,
    tail: Matrix,
    anchors: Matrix,
) -> tuple[Vector, Vector]:
    """Each action's log-odds, and their variance without the offset's, which ranks no action.

    If exact beliefs about all would be too much work, those that are last by
    `boosts + trust * log-odds` make do with what is cached.
    """
    count, last, prior = len(slots), len(mean) - 1, dot(inputs, inputs)
    scores, variances, unknown = np.empty(count), np.empty(count), np.ones(count)
    for at, slot in enumerate(slots):
        scores[at], variances[at] = _tail_belief(tail, items[at], features, tail_inputs)
        scores[at] += mean[last] + _row_times(points, at, mean[:last])
        if slot != UNSEEN:
            scores[at] += _row_times(terms, slot, inputs)
            unknown[at] = usual[slot]
    cost = (int(np.count_nonzero(inputs)) + last + 8) * len(inputs) + covariance.size
    order = np.argsort(-boosts - trust * scores, kind="mergesort")
    expected, along, apart = np.zeros(len(inputs)), np.empty(len(inputs)), np.empty(last + 1)
    shared = 0.0
    for place, at in enumerate(order):
        slot = slots[at]
        if place < max(_WORK // cost, _FEWEST):
            if slot != UNSEEN:
                along[:] = 0
                multiply(covariances[slot], inputs, along)
                _expect(weights, priors, anchors[slot], expected)
                scores[at] += _row_times(means, slot, inputs) - _row_times(terms, slot, inputs)
                scores[at] += dot(along, expected) - dot(inputs, expected)
                unknown[at] = max(dot(inputs, along), 0.0) / prior
            for axis in range(last):
                apart[axis] = points[at, axis] - (1 - unknown[at]) * anchors[slot, axis]
            apart[last] = unknown[at] - unknown[order[0]]
            shared = variance_of(covariance, apart)
        variances[at] += unknown[at] * prior + shared
    return scores, variances


@kernel
def update(
    level: float,
    shared_means: Matrix,
    shared_covariances: Matrix,
    priors: Matrix,
    means: Matrix,
    covariances: Matrix,
    terms: Matrix,
    usual: Vector,
    tail: Matrix,
    anchors: Matrix,
    item: int,
    slot: int,
    point: Vector,
    columns: Vector,
    features: Indices,
    tail_inputs: Vector,
    target: float,
    weight: float,
) -> tuple[float, float]:
    """Learn from one round. Gives the mean and variance that its log-odds had before."""
    own, own_along = np.empty(len(columns)), np.zeros(len(columns))
    for column in range(len(columns)):
        own[column] = columns[column] * priors[ITEM, column]
    multiply(covariances[slot], own, own_along)
    usual[slot] += 0.1 * (max(dot(own, own_along), 0.0) / dot(own, own) - usual[slot])
    own_score, own_variance = _tail_belief(tail, item, features, tail_inputs)
    own_score += level + _row_times(means, slot, own)
    own_variance += max(dot(own, own_along), 0.0)

    width = len(point) + 1
    rows = np.zeros((shared_means.size // width, width))
    for column in range(min(len(columns), len(rows))):
        unknown = own_along[column] / priors[ITEM, column]
        for at in range(width - 1):
            moved = columns[column] * (point[at] - anchors[slot, at])
            rows[column, at] = (unknown * anchors[slot, at] + moved) * priors[COORDINATE, column]
        rows[column, width - 1] = unknown * priors[OFFSET, column]
    inputs, along = rows.reshape(shared_means.shape), np.zeros(shared_means.shape)
    score, variance = own_score, own_variance
    for block in range(len(inputs)):
        multiply(shared_covariances[block], inputs[block], along[block])
        score += dot(inputs[block], shared_means[block])
        variance += max(dot(inputs[block], along[block]), 0.0)

    step, gain = moment_step(score, variance, target, weight)
    for block in range(len(inputs)):
        condition(shared_means[block], shared_covariances[block], along[block], step, gain)
    for at in range(len(features)):
        place = _place(tail, item, features[at])
        pull = tail_inputs[at] * (1 - tail[place, CERTAINTY])
        tail[place, MEAN] += step * pull
        tail[place, CERTAINTY] += gain * pull**2
    # Given W, the round is a measurement of the item with the same value and the same noise.
    # As far as the item has moved from its anchor, W is taken to be at its mean.
    weights = shared_means.reshape(-1, width)
    for column in range(min(len(columns), len(weights))):
        for at in range(width - 1):
            moved = columns[column] * (point[at] - anchors[slot, at])
            own_score += moved * priors[COORDINATE, column] * weights[column, at]
    scale = 1 / max(1 - gain * (variance - own_variance), 1e-9)
    own_step = scale * (step + gain * (score - own_score))
    condition(means[slot], covariances[slot], own_along, own_step, scale * gain)
    refresh(weights, priors, means, covariances, terms, anchors, np.full(1, slot))
    return score, variance
