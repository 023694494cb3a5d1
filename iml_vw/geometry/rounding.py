"""From shares of a design to whole numbers of measurements."""

import numpy as np

from iml_vw.base.arrays import Indices, Vector


def apportion(weights: Vector, total: int) -> Indices:
    """Split `total` into whole counts that follow positive `weights`.

    With p weights and `total` at least p, each count is at least 1 and at least its share of
    `total - p`. So asking for N + p measurements leaves no variance larger than the design
    promises for N. With less, the heaviest weights get one each.

    Examples
    --------
    >>> apportion(np.array([0.7, 0.29, 0.01]), 10).tolist()
    [6, 3, 1]
    """
    counts = np.zeros(len(weights), np.int64)
    if total <= len(weights):
        counts[np.argsort(-weights, kind="stable")[:total]] = 1
        return counts
    shares = weights / weights.sum()
    counts += np.floor((total - len(weights)) * shares).astype(np.int64) + 1
    while (left := total - int(counts.sum())) > 0:
        shortfall = total * shares - counts
        short = np.argsort(-shortfall, kind="stable")[: min(left, max((shortfall > 0).sum(), 1))]
        counts[short] += 1
    counts[counts.argmax()] += left
    return counts
