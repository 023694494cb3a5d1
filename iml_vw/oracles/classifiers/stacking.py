"""Chances from a weighted sum of models' margins, with the weights learned online."""

import math

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.oracles.linear.logistic_kernels import damping
from iml_vw.storage.stored import Stored

NO_CURVE = np.zeros(0, np.float32)
"""Stands for the estimates of a process that has no say."""

_PRIOR_PRECISION = 4.0


@kernel
def top_two(values: Vector) -> tuple[int, int]:
    """Where the greatest value is, and the next. Of two values, always 1 and 0."""
    first, second = (0, 1) if len(values) > 2 and values[0] >= values[1] else (1, 0)
    for at in range(2, len(values)):
        if values[at] > values[first]:
            first, second = at, first
        elif values[at] > values[second]:
            second = at
    return first, second


@kernel
def sharpness(classes: int) -> float:
    """About the factor that turns estimates of indicators into log-odds."""
    return 2.5 + math.log(classes) ** 2


@kernel
def margins_of(moments: Matrix, curved: Vector) -> tuple[Matrix, float]:
    """A row of margins from each model, and the factor by which the first was shrunk.

    `moments` has the means and variances of the linear model's margins, which are shrunk as far as
    it is unsure. `curved` has the process's estimates, or is empty.
    """
    classes = moments.shape[1]
    leader, rival = top_two(moments[0])
    shrink = damping(moments[1, leader] + moments[1, rival])
    # That shrinking is right for two classes. Of many, the leader must outweigh all the rest.
    shrink *= 1 + 0.6 * math.log(classes / 2)
    margins, factor = np.empty((2 if len(curved) else 1, classes)), sharpness(classes)
    for label in range(classes):
        margins[0, label] = shrink * moments[0, label]
    for label in range(len(curved)):
        margins[1, label] = factor * curved[label]
    return margins, shrink


@kernel
def _weighted(weights: Vector, margins: Matrix) -> tuple[Vector, int, int, float]:
    """The chances under a weighted sum of margins, the two likeliest, and the first one's lead."""
    chances = np.zeros(margins.shape[1])
    for model in range(len(weights)):
        for label in range(len(chances)):
            chances[label] += weights[model] * margins[model, label]
    leader, rival = top_two(chances)
    lead, top, total = chances[leader] - chances[rival], max(chances[leader], chances[rival]), 0.0
    for label in range(len(chances)):
        chances[label] = math.exp(chances[label] - top)
        total += chances[label]
    for label in range(len(chances)):
        chances[label] /= total
    return chances, leader, rival, lead


@kernel
def combine(
    weights: Vector, covariance: Matrix, moments: Matrix, curved: Vector, bent: float
) -> tuple[Vector, int, int, float, float]:
    """The fields of an `Estimate`, from a `Stack` and the arguments of `margins_of`.

    `bent` is the variance of the difference of any two of the process's estimates.
    """
    margins, shrink = margins_of(moments, curved)
    chances, leader, rival, lead = _weighted(weights, margins)
    variance = (weights[0] * shrink) ** 2 * (moments[1, leader] + moments[1, rival])
    variance += (weights[-1] * sharpness(len(chances))) ** 2 * bent
    for a in range(len(weights)):
        for b in range(len(weights)):
            across = covariance[a, b] * (margins[b, leader] - margins[b, rival])
            variance += (margins[a, leader] - margins[a, rival]) * across
    return chances, leader, rival, lead, variance


@kernel
def _invert(matrix: Matrix) -> None:
    """Invert a symmetric matrix of one row or two, in place."""
    if len(matrix) == 1:
        matrix[0, 0] = 1 / matrix[0, 0]
        return
    first, both, second = matrix[0, 0], matrix[0, 1], matrix[1, 1]
    determinant = first * second - both**2
    matrix[0, 0], matrix[1, 1] = second / determinant, first / determinant
    matrix[0, 1] = matrix[1, 0] = -both / determinant


@kernel
def _newton_step(
    weights: Vector, covariance: Matrix, moments: Matrix, curved: Vector, label: int, memory: float
) -> float:
    margins, models = margins_of(moments, curved)[0], range(len(weights))
    chances = _weighted(weights, margins)[0]
    for a in models:
        mean = 0.0
        for at in range(len(chances)):
            mean += chances[at] * margins[a, at]
        for at in range(len(chances)):
            margins[a, at] -= mean
    _invert(covariance)
    for a in models:
        for b in models:
            # The information's two forms agree on average. The observed bounds a surprise's step.
            observed, expected = margins[a, label] * margins[b, label], 0.0
            for at in range(len(chances)):
                expected += chances[at] * margins[a, at] * margins[b, at]
            faded = (_PRIOR_PRECISION * (a == b) - covariance[a, b]) / memory
            covariance[a, b] += faded + (expected + observed) / 2
    _invert(covariance)
    for a in models:
        for b in models:
            weights[a] += covariance[a, b] * margins[b, label]
        weights[a] = max(weights[a], 0.0)
    return -math.log(max(chances[label], 1e-6))


class Stack(Stored):
    """A softmax regression on one or two models' margins, given before they saw the label.

    With one model, its weight is a temperature. The weights follow the models as those improve.
    """

    def __init__(self, *weights: float) -> None:
        self.weights = np.array(weights)
        self.covariance = np.eye(len(weights)) / _PRIOR_PRECISION

    def learn(self, moments: Matrix, curved: Vector, label: int, memory: float) -> float:
        """Take a Newton step on the arguments of `margins_of`, and give the log loss before it.

        About the last `memory` labels count.
        """
        return _newton_step(self.weights, self.covariance, moments, curved, label, float(memory))
