"""An approximate search for the best action: an inverted file of 8-bit residuals.

faiss finds the clusters. The search is a kernel over plain arrays, so that it can pass over
retired and excluded rows, and a saved model chooses the same with or without faiss.
"""

import math
from collections.abc import Callable

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, vector_kernel
from iml_vw.base.extras import require
from iml_vw.geometry.scan import RETIRED, in_single_precision, is_eligible
from iml_vw.storage.stored import Stored

Progress = Callable[[float], None]
"""Is told the share of the work that is done."""

_CELLS = 2**20
_TRAINING_ROWS, _ITERATIONS = 40, 10
_VISITED, _MOST_PROBES = 8_000, 48
_LOOSE = 2_048
_REACH = 0.5


@kernel
def _largest(scores: Vector, count: int) -> Indices:
    """The places of the `count` largest scores, in falling order."""
    places, tops = np.zeros(count, np.int64), np.full(count, -np.inf, np.float32)
    for place in range(len(scores)):
        at = count - 1
        if scores[place] > tops[at]:
            while at and scores[place] > tops[at - 1]:
                places[at], tops[at] = places[at - 1], tops[at - 1]
                at -= 1
            places[at], tops[at] = place, scores[place]
    return places


@vector_kernel
def _product(points: Matrix, row: int, vector: Vector) -> float:
    total = np.float32(0)
    for column in range(len(vector)):
        total += np.float32(points[row, column]) * vector[column]
    return total  # type: ignore[return-value]


@kernel
def _search(
    embeddings: Matrix,
    preference: Vector,
    leaders: Indices,
    banned: Indices,
    spreads: Vector,
    centres: Matrix,
    reaches: Vector,
    starts: Indices,
    codes: Matrix,
    steps: Vector,
    rows: Indices,
    loose: Indices,
) -> int:
    """Codes only say which rows are worth a look: the winner is judged on its true embedding."""
    vector = in_single_precision(preference)
    scaled = in_single_precision(preference * spreads)
    length = np.sqrt((scaled * scaled).sum())
    promise = reaches * length
    for column in range(len(scaled)):
        for cluster in range(len(promise)):
            promise[cluster] += centres[column, cluster] * scaled[column]
    best, top, bar, visited = RETIRED, -np.inf, -np.inf, 0
    for cluster in _largest(promise, min(_MOST_PROBES, len(promise))):
        centre = promise[cluster] - reaches[cluster] * length
        for at in range(starts[cluster], starts[cluster + 1]):
            rough = centre + steps[at] * _product(codes, at, scaled)
            if rough + steps[at] * length > bar and is_eligible(rows[at], leaders, banned):
                score = _product(embeddings, rows[at], vector)
                if score > top:
                    best = np.int64(rows[at])  # type: ignore[assignment]
                    top, bar = score, rough - steps[at] * length
        visited += starts[cluster + 1] - starts[cluster]
        if visited >= _VISITED and best != RETIRED:
            break
    if best != RETIRED:
        for row in loose:
            score = _product(embeddings, row, vector)
            if score > top and is_eligible(row, leaders, banned):
                best, top = row, score
    return best


class Index(Stored):
    """Clusters of rows. A search visits those whose centre, and reach, promise most.

    Rows that were added or changed since are `loose`: every search looks at them, until there are
    enough to be worth filing.
    """

    def __init__(self, embeddings: Matrix, rows: Indices, progress: Progress) -> None:
        faiss = require("faiss")
        width, count = embeddings.shape[1], max(min(3 * math.isqrt(len(rows)), len(rows) // 40), 1)
        drawn = np.random.default_rng(0).choice(rows, min(count * _TRAINING_ROWS, len(rows)), False)
        training = embeddings[np.sort(drawn)]
        self.mean = training.mean(axis=0, dtype=float)
        self.spreads = training.std(axis=0, dtype=float)
        self.spreads[self.spreads == 0] = 1
        training, centres = self._scaled(training), None
        work = _ITERATIONS * len(training) + len(rows)
        for iteration in range(1, _ITERATIONS + 1):
            means = faiss.Kmeans(width, count, niter=1, min_points_per_centroid=1)
            means.train(training, init_centroids=centres)
            centres = means.centroids
            progress(iteration * len(training) / work)
        self.centres = np.ascontiguousarray(means.centroids.T)
        clusters = np.empty(len(rows), np.int32)
        for part in _parts(len(rows), width):
            clusters[part] = means.assign(self._scaled(embeddings[rows[part]]))[1]
            progress(1 - max(len(rows) - part.stop, 0) / work)
        order = clusters.argsort(kind="stable")
        self.rows, clusters = rows[order].astype(np.int32), clusters[order]
        self.starts = clusters.searchsorted(np.arange(count + 1))
        self.reaches = np.zeros(count, np.float32)
        self.codes, self.steps = self._encode(embeddings, self.rows, clusters)
        self.loose = np.empty(0, np.int64)

    def best(self, embeddings: Matrix, vector: Vector, leaders: Indices, banned: Indices) -> int:
        """A row with a large inner product, or RETIRED if no visited row is eligible."""
        return _search(
            embeddings,
            vector,
            leaders,
            banned,
            self.spreads,
            self.centres,
            self.reaches,
            self.starts,
            self.codes,
            self.steps,
            self.rows,
            self.loose,
        )

    def enter(self, embeddings: Matrix, row: int) -> None:
        """Take a row that is new, or whose embedding is."""
        self.loose = np.append(self.loose, row)
        if len(self.loose) < _LOOSE:
            return
        rows, self.loose = np.unique(self.loose), np.empty(0, np.int64)
        outdated = np.flatnonzero(np.isin(self.rows, rows))
        self.starts -= outdated.searchsorted(self.starts)
        closeness = self._scaled(embeddings[rows]) @ self.centres - (self.centres**2).sum(0) / 2
        clusters = closeness.argmax(axis=1)
        rows, clusters = rows[clusters.argsort(kind="stable")], np.sort(clusters)
        fresh = (rows, *self._encode(embeddings, rows, clusters))
        for name, values in zip(("rows", "codes", "steps"), fresh, strict=True):
            setattr(self, name, np.delete(getattr(self, name), outdated, axis=0))
            setattr(self, name, np.insert(getattr(self, name), self.starts[clusters], values, 0))
        self.starts += clusters.searchsorted(np.arange(len(self.starts)))

    def _scaled(self, points: Matrix) -> Matrix:
        return ((points - self.mean) / self.spreads).clip(-1e15, 1e15).astype(np.float32)

    def _encode(
        self, embeddings: Matrix, rows: Indices, clusters: Indices
    ) -> tuple[Matrix, Vector]:
        """Each row's residual as whole steps, and its step. Widens the clusters' reach."""
        codes = np.empty((len(rows), embeddings.shape[1]), np.int8)
        steps = np.empty(len(rows), np.float32)
        for part in _parts(*codes.shape):
            residuals = self._scaled(embeddings[rows[part]]) - self.centres.T[clusters[part]]
            steps[part] = np.abs(residuals).max(axis=1) / 127 + 1e-30
            codes[part] = np.rint(residuals / steps[part, None])
            np.maximum.at(self.reaches, clusters[part], _REACH * np.linalg.norm(residuals, axis=1))
        return codes, steps


def _parts(count: int, width: int) -> list[slice]:
    size = max(_CELLS // width, 1)
    return [slice(start, start + size) for start in range(0, count, size)]
