"""Of the rows that are in doubt, a few that stand for the rest."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.oracles.classifiers.columns import DenseColumns
from iml_vw.oracles.classifiers.matern import distances

_BUCKETS = 256
_WORDS_LENGTH = 2.0  # a row's words count for as much as four standardised numbers
_NEIGHBOUR = 0.5


def points_of(rows: Sequence[Features], columns: DenseColumns) -> Matrix:
    """A vector for each row: its standardised columns, and a sketch of its words."""
    words = np.zeros((len(rows), _BUCKETS), np.float32)
    for sketch, row in zip(words, rows, strict=True):
        keys = row.keys[row.values == 1]
        sketch[:] = np.bincount(keys % _BUCKETS, keys // _BUCKETS % 2 - 0.5, _BUCKETS)
    words *= _WORDS_LENGTH / np.maximum(np.linalg.norm(words, axis=1, keepdims=True), 0.5)
    return np.hstack([columns.points(rows), words], dtype=np.float32)


def herd(points: Matrix, doubts: Vector, labelled: Matrix, count: int) -> Indices:
    """Pick points one by one, each to cover the most doubt that no label or earlier pick covers.

    References
    ----------
    Bae, Oliveira and Sutherland, "Uncertainty herding: one active learning method for all label
    budgets", ICLR 2025.

    Examples
    --------
    >>> points = np.array([[0.0], [0.1], [0.2], [5.0], [5.1], [5.2], [9.0], [9.1]])
    >>> sorted(herd(points, np.ones(8), np.array([[9.0]]), 2).tolist())
    [1, 4]
    """
    apart = distances(points, points)
    radius = _NEIGHBOUR * float(apart.mean()) + 1e-3
    similar = np.exp(-((apart / radius) ** 2))
    nearest = distances(points, labelled).min(1, initial=np.inf)
    covered = np.exp(-((nearest / radius) ** 2))
    gains, picks = np.full(len(points), np.inf), list[int]()
    # A gain can only fall, so an old one is a bound, and few need to be worked out again.
    while len(picks) < min(count, len(points)):
        best = int(gains.argmax())
        gains[best] = np.maximum(similar[best] - covered, 0) @ doubts
        if gains.argmax() == best:
            picks.append(best)
            covered, gains[best] = np.maximum(covered, similar[best]), -np.inf
    return np.array(picks, int)
