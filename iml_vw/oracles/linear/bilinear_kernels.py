"""The arithmetic of the bilinear oracle.

Weights have a row for each context feature and a column for each action dimension; the last column
is the context's own offset. Beside each row of means is a row of certainties: the share of each
weight's prior variance that the data has removed. What is not tied to a context feature is in a
shared block of two more rows: the constant feature's, and one whose first entry weighs the
agreement of context and action.
"""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel, light_kernel, vector_kernel
from iml_vw.features.scaling import (
    Actions,
    Contexts,
    count_known,
    pull_back,
    push_forward,
    scale_actions,
    scale_context,
)
from iml_vw.oracles.linear.logistic_step import mode_step, sigmoid

MEAN, CERTAINTY = 0, 1
CONSTANT, AGREEMENT = 0, 1
# Prior variances of what each kind of weight adds to a score: in log-odds, or under the square
# link in units of the noise's variance.
OFFSET_PRIOR, INTERCEPT_PRIOR, ACTION_PRIOR, AGREEMENT_PRIOR = 1.0, 10.0, 0.3, 10.0
FORGETTING = 1e-5
"""Certainty fades by this share at each step, so that learning never stops altogether."""
_MEMORY = 0.9995
_LEAST_BREADTH = 0.02
_LOGISTIC_PRIOR, _SQUARE_PRIOR = 6.0, 1.0


class Bilinear(NamedTuple):
    """A `BilinearOracle` for kernels."""

    contexts: Contexts
    actions: Actions
    weights: Matrix
    shared: Matrix
    errors: Vector
    targets: Vector
    competitors: Matrix
    compared: int
    length: float
    is_logistic: bool


@kernel
def _alignment(model: Bilinear, keys: Indices, values: Vector) -> Vector:
    """The context's own embedding, as a preference over scaled actions.

    That is the first run of consecutively numbered features that is long enough, if there is one.
    """
    alignment, start = np.zeros(len(model.competitors)), 0
    for at in range(len(keys)):
        if at and keys[at] != keys[at - 1] + 1:
            start = at
        if at - start + 1 == model.compared:
            run = values[start : at + 1]
            length = max(np.sqrt(dot(run, run)), 1e-300)
            for column in range(len(run)):
                alignment[column] = run[column] / length / model.length
            push_forward(model.actions, alignment)
            break
    return alignment


@kernel
def preference(
    weights: Matrix, shared: Matrix, rows: Indices, values: Vector, alignment: Vector
) -> Vector:
    """The weights of the action's dimensions in this context, and last the offset."""
    total = shared[CONSTANT, MEAN].copy()
    for at in range(len(rows)):
        if values[at]:
            row, value = rows[at], np.float32(values[at])
            for column in range(len(total)):
                total[column] += value * weights[row, MEAN, column]
    for column in range(len(alignment)):
        total[column] += shared[AGREEMENT, MEAN, 0] * alignment[column]
    return total


@kernel
def softmax_terms(competitors: Matrix, vector: Vector) -> tuple[Vector, int, float, float]:
    """Score the competitors, which are columns.

    Gives exp(score - top) for each but the best, the best's number, its score `top`, and the sum.
    """
    shares = np.zeros(competitors.shape[1], np.float32)
    for dimension in range(len(competitors)):
        weight = vector[dimension]
        for competitor in range(len(shares)):
            shares[competitor] += weight * competitors[dimension, competitor]
    best = 0
    for competitor in range(len(shares)):
        best = competitor if shares[competitor] > shares[best] else best
    top = shares[best]
    for competitor in range(len(shares)):
        shares[competitor] = np.exp(max(shares[competitor] - top, np.float32(-30)))
    shares[best] = 0
    return shares, int(best), float(top), float(shares.sum())


@kernel
def chances(scores: Vector, top: float, offset: float, rest: float, count: int) -> Vector:
    """The logistic link: the odds are exp(score + offset) over the mean exp(score) of `count`
    competitors, less the action's own part. With none, they are exp(score + offset)."""
    result = np.empty(len(scores))
    scale = np.exp(-offset) / max(count, 1)
    for at in range(len(scores)):
        own = np.exp(min(scores[at] - top, 600.0))
        result[at] = own / (own + scale * (rest + max(1 - own, 0.0) if count else 1.0) + 1e-300)
    return result


@light_kernel
def breadth(targets: Vector, target: float, squared_errors: float) -> float:
    """Take a target into fading sums of 1, t and t², and give the share of the prior that suits.

    Targets that vary less than coins with their mean would, cannot hide large effects, and a wide
    prior would fit their noise. That counts as far as the model has yet to explain them.
    """
    for power in range(3):
        targets[power] = _MEMORY * targets[power] + target**power
    mean = targets[1] / targets[0]
    spread = max(targets[2] - targets[1] * mean, 0.0) + 1e-9
    share = min(spread / (targets[1] * (1 - mean) + 1e-9), 1.0)
    return max(share ** min(squared_errors / spread, 1.0), _LEAST_BREADTH)


@vector_kernel
def _variance(weights: Matrix, rows: Indices, values: Vector, spread: Vector) -> float:
    total = 0.0
    for at in range(len(rows)):
        row, part = rows[at], np.float32(0)
        for column in range(len(spread)):
            part += (np.float32(1) - weights[row, CERTAINTY, column]) * spread[column]
        total += part * values[at] ** 2
    return total


