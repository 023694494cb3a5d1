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
def standardised(
    table: Indices, centres: Vector, spreads: Vector, keys: Indices, values: Vector
) -> Vector:
    """An example's value in each column, in spreads from its centre. Wild ones are pulled in."""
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
        is_number = np.bincount(at, values != 1, len(keys)) > counts / 2
        is_frequent = counts > max(_FREQUENT * len(rows), 1)
        is_table = counts[is_frequent & ~is_number].sum() >= _TABULAR * counts[~is_number].sum()
        kept = np.flatnonzero(is_frequent & (is_number | is_table))
        kept = kept[np.argsort(-counts[kept], kind="stable")[:_MOST_COLUMNS]]
        places = np.full(len(keys), len(kept))  # the features that are left out share a last one
        places[kept] = np.arange(len(kept))
        table = np.zeros((len(kept) + 1, len(rows)))
        owners = np.repeat(np.arange(len(rows)), [len(row.keys) for row in rows])
        np.add.at(table, (places[at], owners), values)
        table = np.sort(table[:-1])
        # One wild value must not set a column's scale, so the ends are pulled in.
        ends = (len(rows) + 90) // 100
        table = np.clip(table, table[:, ends, None], table[:, -1 - ends, None])
        varies = table[:, 0] < table[:, -1]
        self.slots = Slots(_MOST_COLUMNS + 1)
        self.slots.add(keys[kept[varies]])
        self.centres = table.mean(1)[varies]
        self.spreads = np.where(is_number[kept], np.maximum(table.std(1), 1e-300), 1.0)[varies]

    def __len__(self) -> int:
        return len(self.centres)

    def point(self, row: Features) -> Vector:
        """One example's vector."""
        return standardised(self.slots.table, self.centres, self.spreads, row.keys, row.values)

    def points(self, rows: Sequence[Features]) -> Matrix:
        """A vector for each example."""
        return np.array([self.point(row) for row in rows])
