"""Chances from a weighted sum of models' margins, with the weights learned online."""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.storage.stored import Stored

_PRIOR_PRECISION = 4.0


@kernel
def softmax(margins: Vector) -> Vector:
    """The chances that have these log-odds."""
    chances = np.exp(margins - margins.max())
    return chances / chances.sum()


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
def _combine(
    weights: Vector, covariance: Matrix, margins: Matrix, first: Vector, second: float
) -> tuple[Vector, int, int, float, float]:
    total = np.zeros(margins.shape[1])
    for model in range(len(weights)):
        total += weights[model] * margins[model]
    leader, rival = top_two(total)
    leads = margins[:, leader] - margins[:, rival]
    variance = weights[0] ** 2 * (first[leader] + first[rival]) + weights[-1] ** 2 * second
    for model in range(len(weights)):
        variance += leads[model] * (covariance[model] * leads).sum()
    return softmax(total), leader, rival, total[leader] - total[rival], variance


class Stack(Stored):
    """A softmax regression on a few models' margins, given before they saw the label.

    With one model, its weight is a temperature. The weights follow the models as those improve.
    """

    def __init__(self, *weights: float) -> None:
        self.weights = np.array(weights)
        self.covariance = np.eye(len(weights)) / _PRIOR_PRECISION

    def combine(
        self, margins: Matrix, first: Vector, second: float
    ) -> tuple[Vector, int, int, float, float]:
        """The fields of an `Estimate`, from a row of margins from each model.

        `first` has the variance of each of the first model's margins, and `second` is that of the
        difference of any two of the second's.
        """
        return _combine(self.weights, self.covariance, margins, first, second)

    def learn(self, margins: Matrix, label: int, memory: float) -> float:
        """Take a Newton step on a row of margins from each model, and give the log loss before it.

        About the last `memory` labels count.
        """
        weights, covariance = self.weights, self.covariance
        chances = softmax(weights @ margins)
        centred = margins - (margins @ chances).reshape(-1, 1)
        gradient = centred[:, label].copy()
        # The two forms of the information agree on average. The second bounds a surprise's step.
        information = ((centred * chances) @ centred.T + np.outer(gradient, gradient)) / 2
        precision = np.linalg.inv(covariance)
        precision += (_PRIOR_PRECISION * np.eye(len(weights)) - precision) / memory + information
        covariance[:] = np.linalg.inv(precision)
        weights[:] = np.maximum(weights + covariance @ gradient, 0)
        return -float(np.log(max(chances[label], 1e-6)))
