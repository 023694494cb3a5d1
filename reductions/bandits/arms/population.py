"""Confidence bounds for rewards of unknown scale and noise, from what all arms have paid."""

import math
from collections.abc import Iterable

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.reductions.bandits.arms.books import Record
from iml_vw.storage.stored import Stored

PRIOR_PULLS = 8.0
"""How many rewards of an arm's own count as much as what very many other arms suggest."""

HALF_TRUSTED = 50
"""The number of arms whose mean counts for half as much."""


def kl_upper(mean: float, level: float) -> float:
    """The largest q whose Bernoulli divergence `KL(mean, q)` is at most `level`."""
    if level < 1e-12 or mean >= 1:
        return mean
    if mean <= 0:
        return -math.expm1(-level)
    own = mean * math.log(mean)
    # Each of these is an upper bound, and the divergence is convex: Newton's steps only fall.
    q = min(
        1 - (1 - mean) * math.exp((own - level) / (1 - mean)),
        mean + math.sqrt(2 * level * (mean * (1 - mean) if mean > 0.5 else 0.25)),
        mean + level + math.sqrt(level * (level + 2 * mean)),
    )
    for _ in range(3):
        if not mean < q < 1:
            break
        divergence = own - mean * math.log(q) + (1 - mean) * math.log((1 - mean) / (1 - q))
        q -= (divergence - level) * q * (1 - q) / (q - mean)
    return q


class Population(Stored):
    """The arms as a whole, on a scale where rewards lie in [0, 1].

    An arm of mean m is taken to have variance `dispersion * m * (1 - m)`. Rewards with two values
    have dispersion 1, and the greater is the top of the scale. Others have less, and the scale
    reaches above the greatest seen. `mean` and `spread` (a variance, in the unit of `dispersion`)
    describe first rewards, which no choice of the learner has biased.
    """

    def __init__(self, records: Iterable[Record], low: float, span: float) -> None:
        self.low, self.width = (low, span) if span else (low - 0.5, 1.0)
        table = [(r.count, r.mean, r.squares, r.first) for r in records if r.count]
        counts, means, squares, firsts = np.array(table).reshape(-1, 4).T
        self.width *= 1 + (1 - self._pooled(counts, means, squares)) / 2
        self.dispersion = self._pooled(counts, means, squares)
        firsts = (firsts - self.low) / self.width
        self.mean = float(firsts.sum() + 0.5) / (len(table) + 1)
        self.prior = PRIOR_PULLS * self.dispersion * (len(table) + 1) / (len(table) + HALF_TRUSTED)
        variance = float(((firsts - self.mean) ** 2).sum() + 0.25) / max(len(table), 1)
        self.spread = min(variance / (self.mean * (1 - self.mean)), 1.0)

    def unit(self, reward: float) -> float:
        """Where a reward lies on the scale."""
        return min(max((reward - self.low) / self.width, 0.0), 1.0)

    def upper(self, record: Record, pending: int, level: float) -> float:
        """An upper bound on an arm's mean at confidence `exp(-level)`.

        The arm's mean and dispersion are both drawn towards those of the population.
        """
        count, mean = record.count, self.unit(record.mean)
        if count and mean > 1 - 1e-9 and not pending:
            return 1.0
        shrunk = (count * mean + self.prior * self.mean) / (count + self.prior)
        if level <= 0:
            return shrunk
        most = max(mean * (1 - mean), 1e-9)
        squares = record.squares / self.width / self.width
        slack = max(count * most - squares, 0.0) * (1 - 1 / max(count, 1.0))
        room = PRIOR_PULLS * most
        dispersion = (squares + self.dispersion * room) / (squares + slack + room)
        return kl_upper(shrunk, dispersion * level / (count + pending + self.prior))

    def _pooled(self, counts: Vector, means: Vector, squares: Vector) -> float:
        """The dispersion over all arms, none of which counts for much more than another."""
        means = np.clip((means - self.low) / self.width, 0, 1)
        squares = squares / self.width / self.width
        slack = np.maximum(counts * means * (1 - means) - squares, 0)
        slack *= 1 - 1 / np.maximum(counts, 1)
        noise = 0.01 + float((squares / (counts + 4)).sum())
        return noise / (noise + float((slack / (counts + 4)).sum()))
