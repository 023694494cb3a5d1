"""An approximate search for the best action: groups of clusters of rows, all held as codes.

The search is a kernel over plain arrays, so that it can pass over retired and excluded rows.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, vector_kernel
from iml_vw.geometry.blocks import BLOCK, rough_scores
from iml_vw.geometry.clusters import k_means, nearest
from iml_vw.geometry.codes import (
    Coded,
    Query,
    as_query,
    best_in,
    decoded,
    empty_codes,
    encode,
    standardised,
    units_of,
)
from iml_vw.geometry.scan import RETIRED, parts_of
from iml_vw.storage.stored import Stored

Progress = Callable[[float], None]
"""Is told the share of the work that is done."""

Level = tuple[Matrix, Vector, Vector, Indices]
"""The codes and steps of some centres; each one's reach; and where its members start, one level
down. A reach is how far the best member's score is expected to lie above the centre's."""

Filing = tuple[Vector, Vector, Level, Level, Coded, Coded, int]

# Both numbers of centres are bounded, so that the time to build grows no faster than the catalog.
_GROUPS, _MOST_CLUSTERS = 512, 128
_CLUSTER = 48  # rows, where that bound allows. Fewer give better centres, and more to score
_TRAINING_ROWS, _ITERATIONS = 32, 6
# A search scores so many rows, and as many more as fit in so many bytes, and half as many
# clusters. That trades time against recall.
_VISITED, _VISITED_BYTES = 2_500, 180_000
_LOOSE = 1_024
_REACH = 0.5  # the share of a reach that counts, since it is taken from the farthest member


@vector_kernel
def _weight_above(promises: Vector, sizes: Indices, bar: float) -> int:
    total = np.int32(0)
    for at in range(len(promises)):
        total = np.int32(total + (sizes[at] if promises[at] >= bar else np.int32(0)))
    return total  # type: ignore[return-value]


@kernel
def _bar_for(promises: Vector, sizes: Indices, visited: int) -> float:
    """A promise that centres with about `visited` members in all reach, or with more."""
    # Bisection on the bits of a float, which are ordered as it is, needs no scale.
    low, high, word = -0x7F800000, 0x7F800000, np.empty(1, np.int32)
    bar, value = np.float32(-np.inf), word.view(np.float32)
    while high - low > 1:
        middle = (low + high) // 2
        word[0] = middle if middle >= 0 else -middle | -0x80000000
        weight = _weight_above(promises, sizes, value[0])
        if weight < visited:
            high = middle
        else:
            low, bar = middle, value[0]
            if weight < visited + visited // 8:
                break
    return bar  # type: ignore[return-value]


@kernel
def _descend(level: Level, blocks: Indices, query: Query, visited: int) -> Indices:
    """The blocks that hold the members of the most promising centres in some blocks."""
    codes, steps, reaches, starts = level
    promises, tops = rough_scores(codes, steps, reaches, blocks, query.whole, query.length)
    sizes = np.empty(promises.shape, np.int32)
    for at in range(len(blocks)):
        first = np.uint64(blocks[at] * BLOCK)
        for lane in range(BLOCK):
            centre = first + np.uint64(lane)
            sizes[at, lane] = starts[centre + np.uint64(1)] - starts[centre]
    bar = _bar_for(promises.ravel(), sizes.ravel(), visited)
    room = _weight_above(promises.ravel(), sizes.ravel(), bar) // BLOCK + 2 * promises.size
    below, count, done = np.empty(room, np.int64), 0, 0
    for at in range(len(blocks)):
        for lane in range(BLOCK if tops[at] >= bar else 0):
            if promises[at, lane] >= bar and sizes[at, lane]:
                start = starts[blocks[at] * BLOCK + lane]
                end = (start + sizes[at, lane] + BLOCK - 1) // BLOCK
                for block in range(max(start // BLOCK, done), end):
                    below[count] = block
                    count += 1
                done = end
    return below[:count]


@kernel
def search_index(
    embeddings: Matrix,
    preference: Vector,
    leaders: Indices,
    banned: Indices,
    mean: Vector,
    spreads: Vector,
    groups: Level,
    clusters: Level,
    filed: Coded,
    loose: Coded,
    visited: int,
) -> int:
    """As `Index.best`, with its `arrays` as the last arguments."""
    query = as_query(preference, mean, spreads)
    blocks = _descend(groups, np.arange(len(groups[0])), query, visited // 2)
    blocks = _descend(clusters, blocks, query, visited)
    # Rounding errors are independent, so `length` steps are 3.5 standard deviations of theirs.
    best, top = best_in(filed, blocks, query, query.length, embeddings, leaders, banned)
    if best == RETIRED or not len(loose[2]):
        return best
    blocks = np.arange((len(loose[2]) + BLOCK - 1) // BLOCK)
    row, score = best_in(loose, blocks, query, query.length, embeddings, leaders, banned)
    return row if score > top else best


class Index(Stored):
    """A search scores all groups, then the clusters of those that promise most, then their rows.

    Rows that were added or changed since are `loose`: every search looks at them, until there are
    enough to be worth filing.
    """

    groups: Level
    clusters: Level
    filed: Coded
    loose: Coded

    def __init__(self, embeddings: Matrix, rows: Indices, progress: Progress) -> None:
        rng, count = np.random.default_rng(0), min(_GROUPS, len(rows) // (2 * _CLUSTER) + 1)
        sample = _drawn(rows.astype(np.int32), count * _TRAINING_ROWS, rng)
        self.mean, self.spreads = units_of(embeddings[sample[:: len(sample) // 2_048 + 1]])
        centres = k_means(self._points(embeddings, sample), count, 2 * _ITERATIONS, rng)
        rows, groups = self._sorted(
            embeddings, rows.astype(np.int32), centres, lambda done: progress(done / 2)
        )
        starts, firsts = [np.zeros(1, np.int64)], [0]
        for start, end in pairwise(np.unique(groups).tolist()):
            members, count = rows[start:end], min((end - start) // _CLUSTER + 1, _MOST_CLUSTERS)
            points = self._points(embeddings, _drawn(members, 2 * count * _CLUSTER, rng))
            centres = k_means(points, count, _ITERATIONS, rng)
            members[:], clusters = self._sorted(embeddings, members, centres, lambda _: None)
            starts.append(start + np.unique(clusters)[1:])
            firsts.append(firsts[-1] + len(starts[-1]))
            progress(0.5 + 0.4 * end / len(rows))
        self._file(embeddings, rows, np.concatenate(starts), np.array(firsts))
        progress(1.0)

    def best(self, embeddings: Matrix, vector: Vector, leaders: Indices, banned: Indices) -> int:
        """A row with a large inner product, or RETIRED if no visited row is eligible."""
        return search_index(embeddings, vector, leaders, banned, *self.arrays())

    def arrays(self) -> Filing:
        """Its state, for kernels, and last how many rows a search visits."""
        visited = _VISITED + _VISITED_BYTES // max(len(self.mean), 32)
        return self.mean, self.spreads, self.groups, self.clusters, self.filed, self.loose, visited

    def enter(self, embeddings: Matrix, row: int) -> None:
        """Take a row that is new, or whose embedding is."""
        codes, steps, loose = self.loose
        loose = np.append(loose, np.int32(row))
        encode(self._points(embeddings, loose[-1:]), len(loose) - 1, codes, steps)
        self.loose = codes, steps, loose
        if len(loose) < len(steps):
            return
        rows, loose = self.filed[2], np.unique(loose)
        outdated = np.flatnonzero(np.isin(rows, loose))
        firsts = self.groups[3]
        starts = self.clusters[3][: firsts[-1] + 1]
        starts = starts - outdated.searchsorted(starts)
        centres = decoded(*self.clusters[:2], len(self.mean))[: firsts[-1]]
        loose, added = self._sorted(embeddings, loose, centres, lambda _: None)
        rows = np.insert(np.delete(rows, outdated), starts[:-1].repeat(np.diff(added)), loose)
        self._file(embeddings, rows, starts + added, firsts)

    def _points(self, embeddings: Matrix, rows: Indices) -> Matrix:
        return standardised(embeddings, rows, self.mean, self.spreads)

    def _sorted(
        self, embeddings: Matrix, rows: Indices, centres: Matrix, progress: Progress
    ) -> tuple[Indices, Indices]:
        """Rows in the order of their nearest centres, and where each centre's start."""
        labels = np.empty(len(rows), np.uint16 if len(centres) <= 2**16 else np.int32)
        for part in parts_of(len(rows), len(self.mean)):
            labels[part] = nearest(self._points(embeddings, rows[part]), centres)
            progress(part.stop / len(rows))
        sizes = np.bincount(labels, minlength=len(centres))
        return rows[labels.argsort(kind="stable")], np.append(0, sizes.cumsum())

    def _file(self, embeddings: Matrix, rows: Indices, starts: Indices, firsts: Indices) -> None:
        """Encode rows that are sorted by cluster. `firsts` has the first cluster of each group."""
        width = len(self.mean)
        self.filed = (*empty_codes(len(rows), width), rows)
        self.loose = (*empty_codes(_LOOSE, width), rows[:0].copy())
        self.groups, self.clusters = _level(firsts, width), _level(starts, width)
        for group, (first, last) in enumerate(pairwise(firsts)):
            if starts[first] == starts[last]:
                continue
            points = self._points(embeddings, rows[starts[first] : starts[last]])
            encode(points, starts[first], *self.filed[:2])
            within = starts[first : last + 1] - starts[first]
            _summarise(points, within, self.clusters, first)
            _summarise(points, within[[0, -1]], self.groups, group)


