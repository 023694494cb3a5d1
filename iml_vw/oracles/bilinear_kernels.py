"""The arithmetic of the bilinear oracle.

A model's weights have a row for each context feature and a column for each action dimension. The
last column is the context's own offset. A second array of the same shape holds the share of each
weight's prior variance that the data has removed. Everything that is not tied to a context feature
is in a shared block of two more rows: the constant feature's, and the one whose first entry weighs
the agreement of context and action.
"""

import numpy as np

from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.compiled import kernel, vector_kernel

MEAN, CERTAINTY = 0, 1
CONSTANT, AGREEMENT = 0, 1
_OFFSET_PRIOR, _INTERCEPT_PRIOR, _ACTION_PRIOR, _AGREEMENT_PRIOR = 1.0, 10.0, 0.3, 10.0
_FORGETTING = 1e-5


@kernel
def sigmoid(score: float) -> float:
    """The logistic function."""
    return 1 / (1 + np.exp(-score))


@kernel
def embedding_in(keys: Indices, values: Vector, width: int) -> Vector:
    """The first `width` consecutively numbered features, at unit length; zeros if there are none."""
    start = 0
    for at in range(len(keys)):
        if at and keys[at] != keys[at - 1] + 1:
            start = at
        if at - start + 1 == width:
            run = values[start : at + 1]
            return run / max(np.sqrt((run * run).sum()), 1e-300)
    return np.zeros(width)


@vector_kernel
def preference(
    weights: Matrix, shared: Matrix, model: int, rows: Indices, values: Vector, echo: Vector
) -> Vector:
    """The weights of the action's dimensions in this context, and last the offset."""
    total = shared[CONSTANT, model, MEAN].copy()
    for at in range(len(rows)):
        if values[at]:
            row, value = weights[rows[at], model, MEAN], np.float32(values[at])
            for column in range(len(total)):
                total[column] += value * row[column]
    for column in range(len(echo)):
        total[column] += shared[AGREEMENT, model, MEAN, 0] * echo[column]
    return total


@vector_kernel
def rivalry(rivals: Matrix, vector: Vector) -> tuple[Vector, int, float, float]:
    """Score the rivals, which are columns. Gives exp(score - top) for all but the best one, the
    best one's number, its score `top`, and the sum of the first."""
    shares = np.zeros(rivals.shape[1], np.float32)
    for dimension in range(len(rivals)):
        row, weight = rivals[dimension], vector[dimension]
        for rival in range(len(shares)):
            shares[rival] += weight * row[rival]
    best = shares.argmax()
    top = shares[best]
    for rival in range(len(shares)):
        shares[rival] = np.exp(max(shares[rival] - top, np.float32(-30)))
    shares[best] = 0
    return shares, int(best), float(top), float(shares.sum())


@kernel
def normaliser(score: float, top: float, rest: float, count: int) -> float:
    """The log of the rivals' mean exp(score), less the part of an action with this score."""
    return top + np.log((rest + max(1 - np.exp(score - top), 0.0)) / count)


@kernel
def chances(
    scores: Vector, shift: float, offset: float, top: float, rest: float, count: int
) -> Vector:
    """The logistic link, for actions that compete with `count` rivals, or with none."""
    result = np.empty(len(scores))
    scale = np.exp(-offset) / max(count, 1)
    for at in range(len(scores)):
        if count:
            share = np.exp(min(scores[at] + shift - top, 600.0))
            result[at] = share / (share + scale * (rest + max(1 - share, 0.0)))
        else:
            result[at] = sigmoid(scores[at] + shift + offset)
    return result


@kernel
def _implicit_step(
    score: float, variance: float, target: float, weight: float
) -> tuple[float, float]:
    """The gradient at the posterior's mode, where it is also taken, and the curvature there."""
    low, high = weight * (target - 1), weight * target
    step, chance = 0.0, sigmoid(score)
    for _ in range(60):
        excess = step - weight * (target - chance)
        if abs(excess) < 1e-6 * weight:
            break
        low, high = (low, step) if excess > 0 else (step, high)
        newton = step - excess / (1 + weight * variance * chance * (1 - chance))
        quarter = (high - low) / 4
        step = newton if abs(newton - step) < 2 * quarter else low + 2 * quarter
        chance = sigmoid(score + step * variance)
    return step, weight * chance * (1 - chance)


