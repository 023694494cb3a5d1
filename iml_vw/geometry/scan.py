"""Passes over the rows of a catalog.

Of a set of equal rows one is the leader, and stands for all. `leaders[row]` is that row, or
RETIRED. `banned` is a sorted list of leaders that a request rules out.
"""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, vector_kernel

RETIRED = -1
_CELLS = 2**18


def parts_of(count: int, width: int) -> list[slice]:
    """So many rows, in slices that are small enough to be worked on in the processor's cache."""
    size = max(_CELLS // width, 256)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


@kernel
def is_eligible(row: int, leaders: Indices, banned: Indices) -> bool:
    """Whether a search may give this row."""
    if leaders[row] != row:
        return False
    at = np.searchsorted(banned, row)
    return bool(at == len(banned) or banned[at] != row)


@kernel
def in_single_precision(preference: Vector) -> Vector:
    """The same direction, at a size that neither overflows nor vanishes."""
    return (preference / max(np.abs(preference).max(), 1e-300)).astype(np.float32)


@vector_kernel
def best_row(embeddings: Matrix, preference: Vector, leaders: Indices, banned: Indices) -> int:
    """The first eligible row with the largest inner product, or RETIRED if there is none."""
    vector = in_single_precision(preference)
    best, top = RETIRED, np.float32(-np.inf)
    for row in range(len(embeddings)):
        score = np.float32(0)
        for column in range(len(vector)):
            score += embeddings[row, column] * vector[column]
        if score > top and is_eligible(row, leaders, banned):
            best, top = row, score
    return best


@kernel
def _mixed(state: np.uint64, word: np.uint32) -> np.uint64:
    state = (state ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return state ^ (state >> np.uint64(29))


@kernel
def _fingerprints(words: Matrix) -> Vector:
    """Four rows at a time, since each step of one row's hash waits for the last."""
    prints, last = np.empty(len(words) + 3, np.uint64), len(words) - 1
    for row in range(0, len(words), 4):
        first, second = words[row], words[min(row + 1, last)]
        third, fourth = words[min(row + 2, last)], words[min(row + 3, last)]
        a = b = c = d = np.uint64(0)
        for column in range(words.shape[1]):
            a, b = _mixed(a, first[column]), _mixed(b, second[column])
            c, d = _mixed(c, third[column]), _mixed(d, fourth[column])
        prints[row], prints[row + 1], prints[row + 2], prints[row + 3] = a, b, c, d
    return prints[: len(words)]


def fingerprints(embeddings: Matrix) -> Vector:
    """A 64-bit hash of each row."""
    return _fingerprints(embeddings.view(np.uint32))


@kernel
def _firsts(prints: Vector, order: Indices) -> Indices:
    leaders = np.empty(len(order), np.int32)
    leader = order[0]
    for row in order:
        if prints[row] != prints[leader]:
            leader = row
        leaders[row] = leader
    return leaders


def first_equal_rows(embeddings: Matrix) -> Indices:
    """For each row, the first that equals it. Rows are compared by their fingerprints."""
    prints = fingerprints(embeddings)
    return _firsts(prints, prints.argsort(kind="stable"))
