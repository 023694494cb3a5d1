"""An exact search for the best action that reads a quarter of the bytes of a scan."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.geometry.blocks import BLOCK
from iml_vw.geometry.codes import (
    as_query,
    best_in,
    empty_codes,
    encode,
    standardised,
    units_of,
)
from iml_vw.geometry.scan import parts_of


@kernel
def search_sketch(
    embeddings: Matrix,
    preference: Vector,
    leaders: Indices,
    banned: Indices,
    mean: Vector,
    spreads: Vector,
    codes: Matrix,
    steps: Vector,
    rows: Indices,
) -> int:
    """As `Sketch.best`, with its `arrays` as the last arguments."""
    query, coded = as_query(preference, mean, spreads), (codes, steps, rows[: len(embeddings)])
    blocks = np.arange((len(embeddings) + BLOCK - 1) // BLOCK)
    return best_in(coded, blocks, query, query.error, embeddings, leaders, banned)[0]


class Sketch:
    """The codes of every row. They bound its score, so that only a few rows need be read."""

    def __init__(self, embeddings: Matrix) -> None:
        self.mean, self.spreads = units_of(embeddings)
        self._fill(embeddings, len(embeddings))

    def best(self, embeddings: Matrix, vector: Vector, leaders: Indices, banned: Indices) -> int:
        """The first eligible row with the largest inner product, or RETIRED if there is none."""
        return search_sketch(embeddings, vector, leaders, banned, *self.arrays())

    def arrays(self) -> tuple[Vector, Vector, Matrix, Vector, Indices]:
        """Its state, for kernels."""
        return self.mean, self.spreads, self.codes, self.steps, self.rows

    def enter(self, embeddings: Matrix, row: int) -> None:
        """Take a row that is new, or whose embedding is."""
        if row < len(self.rows):
            self._encode(embeddings, slice(row, row + 1))
        else:
            self._fill(embeddings, len(embeddings) + len(embeddings) // 8)

    def _fill(self, embeddings: Matrix, room: int) -> None:
        self.codes, self.steps = empty_codes(room, embeddings.shape[1])
        self.rows = np.arange(room, dtype=np.int32)
        for part in parts_of(*embeddings.shape):
            self._encode(embeddings, part)

    def _encode(self, embeddings: Matrix, part: slice) -> None:
        points = standardised(embeddings, self.rows[part], self.mean, self.spreads)
        encode(points, part.start, self.codes, self.steps)
