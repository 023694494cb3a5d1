"""Normal beliefs about weights, with every covariance within a block and none between blocks.

Weights are kept in units of their prior deviation, so the prior is the standard normal. A round
keeps up only the lower triangle of a covariance matrix.
"""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, light_kernel
from iml_vw.base.symmetric import mirror, subtract_outer
from iml_vw.storage.stored import Attributes, Stored

_BATCH = 2**16  # cells that are solved for at once
_JITTER = 1e-9


@light_kernel
def condition(mean: Vector, covariance: Matrix, along: Vector, step: float, gain: float) -> None:
    """Take a step of `logistic_step` in one block."""
    subtract_outer(covariance, along, gain)
    for at in range(len(along)):
        mean[at] += step * along[at]


@light_kernel
def add_evidence(
    means: Matrix, covariances: Matrix, groups: Indices, slope: Vector, information: Matrix
) -> None:
    """Add twice the marginal log-likelihood's slope, and its Fisher information, in the factors by
    which the prior variance of each group of weights might be multiplied."""
    for block in range(len(means)):
        for at in range(means.shape[1]):
            group = groups[block, at]
            slope[group] += means[block, at] ** 2 - (1 - covariances[block, at, at])
            information[group, group] += (1 - covariances[block, at, at]) ** 2
            for other in range(at):
                explained = covariances[block, at, other] ** 2
                information[group, groups[block, other]] += explained
                information[groups[block, other], group] += explained


@kernel
def evidence(means: Matrix, covariances: Matrix) -> Matrix:
    """The nats by which each weight makes the data likelier, given the weights before it in its
    block. Their sums are log Bayes factors, by the density ratio of Savage and Dickey."""
    nats = np.zeros(means.shape)
    for block in range(len(means)):
        mean, covariance = means[block].copy(), covariances[block].copy()
        for at in range(len(mean) - 1, -1, -1):
            variance = max(covariance[at, at], _JITTER)
            nats[block, at] = (mean[at] ** 2 / variance + np.log(variance)) / 2
            condition(mean, covariance, covariance[at, :at], -mean[at] / variance, 1 / variance)
    return nats


class Blocks(Stored):
    """Blocks of one size: a row of `means` and a matrix of `covariances` for each."""

    def __init__(self, count: int, size: int) -> None:
        self.means = np.zeros((count, size))
        self.covariances = np.tile(np.eye(size), (count, 1, 1))

    def __getstate__(self) -> Attributes:
        mirror(self.covariances)  # a file holds them whole
        return vars(self)

    def resize(self, count: int, size: int) -> None:
        """Add weights and blocks at their prior, or drop the last ones."""
        if (count, size) != self.means.shape:
            fresh = Blocks(count, size)
            kept, width = np.minimum((count, size), self.means.shape)
            fresh.means[:kept, :width] = self.means[:kept, :width]
            fresh.covariances[:kept, :width, :width] = self.covariances[:kept, :width, :width]
            self.means, self.covariances = fresh.means, fresh.covariances

    def change_prior(self, ratios: Matrix) -> None:
        """Believe what the same data would have taught, had the prior variances of the first
        blocks been `ratios` times as large."""
        mirror(self.covariances)
        size = self.means.shape[1]
        changed = np.flatnonzero((ratios != 1).any(axis=1))
        for part in np.array_split(changed, len(changed) * size**2 // _BATCH + 1):
            covariances, roots = self.covariances[part], np.sqrt(ratios[part, :, None])
            systems = np.eye(size) + covariances * (1 / ratios[part, None] - 1)
            solved = np.linalg.solve(systems, np.dstack([covariances, self.means[part]])) / roots
            self.means[part], scaled = solved[..., -1], solved[..., :-1].swapaxes(1, 2) / roots
            self.covariances[part] = (scaled + scaled.swapaxes(1, 2)) / 2

    def fix_at_zero(self, first: int, blocks: slice = slice(None)) -> None:
        """Believe what the same data would have taught without the weights from `first` on.

        Those go back to their prior.
        """
        means, covariances = self.means[blocks], self.covariances[blocks]
        mirror(covariances)
        across = covariances[:, first:, :first]
        rest = covariances[:, first:, first:] + _JITTER * np.eye(across.shape[1])
        slopes = np.linalg.solve(rest, across).swapaxes(1, 2)
        means[:, :first] -= (slopes @ means[:, first:, None])[..., 0]
        explained = slopes @ across
        covariances[:, :first, :first] -= (explained + explained.swapaxes(1, 2)) / 2
        means[:, first:] = covariances[:, :, first:] = 0
        covariances[:, first:] = np.eye(means.shape[1])[first:]

    def forget(self, share: float, blocks: slice = slice(None)) -> None:
        """Go this share of the way back to the prior."""
        self.means[blocks] *= 1 - share
        self.covariances[blocks] *= 1 - share
        self.covariances[blocks] += share * np.eye(self.means.shape[1])
