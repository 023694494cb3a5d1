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


class Stack(Stored):
    """A softmax regression on a few models' margins, given before they saw the label.

    With one model, its weight is a temperature. The weights follow the models as those improve.
    """

    def __init__(self, *weights: float) -> None:
        self.weights = np.array(weights)
        self.precision = _PRIOR_PRECISION * np.eye(len(weights))

    def learn(self, margins: Matrix, label: int, memory: float) -> float:
        """Take a Newton step on a row of margins from each model, and give the log loss before it.

        About the last `memory` labels count.
        """
        chances = softmax(self.weights @ margins)
        centred = margins - (margins @ chances)[:, None]
        gradient = centred[:, label]
        # The two forms of the information agree on average. The second bounds a surprise's step.
        information = ((centred * chances) @ centred.T + np.outer(gradient, gradient)) / 2
        prior = _PRIOR_PRECISION * np.eye(len(gradient))
        self.precision += (prior - self.precision) / memory + information
        self.weights = np.maximum(self.weights + np.linalg.solve(self.precision, gradient), 0)
        return -float(np.log(max(chances[label], 1e-6)))
