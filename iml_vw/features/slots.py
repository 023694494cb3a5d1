"""A map from feature keys to the rows of a model's arrays."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.base.compiled import kernel, light_kernel
from iml_vw.storage.stored import Stored

UNSEEN = -1


@light_kernel
def find_row(table: Indices, key: int) -> tuple[int, int]:
    """The row of a key, or UNSEEN, and the place in the table where it is or would go."""
    mask = len(table) - 1
    place = ((key * 0x9E3779B1) >> 16) & mask
    while table[place, 1] != UNSEEN and table[place, 0] != key:
        place = (place + 1) & mask
    return table[place, 1], place


@kernel
def rows_of(table: Indices, keys: Indices, size: int, room: int, cap: int) -> tuple[Indices, int]:
    """Each key's row, and the table's new size. New keys get rows until there are `room`."""
    rows = np.empty(len(keys), np.int64)
    for at, key in enumerate(keys):
        row, place = find_row(table, key)
        if row == UNSEEN and size < room:
            row = size
            table[place, 0], table[place, 1] = key, row
            size += 1
        elif row == UNSEEN and size == cap:
            row = key % cap
        rows[at] = row
    return rows, size


class Slots(Stored):
    """Rows 0, 1, 2, ... for keys, in order of first appearance.

    Once `cap` rows are taken a new key shares a row, as in feature hashing, so memory is bounded.
    """

    def __init__(self, cap: int) -> None:
        self.cap = cap
        self.size = 0
        self.table = np.full((64, 2), UNSEEN)

    def arrays(self) -> tuple[Indices, int, int]:
        """Its table, its size and its cap, for kernels."""
        return self.table, self.size, self.cap

    def find(self, keys: Indices) -> Indices:
        """The row of each key; UNSEEN for one that has none."""
        return rows_of(self.table, keys, self.size, 0, self.cap)[0]

    def add(self, keys: Indices) -> Indices:
        """The row of each key, giving new keys the next rows."""
        needed = min(self.size + len(keys), self.cap)
        if 2 * needed > len(self.table):
            taken = self.table[self.table[:, 1] != UNSEEN]
            self.table = np.full((2 << needed.bit_length(), 2), UNSEEN)
            rows_of(self.table, taken[np.argsort(taken[:, 1]), 0], 0, self.cap, self.cap)
        rows, self.size = rows_of(self.table, keys, self.size, self.cap, self.cap)
        return rows

    def fit(self, array: Matrix) -> Matrix:
        """`array` if it has a row for every key, or else a longer copy, padded with zeros."""
        if len(array) >= self.size:
            return array
        longer = np.zeros((min(self.size * 3 // 2, self.cap), *array.shape[1:]), array.dtype)
        longer[: len(array)] = array
        return longer