@vector_kernel
def _variance(row: Matrix, value: float, spread: Vector) -> float:
    total = np.float32(0)
    certainty = row[CERTAINTY]
    for column in range(len(spread)):
        total += (np.float32(1) - certainty[column]) * spread[column]
    return float(total * value * value)


@vector_kernel
def _move(
    row: Matrix, value: float, pull: Vector, spread: Vector, step: float, gain: float
) -> None:
    mean, certainty = row[MEAN], row[CERTAINTY]
    along, shrink = np.float32(step * value), np.float32(gain * value * value)
    for column in range(len(pull)):
        doubt = np.float32(1) - certainty[column]
        mean[column] += along * doubt * pull[column]
        certainty[column] += shrink * doubt * doubt * spread[column]
        certainty[column] *= np.float32(1 - _FORGETTING)


@vector_kernel
def update(
    weights: Matrix,
    shared: Matrix,
    designs: Matrix,
    errors: Matrix,
    rivals: Matrix,
    rows: Indices,
    values: Vector,
    echo: Vector,
    action: Vector,
    target: float,
    weight: float,
    logistic: bool,
    memory: float,
) -> None:
    """One step of a diagonal Kalman filter for each model.

    A row of `designs` holds a model's prior variance, and whether its actions compete. A row of
    `errors` holds its fading sums of log loss, squared error and expected squared error.
    """
    width = len(action)
    slope = np.ones(width + 1, np.float32)
    pulls = np.zeros((3, width + 1), np.float32)
    spreads = np.zeros((3, width + 1), np.float32)
    for model in range(len(designs)):
        vector = preference(weights, shared, model, rows, values, echo)
        score = 0.0
        for column in range(width):
            slope[column] = action[column]
            score += vector[column] * action[column]
        if designs[model, 1]:
            shares, best, top, rest = rivalry(rivals, vector)
            own = np.exp(min(score - top, 0.0))
            shares[best] = own < 1
            for column in range(width):
                others = np.float32(0)
                for rival in range(len(shares)):
                    others += shares[rival] * rivals[column, rival]
                slope[column] -= (others - (own < 1) * own * action[column]) / (rest + (1 - own))
            score -= normaliser(score, top, rest, rivals.shape[1])
        score += vector[width]

        # Rows of `pulls`: prior variance times slope, for features, the constant and agreement.
        prior, agreement = designs[model, 0], 0.0
        unit = 1.0 if logistic else 1 / 16
        for column in range(width):
            pulls[0, column] = prior * slope[column]
            pulls[1, column] = unit * _ACTION_PRIOR * slope[column]
            agreement += echo[column] * slope[column]
        pulls[0, width] = unit * _OFFSET_PRIOR if width else prior
        pulls[1, width] = unit * _INTERCEPT_PRIOR
        for column in range(width + 1):
            spreads[0, column] = pulls[0, column] * slope[column]
            spreads[1, column] = pulls[1, column] * slope[column]
        pulls[2, 0] = unit * _AGREEMENT_PRIOR * agreement
        spreads[2, 0] = pulls[2, 0] * agreement

        variance = _variance(shared[CONSTANT, model], 1.0, spreads[1])
        variance += _variance(shared[AGREEMENT, model], 1.0, spreads[2])
        for at in range(len(rows)):
            variance += _variance(weights[rows[at], model], values[at], spreads[0])

        estimate = sigmoid(score) if logistic else score
        noise = (errors[model, 1] + 1) / (errors[model, 2] + 1)
        if logistic:
            precision = weight / min(max(noise, 0.01), 1.0)
            step, curvature = _implicit_step(score, variance, target, precision)
            loss = np.logaddexp(0.0, score) - target * score
        else:
            curvature = weight / max(noise, 1e-4)
            step = curvature * (target - score) / (1 + curvature * variance)
            loss = (target - score) ** 2
        errors[model, 0] = memory * errors[model, 0] + loss
        errors[model, 1] = memory * errors[model, 1] + (target - estimate) ** 2
        errors[model, 2] = memory * errors[model, 2] + (
            estimate * (1 - estimate) if logistic else 1
        )

        gain = curvature / (1 + curvature * variance)
        _move(shared[CONSTANT, model], 1.0, pulls[1], spreads[1], step, gain)
        _move(shared[AGREEMENT, model], 1.0, pulls[2], spreads[2], step, gain)
        for at in range(len(rows)):
            _move(weights[rows[at], model], values[at], pulls[0], spreads[0], step, gain)
