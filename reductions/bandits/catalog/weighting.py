"""Inverse gap weighting. A gap is the greedy action's estimated reward less another's."""

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.base.compiled import kernel, light_kernel

_POWER = 4
_MEMORY = 2_000
_FLOOR, _TRIALS = 0.004, 0.04  # the shares of rounds, at most, that `with_trials` takes


@kernel
def inverse_gap_weights(gaps: Vector, greedy: int, rate: float) -> Vector:
    """Each other action gets 1 / (their number + rate * gap), and the greedy one the rest."""
    probabilities, total = np.empty(len(gaps)), 0.0
    for at in range(len(gaps)):
        probabilities[at] = 0.0 if at == greedy else 1 / (len(gaps) + rate * gaps[at])
        total += probabilities[at]
    probabilities[greedy] = 1 - total
    return probabilities


@kernel
def normalised_gap_weights(design: Vector, gaps: Vector, eta: float) -> Vector:
    """design / (lambda + eta * gap), for the lambda in [1/2, 1] that makes it sum to 1."""
    low, high = 0.5, 1.0
    for _ in range(50):
        level, total = (low + high) / 2, 0.0
        for at in range(len(gaps)):
            total += design[at] / (level + eta * gaps[at])
        low, high = (level, high) if total > 1 else (low, level)
    probabilities = design / (high + eta * gaps)
    return probabilities / probabilities.sum()


@kernel
def doubt_gap_weights(scores: Vector, doubts: Vector, temperature: float) -> Vector:
    """(1 + gap / (temperature * doubt)) ** -4.

    Gaps count from the level, at or above the best score, that makes the weights sum to 1. With
    the power 1 and equal doubts these are the thesis's weights. The power 4 brings them near to
    each action's chance of being the best, which Thompson sampling plays but cannot state.
    """
    level, total, weights = -np.inf, 1.0, np.empty(len(scores))
    for score in scores:
        level = max(level, score)
    for _ in range(50):
        total = slope = 0.0
        for at in range(len(scores)):
            width = temperature * doubts[at]
            inverse = width / (width + (level - scores[at]))
            weights[at] = inverse**_POWER
            total, slope = total + weights[at], slope + weights[at] * inverse / width
        if total < 1.001:
            break
        level += total * (total ** (1 / _POWER) - 1) / slope  # Newton's step on total ** -(1/4)
    for at in range(len(weights)):
        weights[at] /= total
    return weights


@kernel
def with_trials(probabilities: Vector, plays: Vector) -> Vector:
    """Set a little probability aside, whatever the model believes: some for all actions, so that
    one that has become good is found, and more for those that have seldom been played.

    Where no action has been played, as when each is offered only once, none is singled out.
    """
    wanted, played, count = 0.0, 0, len(plays)
    for number in plays:
        wanted, played = wanted + 1 / (1 + number) ** 2, played + (number > 0)
    share, mixed = _TRIALS * played / count / max(wanted, 1.0), np.empty(count)
    for at in range(count):
        trial = share / (1 + plays[at]) ** 2
        mixed[at] = (1 - _FLOOR - share * wanted) * probabilities[at] + _FLOOR / count + trial
    return mixed


@kernel
def error_after(squared_error: float, rounds: int, error: float) -> float:
    """The oracle's recent mean squared error, once it has erred so in the last of some rounds."""
    return squared_error + (min(1.0, abs(error)) ** 2 - squared_error) / min(rounds + 1, _MEMORY)


@light_kernel
def draw_from(probabilities: Vector, uniform: float) -> int:
    """The place that a number between 0 and 1 falls on."""
    likeliest = 0
    for at in range(len(probabilities)):
        uniform -= probabilities[at]
        if uniform < 0:
            return at
        likeliest = at if probabilities[at] > probabilities[likeliest] else likeliest
    return likeliest
