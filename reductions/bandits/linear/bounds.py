"""Ridge regression over a fixed set of actions, with every action's bound kept up to date."""

import math
from collections.abc import Mapping

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import dot, kernel
from iml_vw.storage.stored import Stored


@kernel
def absorb(
    features: Matrix,
    inverse: Matrix,
    estimates: Vector,
    variances: Vector,
    row: int,
    target: float,
    weight: float,
) -> float:
    """Take one observation by Sherman-Morrison, and return how much the ridge loss grew."""
    size, width = features.shape
    gain = np.zeros(width)
    leverage = 0.0
    for i in range(width):
        gain[i] = dot(inverse[i], features[row])
        leverage += gain[i] * features[row, i]
    step = weight / (1 + weight * max(leverage, 0.0))
    surprise = target - estimates[row]
    for i in range(width):
        for j in range(width):
            inverse[i, j] -= step * gain[i] * gain[j]
    for other in range(size):
        shared = dot(features[other], gain)
        estimates[other] += step * shared * surprise
        variances[other] = max(variances[other] - step * shared * shared, 0.0)
    return step * surprise * surprise


def unit_features(embeddings: Matrix, dimensions: int, virtual: int = 0) -> Matrix:
    """The leading columns of a catalog shrunk or grown to fill the unit ball, and an intercept.

    Each `virtual` action is a further row, with a column of its own.
    """
    size = len(embeddings)
    radius = math.sqrt(np.einsum("ij,ij->i", embeddings, embeddings, dtype=float).max())
    features = np.zeros((size + virtual, dimensions + 1 + virtual))
    features[:size, :dimensions] = embeddings[:, :dimensions]
    features /= radius or 1.0
    features[:size, dimensions] = 1.0
    features[size:, dimensions + 1 :] = np.eye(virtual)
    return features


class LinearBounds(Stored):
    """The estimate `a @ theta` and the variance `a @ inverse @ a` of each row a of `features`.

    Estimates are relative to the first reward, and the noise is estimated from the residuals, so
    the best row is the same under any shift or scale of the rewards. Repeats of one exact reward
    say nothing of untried directions, so the residuals of novel rows put a floor under the noise.
    """

    def __init__(self, features: Matrix, regularization: float) -> None:
        self.features = features
        self.inverse = np.eye(features.shape[1]) / regularization
        self.estimates = np.zeros(len(features))
        self.variances = np.einsum("ij,ij->i", features, features) / regularization
        # A heavier observation would leave less of a variance than rounding does.
        self.heaviest = 1e11 * regularization
        self.origin = self.count = self.squares = 0.0
        self.novel_count = self.novel_squares = 0.0

    def add(self, row: int, reward: float, weight: float, squares: float = 0.0) -> None:
        """Take a reward, or the mean of `weight` rewards and their squared deviations from it."""
        if not self.count:
            self.origin = reward
        weight = min(weight, self.heaviest)
        arrays = self.features, self.inverse, self.estimates, self.variances
        novelty = 1 - 1 / (1 + weight * float(self.variances[row]))
        loss = absorb(*arrays, row, reward - self.origin, weight)
        self.squares += squares + loss
        self.count += weight
        self.novel_squares += novelty * loss
        self.novel_count += novelty

    def best(self, confidence: float, pending: Mapping[int, int]) -> int:
        """The row with the highest upper bound, were its `pending` rewards to be as expected."""
        noise = 1.0
        if self.squares > 0:
            noise = max(self.squares / self.count, self.novel_squares / (self.novel_count or 1.0))
        radius = confidence * math.sqrt(noise * math.log(2 + self.count))
        widths = np.sqrt(self.variances)
        if pending:
            rows, counts = list(pending), np.array(list(pending.values()))
            widths[rows] /= np.sqrt(1 + counts * self.variances[rows])
        return int((self.estimates + radius * widths).argmax())