def _level(starts: Indices, width: int) -> Level:
    """With room for the centres. Those that only fill a block have no members."""
    codes, steps = empty_codes(len(starts) - 1, width)
    starts = np.pad(starts, (0, len(steps) + 1 - len(starts)), "edge")
    return codes, steps, np.zeros_like(steps), starts.astype(np.int32)


@vector_kernel
def _distance(point: Vector, centre: Vector) -> float:
    total = 0.0
    for column in range(len(point)):
        total += (np.float64(point[column]) - centre[column]) ** 2
    return total


@kernel
def _summaries(points: Matrix, starts: Indices) -> tuple[Matrix, Vector]:
    """The centre and the reach of each run of points."""
    width = points.shape[1]
    centres, reaches = np.zeros((len(starts) - 1, width), np.float32), np.zeros(len(starts) - 1)
    for run in range(len(centres)):
        members, centre = points[starts[run] : starts[run + 1]], centres[run]
        for point in members:
            for column in range(width):
                centre[column] += point[column] / np.float32(len(members))
        for point in members:
            reaches[run] = max(reaches[run], _distance(point, centre))
        # The largest of n normal scores lies about sqrt(2 log n) deviations above their mean.
        reaches[run] = np.sqrt(reaches[run] / width * 2 * np.log(max(len(members), 1)))
    return centres, reaches


def _summarise(points: Matrix, starts: Indices, level: Level, first: int) -> None:
    centres, reaches = _summaries(points, starts)
    encode(centres, first, level[0], level[1])
    level[2][first : first + len(reaches)] = _REACH * reaches


def _drawn(rows: Indices, most: int, rng: np.random.Generator) -> Indices:
    return rows if len(rows) <= most else np.sort(rng.choice(rows, most, replace=False))
