"""Barycentric spanners: a few actions of which every other is a combination with small factors."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel, light_kernel
from iml_vw.base.products import add_row, row_times
from iml_vw.storage.stored import Stored

BOUND = 2.0
"""The paper's C: no action needs a factor larger than this."""

_CHUNK = 2**16
_NULL = 1e-10


class Frame(Stored):
    """Well-conditioned coordinates for the affine span of some rows, the last of which is 1.

    A spanner does not depend on the coordinates, so dependent or badly scaled columns cost nothing.
    The 1 makes it span an oracle's offset too.
    """

    def __init__(self, embeddings: Matrix, rows: Indices) -> None:
        chunks = np.array_split(rows, len(rows) // _CHUNK + 1)
        self.mean = sum(embeddings[chunk].sum(axis=0, dtype=float) for chunk in chunks) / len(rows)
        if len(rows) < embeddings.shape[1]:
            factor = embeddings[rows] - self.mean
        else:
            # Stacked QR factors keep the Gram matrix without squaring its condition number.
            factor = np.empty((0, embeddings.shape[1]))
            for chunk in chunks:
                factor = np.linalg.qr(np.vstack([factor, embeddings[chunk] - self.mean]), "r")
        spreads = np.sqrt((factor**2).sum(axis=0) / len(rows))
        # Single precision leaves noise in proportion to a column's size, its mean included.
        sizes = np.hypot(spreads, self.mean)
        sizes[sizes == 0] = 1
        _, lengths, directions = np.linalg.svd(factor / sizes, full_matrices=False)
        lengths /= np.sqrt(len(rows))
        real = lengths > 1e-6
        self.axes = (directions[real] / sizes).T / lengths[real]

    @property
    def rank(self) -> int:
        """The number of coordinates, which is the size of a spanner."""
        return int(self.axes.shape[1]) + 1

    def coordinates(self, embeddings: Matrix) -> Matrix:
        """A row of coordinates for each embedding."""
        return np.column_stack([(embeddings - self.mean) @ self.axes, np.ones(len(embeddings))])

    def interpolate(self, embeddings: Matrix) -> Matrix:
        """The matrix that turns values at a spanner into the vector, then the offset, of the affine
        function with those values."""
        inverse = np.linalg.inv(self.coordinates(embeddings))
        vector = self.axes @ inverse[:-1]
        return np.vstack([vector, inverse[-1] - self.mean @ vector])


@light_kernel
def exchange(factors: Matrix, members: Indices, weights: Vector, bound: float) -> int:
    """Swap members until they span the points times `weights` with factors of at most `bound`.

    `factors[i, a]` is member i's factor in point a. A swap multiplies the spanner's volume by the
    weighted factor it removes, so it ends; it is one pivot, as in the simplex method. Gives the
    number of swaps.
    """
    rank, count = factors.shape
    swaps, settled, slot = 0, 0, 0
    while settled < rank:
        row, limit = factors[slot], bound * weights[members[slot]]
        over = 0
        for point in range(count):
            over += abs(row[point]) * weights[point] > limit
        if over:
            entering = 0
            for point in range(count):
                if abs(row[point]) * weights[point] > limit:
                    entering, limit = point, abs(row[point]) * weights[point]
            scale = 1 / row[entering]
            for point in range(count):
                row[point] *= scale
            for other in range(rank):
                if other != slot:
                    target = factors[other]
                    factor = target[entering]
                    for point in range(count):
                        target[point] -= factor * row[point]
            members[slot] = entering
            swaps, settled = swaps + 1, 0
        settled += 1
        slot = (slot + 1) % rank
    return swaps


def factors_of(points: Matrix, members: Indices) -> Matrix:
    """Each point, as a column of factors of the members."""
    return np.ascontiguousarray(np.linalg.inv(points[members]).T @ points.T)


def barycentric_spanner(embeddings: Matrix, rows: Indices, frame: Frame) -> Indices:
    """A spanner of the given rows, by the exchanges of Awerbuch and Kleinberg (2008).

    Rows are visited a chunk at a time, so memory does not grow with their number.
    """
    chunks = np.array_split(rows, len(rows) // _CHUNK + 1)
    members = np.empty(0, np.int64)
    for chunk in chunks:
        candidates = np.concatenate([members, chunk])
        points = np.ascontiguousarray(frame.coordinates(embeddings[candidates]))
        members = candidates[_independent(points)]
        if len(members) == frame.rank:
            break
    settled = 0
    while settled < len(chunks):
        for chunk in chunks:
            candidates = np.concatenate([members, chunk])
            places = np.arange(len(members))
            factors = factors_of(frame.coordinates(embeddings[candidates]), places)
            settled = (
                1 if exchange(factors, places, np.ones(len(candidates)), BOUND) else settled + 1
            )
            members = candidates[places]
            if settled == len(chunks):
                break
    return members


@kernel
def _independent(points: Matrix) -> Indices:
    """Pick the point furthest from the span of those picked, until none is outside it."""
    count, width = points.shape
    lengths, floor = np.empty(count), 0.0
    for at in range(count):
        lengths[at] = row_times(points, at, points[at])
        floor = max(floor, _NULL * lengths[at])
    picks, basis = np.empty(width, np.int64), np.zeros((width, width))
    for size in range(width):
        pick = 0
        for at in range(count):
            pick = at if lengths[at] > lengths[pick] else pick
        if not lengths[pick] > floor:
            return picks[:size]
        picks[size], direction = pick, points[pick].copy()
        for earlier in range(size):
            add_row(basis, earlier, width, -row_times(basis, earlier, points[pick]), direction)
        length = np.sqrt(dot(direction, direction))
        for column in range(width):
            basis[size, column] = direction[column] / length
        for at in range(count):
            lengths[at] -= row_times(points, at, basis[size]) ** 2
    return picks
