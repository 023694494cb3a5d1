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

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel, light_kernel
from iml_vw.base.lanes import LANES, load, multiply_add, spread, store
from iml_vw.base.products import row_times
from iml_vw.base.symmetric import add_product, quadratic_form
from iml_vw.features.slots import UNSEEN
from iml_vw.oracles.linear.logistic_step import moment_step
from iml_vw.oracles.posterior.basis import Columns
from iml_vw.oracles.posterior.blocks import condition

COORDINATE, OFFSET, ITEM = range(3)
"""The roles of weights."""

MEAN, CERTAINTY = 0, 1

_WORK = 20_000  # multiplications a round for exact beliefs about items
_FEWEST = 4  # so many items get one whatever it costs


class Weights(NamedTuple):
    """A `Model` for kernels. `shared` is the mean of W, with the numbers of `shared_means`."""

    level: float
    tail_prior: float
    shared: Matrix
    shared_means: Matrix
    shared_covariances: Matrix
    priors: Matrix
    means: Matrix
    covariances: Matrix
    terms: Matrix
    usual: Vector
    tail: Matrix
    anchors: Matrix


class Belief(NamedTuple):
    """What a model makes of one context."""

    mean: Vector
    """The weight of each of an action's coordinates, then the offset of the log-odds."""
    covariance: Matrix
    """The covariance of those."""
    inputs: Vector
    """The inputs of the items' own terms, in units of their prior."""
    tail: Indices
    tail_inputs: Vector


@kernel
def _inputs(model: Weights, columns: Columns) -> tuple[Vector, Vector]:
    """The inputs of an item's term, with columns and without."""
    inputs, tail_inputs = columns.dense.copy(), columns.tail_values.copy()
    for column in range(len(inputs)):
        inputs[column] *= model.priors[ITEM, column]
    for at in range(len(tail_inputs)):
        tail_inputs[at] *= model.tail_prior
    return inputs, tail_inputs


@light_kernel
def _add_triangle(half: Matrix, block: Matrix, inputs: Vector, sums: Vector) -> None:
    """Take the lower half of a block, times the inputs on both sides, and add each entry to that
    of `half` for the axes of its row and its column. `sums` is room to work in, with
    spare lanes at its end."""
    width, size = len(half), len(inputs)
    for axis in range(width):
        for at in range(0, size, LANES):
            total, row = spread(0.0), size - width + axis
            while row > at:
                entries = load(block, (row, at), row - at)
                total, row = multiply_add(spread(inputs[row]), entries, total), row - width
            store(sums, at, LANES, total)
        for row in range(axis, size, width):
            half[axis, axis] += inputs[row] ** 2 * block[row, row] / 2
        for other in range(0, width, LANES):
            left = width - other
            total = load(half, (axis, other), left)
            for at in range(other, size, width):
                total = multiply_add(load(inputs, at, left), load(sums, at, left), total)
            store(half, (axis, other), left, total)


