"""Examples as dense vectors, between which a distance makes sense."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.context import Features
from iml_vw.features.slots import UNSEEN, Slots, find_row
from iml_vw.storage.stored import Stored

_MOST_COLUMNS = 2048
_FREQUENT = 0.04  # the share of examples that a feature must occur in
_TABULAR = 0.8  # of the categories in a table at least this share are frequent; of words, fewer
_LINEAR_WITHIN = 3.0


@kernel
def _standardised(
    table: Indices, centres: Vector, spreads: Vector, keys: Indices, values: Vector
) -> Vector:
    point = -centres
    for at in range(len(keys)):
        place = find_row(table, keys[at])[0]
        if place != UNSEEN:
            point[place] += values[at]
    for column in range(len(point)):
        z = point[column] / spreads[column]
        if abs(z) > _LINEAR_WITHIN:
            z = np.sign(z) * (_LINEAR_WITHIN + np.log1p(min(abs(z), 1e3) - _LINEAR_WITHIN))
        point[column] = z
    return point


class DenseColumns(Stored):
    """The frequent numbers of some examples, standardised, and their categories. Words are left
    out: a distance over the few frequent ones would say nothing."""

    def __init__(self, rows: Sequence[Features]) -> None:
        keys, at, counts = np.unique(
            np.concatenate([row.keys for row in rows]), return_inverse=True, return_counts=True
        )
        values = np.concatenate([row.values for row in rows])
        means = np.bincount(at, values, len(keys)) / len(rows)
        squares = np.bincount(at, (values - means[at]) ** 2, len(keys))
        spreads = np.sqrt((squares + np.maximum(len(rows) - counts, 0) * means**2) / len(rows))
        is_number = np.bincount(at, values != 1, len(keys)) > counts / 2
        is_frequent = counts > max(_FREQUENT * len(rows), 1)
        is_table = counts[is_frequent & ~is_number].sum() >= _TABULAR * counts[~is_number].sum()
        varies = spreads > 1e-12 * np.abs(means)
        kept = np.flatnonzero(is_frequent & varies & (is_number | is_table))
        kept = kept[np.argsort(-counts[kept], kind="stable")[:_MOST_COLUMNS]]
        self.slots = Slots(_MOST_COLUMNS + 1)
        self.slots.add(keys[kept])
        self.centres, self.spreads = means[kept], np.where(is_number, spreads, 1.0)[kept]

    def __len__(self) -> int:
        return len(self.centres)

    def point(self, row: Features) -> Vector:
        """One example's vector."""
        return _standardised(self.slots.table, self.centres, self.spreads, row.keys, row.values)

    def points(self, rows: Sequence[Features]) -> Matrix:
        """A vector for each example."""
        return np.array([self.point(row) for row in rows])
