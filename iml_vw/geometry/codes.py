"""Points in one byte a column, laid out so that sixteen are scored at once.

A score from codes only says which rows are worth a look. The winner among those is judged on its
true embedding.
"""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, vector_kernel
from iml_vw.geometry.blocks import BLOCK, rough_scores
from iml_vw.geometry.scan import RETIRED, is_eligible

Coded = tuple[Matrix, Vector, Indices]
"""Codes, steps, and the row of the catalog at each place."""

_LARGEST_CODE = 127
_SAMPLE = 2_048


def empty_codes(count: int, width: int) -> tuple[Matrix, Vector]:
    """Codes and steps with room for so many points, each at the origin."""
    blocks = -(-count // BLOCK)
    codes = np.zeros((blocks, (width + 1) // 2, 2 * BLOCK), np.int8)
    return codes, np.zeros(blocks * BLOCK, np.float32)


def units_of(embeddings: Matrix) -> tuple[Vector, Vector]:
    """The mean and spread of each column over some of the rows. Codes are measured in them."""
    sample = embeddings[:: len(embeddings) // _SAMPLE + 1]
    mean, spreads = sample.mean(axis=0, dtype=float), sample.std(axis=0, dtype=float)
    varying = spreads[spreads > 0]
    spreads[spreads == 0] = np.median(varying) if len(varying) else 1.0
    return mean, spreads


@kernel
def standardised(embeddings: Matrix, rows: Indices, mean: Vector, spreads: Vector) -> Matrix:
    """Some rows, in those units."""
    points, factors = np.empty((len(rows), len(mean)), np.float32), 1 / spreads
    for at in range(len(rows)):
        point, embedding = points[at], embeddings[rows[at]]
        for column in range(len(mean)):
            value = (embedding[column] - mean[column]) * factors[column]
            point[column] = min(max(value, -1e15), 1e15)
    return points


@kernel
def encode(points: Matrix, first: int, codes: Matrix, steps: Vector) -> None:
    """Write points at the places from `first` on."""
    # Without its sign, a float is ordered as its bits are, and a maximum of those is vectorised.
    words, largest = points.view(np.int32), np.empty(1, np.int32)
    whole = np.zeros(2 * codes.shape[1], np.int8)
    pairs, slots = whole.view(np.int16), codes.view(np.int16)
    for at in range(len(points)):
        top = np.int32(0)
        for column in range(points.shape[1]):
            top = max(top, np.int32(words[at, column] & 0x7FFFFFFF))
        largest[0] = top
        steps[first + at] = largest.view(np.float32)[0] / _LARGEST_CODE + 1e-30
        factor = np.float32(1) / steps[first + at]
        for column in range(points.shape[1]):
            whole[column] = np.int32(np.rint(points[at, column] * factor))
        block, lane = divmod(first + at, BLOCK)
        for pair in range(len(pairs)):
            slots[block, pair, lane] = pairs[pair]


def decoded(codes: Matrix, steps: Vector, width: int) -> Matrix:
    """The points, to within half a step."""
    whole = codes.reshape(len(codes), -1, BLOCK, 2).transpose(0, 2, 1, 3).reshape(len(steps), -1)
    return whole[:, :width] * steps[:, None]


class Query(NamedTuple):
    """A preference, as a search uses it."""

    whole: Vector
    """In whole numbers, for codes."""
    length: float
    error: float
    """The most that rounding can take from a product of `whole` with codes, in steps."""
    vector: Vector
    """For true scores. One of those, less `shift` and times `scale`, is in the units of codes."""
    shift: float
    scale: float


@kernel
def as_query(preference: Vector, mean: Vector, spreads: Vector) -> Query:
    """The query for codes in these units."""
    width, size, largest, shift = len(mean), 1e-300, 1e-300, 0.0
    for column in range(width):
        size = max(size, abs(preference[column]))
    vector, whole = np.empty(width), np.zeros((width + 1) // 2 * 2, np.int16)
    for column in range(width):
        vector[column] = preference[column] / size
        largest = max(largest, abs(vector[column]) * spreads[column])
        shift += vector[column] * mean[column]
    scale = min(2**15 - 1, 2**31 // ((_LARGEST_CODE + 1) * width)) / largest
    squares, total = np.int64(0), np.int64(0)
    for column in range(width):
        whole[column] = value = np.int64(np.rint(vector[column] * spreads[column] * scale))
        squares, total = squares + value * value, total + abs(value)
    error = 0.501 * (total + (_LARGEST_CODE + 1) * width) if total else 0.0
    return Query(whole, np.sqrt(squares), error, vector, shift, scale)


@vector_kernel
def _true_score(embeddings: Matrix, row: np.int64, vector: Vector) -> float:
    total = 0.0
    for column in range(len(vector)):
        total += embeddings[row, column] * vector[column]
    return total


@kernel
def best_in(
    coded: Coded,
    blocks: Indices,
    query: Query,
    slack: float,
    embeddings: Matrix,
    leaders: Indices,
    banned: Indices,
) -> tuple[int, float]:
    """The first eligible row of some blocks with the largest true score, or RETIRED; and the score.

    A row is read only if its codes, given `slack` steps, beat the best so far.
    """
    codes, steps, rows = coded
    bounds, tops = rough_scores(codes, steps, steps, blocks, query.whole, slack)
    best, top, bar = np.int64(RETIRED), -np.inf, np.float32(-np.inf)
    likeliest, largest = 0, np.float32(-np.inf)
    for at in range(len(tops)):
        if tops[at] > largest:
            likeliest, largest = at, tops[at]
    for turn in range(-min(len(tops), 1), len(tops)):
        at = likeliest if turn < 0 else turn
        if tops[at] > bar and turn != likeliest:
            first = blocks[at] * BLOCK
            for lane in range(min(BLOCK, len(rows) - first)):
                if bounds[at, lane] > bar and is_eligible(rows[first + lane], leaders, banned):
                    row = np.int64(rows[first + lane])
                    score = _true_score(embeddings, row, query.vector)
                    if score > top or (score == top and row < best):
                        best, top = row, score
                        bar = np.float32((top - query.shift) * query.scale)
    return best, top  # type: ignore[return-value]