@kernel
def belief_of(model: Weights, columns: Columns) -> Belief:
    """Its mean and covariance are those of `columns @ W`."""
    dense, priors, width = columns.dense, model.priors, model.shared.shape[1]
    mean, covariance = np.zeros(width), np.zeros((width, width))
    size = model.shared_means.shape[1]
    group, inputs, sums = size // width, np.empty(size), np.empty(size + LANES)
    for block in range(min(len(model.shared_means), -(-len(dense) // group))):
        end = 0
        for place in range(group):
            column, value, offset = block * group + place, 0.0, 0.0
            if column < len(dense) and dense[column]:
                value = dense[column] * priors[COORDINATE, column]
                offset, end = dense[column] * priors[OFFSET, column], (place + 1) * width
            for axis in range(width):
                factor = inputs[place * width + axis] = value if axis < width - 1 else offset
                mean[axis] += factor * model.shared[column, axis]
        _add_triangle(covariance, model.shared_covariances[block], inputs[:end], sums)
    for axis in range(width):
        for other in range(axis + 1):
            covariance[axis, other] += covariance[other, axis]
            covariance[other, axis] = covariance[axis, other]
    mean[-1] += model.level
    own, tail_inputs = _inputs(model, columns)
    return Belief(mean, covariance, own, columns.tail, tail_inputs)


@light_kernel
def _expect(weights: Matrix, priors: Matrix, anchor: Vector, expected: Vector) -> None:
    """Put `W @ anchor` in `expected`, in the units of an item's block."""
    count, last = min(len(expected), len(weights)), len(anchor)
    for column in range(count):
        expected[column] = row_times(weights, column, anchor) if last else 0.0
    for column in range(count):
        total = expected[column] * priors[COORDINATE, column]
        total += weights[column, last] * priors[OFFSET, column]
        expected[column] = total / priors[ITEM, column]


@light_kernel
def _place(tail: Matrix, item: int, feature: int) -> int:
    return ((feature * 0x9E3779B1 >> 8) + item) & (len(tail) - 1)


@light_kernel
def tail_belief(tail: Matrix, item: int, features: Indices, inputs: Vector) -> tuple[float, float]:
    """The mean and variance of the part of an item's term that has no columns."""
    mean = variance = 0.0
    for at in range(len(features)):
        place = _place(tail, item, features[at])
        mean += inputs[at] * tail[place, MEAN]
        variance += inputs[at] ** 2 * (1 - tail[place, CERTAINTY])
    return mean, variance


@light_kernel
def clear_item(model: Weights, slot: int) -> None:
    """Put the term in a slot back to its prior."""
    model.usual[slot] = 1.0
    for row in range(model.means.shape[1]):
        model.means[slot, row] = model.terms[slot, row] = 0.0
        for column in range(row):
            model.covariances[slot, row, column] = 0.0
        model.covariances[slot, row, row] = 1.0


@kernel
def refresh(model: Weights, slot: int) -> None:
    """Work out an item's `terms`, under the present mean of W."""
    expected = np.zeros(model.priors.shape[1])
    _expect(model.shared, model.priors, model.anchors[slot], expected)
    term = model.terms[slot, : len(expected)]
    for column in range(len(term)):
        term[column] = model.means[slot, column] - expected[column]
    add_product(model.covariances[slot], expected, term)


@kernel
def _leaders(ranks: Vector, count: int) -> Indices:
    """The places of the `count` highest ranks in order, and then the others."""
    order, size = np.arange(len(ranks)), 0
    for at in range(len(ranks)):
        if size < count or ranks[at] > ranks[order[size - 1]]:
            size = min(size + 1, count)
            place = size - 1
            order[at] = order[place]
            while place and ranks[at] > ranks[order[place - 1]]:
                order[place], place = order[place - 1], place - 1
            order[place] = at
    return order


@kernel
def judge(
    model: Weights,
    belief: Belief,
    points: Matrix,
    items: Indices,
    slots: Indices,
    boosts: Vector,
    trust: float,
) -> tuple[Vector, Vector]:
    """Each action's log-odds, and their variance without the offset's, which ranks no action.

    If exact beliefs about all would be too much work, those that are last by
    `boosts + trust * log-odds` make do with what is cached.
    """
    mean, covariance, inputs, features, tail_inputs = belief
    _, _, weights, _, _, priors, means, covariances, terms, usual, tail, anchors = model
    count, last, prior = len(slots), len(mean) - 1, dot(inputs, inputs)
    scores, variances = np.empty(count), np.empty(count)
    unknown, ranks, slopes = np.ones(count), np.empty(count), mean[:last]
    for at, slot in enumerate(slots):
        scores[at], variances[at] = tail_belief(tail, items[at], features, tail_inputs)
        scores[at] += mean[last] + row_times(points, at, slopes)
        if slot != UNSEEN:
            scores[at] += row_times(terms, slot, inputs)
            unknown[at] = usual[slot]
        ranks[at] = boosts[at] + trust * scores[at]
    cost = (last + 8) * len(inputs) + covariance.size
    for value in inputs:
        cost += len(inputs) if value else 0
    exact = max(_WORK // cost, _FEWEST)
    order = _leaders(ranks, exact)
    expected, along, apart = np.zeros(len(inputs)), np.empty(len(inputs)), np.empty(last + 1)
    shared = 0.0
    for place, at in enumerate(order):
        slot = slots[at]
        if place < exact:
            if slot != UNSEEN:
                along.fill(0.0)
                add_product(covariances[slot], inputs, along)
                _expect(weights, priors, anchors[slot], expected)
                scores[at] += row_times(means, slot, inputs) - row_times(terms, slot, inputs)
                scores[at] += dot(along, expected) - dot(inputs, expected)
                unknown[at] = max(dot(inputs, along), 0.0) / prior
            for axis in range(last):
                apart[axis] = points[at, axis] - (1 - unknown[at]) * anchors[slot, axis]
            apart[last] = unknown[at] - unknown[order[0]]
            shared = max(quadratic_form(covariance, apart), 0.0)
        variances[at] += unknown[at] * prior + shared
    return scores, variances


@kernel
def update(
    model: Weights,
    columns: Columns,
    point: Vector,
    item: int,
    slot: int,
    target: float,
    weight: float,
) -> tuple[float, float]:
    """Learn from one round. Gives the mean and variance that its log-odds had before."""
    level, _, weights, shared_means, shared_covariances, priors = model[:6]
    means, covariances, _, usual, tail, anchors = model[6:]
    dense, features = columns.dense, columns.tail
    own, tail_inputs = _inputs(model, columns)
    own_along = np.zeros(len(dense))
    add_product(covariances[slot], own, own_along)
    usual[slot] += 0.1 * (max(dot(own, own_along), 0.0) / dot(own, own) - usual[slot])
    own_score, own_variance = tail_belief(tail, item, features, tail_inputs)
    own_score += level + row_times(means, slot, own)
    own_variance += max(dot(own, own_along), 0.0)

    width = len(point) + 1
    rows = np.zeros(weights.shape)
    for column in range(min(len(dense), len(rows))):
        unknown = own_along[column] / priors[ITEM, column]
        for at in range(width - 1):
            moved = dense[column] * (point[at] - anchors[slot, at])
            rows[column, at] = (unknown * anchors[slot, at] + moved) * priors[COORDINATE, column]
        rows[column, width - 1] = unknown * priors[OFFSET, column]
    inputs, along = rows.reshape(shared_means.shape), np.zeros(shared_means.shape)
    score, variance = own_score, own_variance
    for block in range(len(inputs)):
        add_product(shared_covariances[block], inputs[block], along[block])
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
    for column in range(min(len(dense), len(weights))):
        for at in range(width - 1):
            moved = dense[column] * (point[at] - anchors[slot, at])
            own_score += moved * priors[COORDINATE, column] * weights[column, at]
    scale = 1 / max(1 - gain * (variance - own_variance), 1e-9)
    own_step = scale * (step + gain * (score - own_score))
    condition(means[slot], covariances[slot], own_along, own_step, scale * gain)
    refresh(model, slot)
    return score, variance