@light_kernel
def _move(
    weights: Matrix,
    rows: Indices,
    values: Vector,
    pull: Vector,
    spread: Vector,
    step: float,
    gain: float,
) -> None:
    keep = np.float32(1 - FORGETTING)
    for at in range(len(rows)):
        mean, certainty = weights[rows[at], MEAN], weights[rows[at], CERTAINTY]
        along, shrink = np.float32(step * values[at]), np.float32(gain * values[at] ** 2)
        for column in range(len(pull)):
            doubt = np.float32(1) - certainty[column]
            mean[column] += along * doubt * pull[column]
            certainty[column] = keep * (certainty[column] + shrink * doubt * doubt * spread[column])


@kernel
def _score(competitors: Matrix, vector: Vector, action: Vector) -> tuple[float, Vector]:
    """An action's score, before the link, and its gradient in `vector`."""
    width, count = competitors.shape
    slope = np.ones(width + 1, np.float32)
    score = 0.0
    for column in range(width):
        slope[column] = action[column]
        score += vector[column] * action[column]
    if count:
        shares, best, top, rest = softmax_terms(competitors, vector)
        own = np.exp(min(score - top, 0.0))
        shares[best] = own < 1
        rest += 1 - own
        for column in range(width):
            others = dot(shares, competitors[column])
            # Rounding can leave the mean of the others outside any that they could have.
            mean = (others - (own < 1) * own * action[column]) / rest
            slope[column] -= min(max(mean, -4.0), 4.0)
        score -= top + np.log(rest / count)
    return float(score + vector[width]), slope


@kernel
def update(
    weights: Matrix,
    shared: Matrix,
    errors: Vector,
    competitors: Matrix,
    rows: Indices,
    values: Vector,
    alignment: Vector,
    action: Vector,
    target: float,
    weight: float,
    prior: float,
    logistic: bool,
) -> None:
    """One step of a Kalman filter with a diagonal covariance.

    `errors` holds fading sums of the squared error and of what a coin would give. Their ratio
    is the noise level, so rewards with little noise are learned from quickly.
    """
    score, slope = _score(competitors, preference(weights, shared, rows, values, alignment), action)
    width = len(action)
    # For features, the constant and agreement: prior variance times slope, then times slope again.
    pulls, spreads = np.zeros((3, width + 1), np.float32), np.zeros((3, width + 1), np.float32)
    agreement = 0.0
    for column in range(width + 1):
        is_offset = column == width
        pulls[0, column] = (OFFSET_PRIOR if is_offset and width else prior) * slope[column]
        pulls[1, column] = (INTERCEPT_PRIOR if is_offset else ACTION_PRIOR) * slope[column]
        spreads[0, column] = pulls[0, column] * slope[column]
        spreads[1, column] = pulls[1, column] * slope[column]
        agreement += 0.0 if is_offset else alignment[column] * slope[column]
    pulls[2, 0] = AGREEMENT_PRIOR * agreement
    spreads[2, 0] = pulls[2, 0] * agreement

    places, one = np.arange(2), np.ones(1)
    variance = _variance(weights, rows, values, spreads[0])
    for row in range(2):
        variance += _variance(shared, places[row : row + 1], one, spreads[row + 1])

    if logistic:
        noise = min(max((errors[0] + 1) / (errors[1] + 1), 0.01), 1.0)
        step, gain = mode_step(score, variance, target, weight / noise)
        estimate = sigmoid(score)
        errors[0] = _MEMORY * errors[0] + (target - estimate) ** 2
        errors[1] = _MEMORY * errors[1] + estimate * (1 - estimate)
    else:
        gain = weight / (1 + weight * variance)
        step = gain * (target - score)

    _move(weights, rows, values, pulls[0], spreads[0], step, gain)
    for row in range(2):
        _move(shared, places[row : row + 1], one, pulls[row + 1], spreads[row + 1], step, gain)


@kernel
def embed(
    model: Bilinear, later: int, keys: Indices, values: Vector
) -> tuple[Vector, float, float, float]:
    """The vector that scores raw actions, then `top`, `offset` and `rest` as in `chances`.

    Under the square link, an estimate is the score less `top`, plus `offset`.
    """
    rows, scaled = scale_context(model.contexts, later, keys, values)
    total = preference(model.weights, model.shared, rows, scaled, _alignment(model, keys, values))
    vector, shift = pull_back(model.actions, total)
    top = rest = 0.0
    if model.competitors.shape[1]:
        _, _, top, rest = softmax_terms(model.competitors, total)
    return vector, top - shift, np.float64(total[-1]), rest


@kernel
def learn(
    model: Bilinear,
    later: int,
    keys: Indices,
    values: Vector,
    action: Matrix,
    target: float,
    weight: float,
) -> None:
    """Take a context whose features all have rows, and the action in a matrix of one row."""
    count_known(model.contexts, keys, values)
    rows, scaled = scale_context(model.contexts, later + 1, keys, values)
    prior = _SQUARE_PRIOR
    if model.is_logistic:
        target = min(max(target, 0.0), 1.0)
        prior = _LOGISTIC_PRIOR * breadth(model.targets, target, model.errors[0])
    update(
        model.weights,
        model.shared,
        model.errors,
        model.competitors,
        rows,
        scaled,
        _alignment(model, keys, values),
        scale_actions(model.actions, action)[0],
        target,
        weight,
        prior,
        model.is_logistic,
    )
