"""Which items have a term of their own, and what each has earned."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, light_kernel
from iml_vw.features.slots import UNSEEN, find_row
from iml_vw.storage.stored import Stored

_MOST = 8_192
_CELLS = 2**21  # the covariances of all items together: 16 MB


@kernel
def slots_of(table: Indices, keys: Indices) -> Indices:
    """The slot of each item, or UNSEEN."""
    slots = np.empty(len(keys), np.int64)
    for at in range(len(keys)):
        slots[at] = find_row(table, keys[at])[0]
    return slots


@kernel
def _table_of(keys: Indices, size: int) -> Indices:
    table = np.full((size, 2), UNSEEN)
    for slot in range(len(keys)):
        if keys[slot] != UNSEEN:
            place = find_row(table, keys[slot])[1]
            table[place, 0], table[place, 1] = keys[slot], slot
    return table


@light_kernel
def seat(
    table: Indices, keys: Indices, anchors: Matrix, slot: int, key: int, point: Vector
) -> None:
    """Give a free slot to an item."""
    place = find_row(table, key)[1]
    table[place, 0], table[place, 1], keys[slot] = key, slot, key
    for axis in range(len(point)):
        anchors[slot, axis] = point[axis]


class Items(Stored):
    """A slot for each item that has been played, up to 8,192.

    When the slots run out their number doubles, unless most items were played only once or there
    may be no more. Then the less played half give theirs up.
    """

    def __init__(self, coordinates: int, expected: int) -> None:
        self.expected = min(expected, _MOST)
        self.keys = np.full(0, UNSEEN)
        self.anchors: Matrix = np.zeros((0, coordinates))  # each item's first coordinates
        self.plays: Vector = np.zeros(0)
        self.earned: Vector = np.zeros(0)  # in clicks, or in rewards that say as much as one
        self._grow(1)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def room(self) -> int:
        """How many columns each item's term may have."""
        return math.isqrt(_CELLS // max(self.expected, len(self)))

    def find(self, keys: Indices) -> Indices:
        """The slot of each item, or UNSEEN."""
        return slots_of(self.table, keys)

    def enter(self, key: int, point: Vector) -> tuple[int, bool]:
        """An item's slot, and whether it has only now been given it."""
        slot = find_row(self.table, key)[0]
        if slot != UNSEEN:
            return slot, False
        if not self.free:
            self._make_room()
        slot = self.free.pop()
        seat(self.table, self.keys, self.anchors, slot, key, point)
        return slot, True

    def note_seated(self) -> None:
        """Catch up with a kernel that has given out the first free slots."""
        while self.free and self.keys.item(self.free[-1]) != UNSEEN:
            self.free.pop()

    def forget(self, share: float, slots: slice = slice(None)) -> None:
        """Take the doubt that is left, 1 / (1 + earned), this share of the way back to 1."""
        self.earned[slots] *= (1 - share) / (1 + share * self.earned[slots])

    def promise(self, keys: Indices) -> Vector:
        """An optimistic guess at what each item earns, over the average. Untried, it is 1."""
        slots = self.find(keys)
        average = (self.earned.sum() + 1) / (self.plays.sum() + 1)
        successes = self.earned[slots] + 1
        guesses = (successes + np.sqrt(successes)) / (self.plays[slots] * average + 1)
        return np.where(slots == UNSEEN, 1.0, guesses)

    def _make_room(self) -> None:
        if len(self) < self.expected:
            self._grow(min(2 * len(self), self.expected))
        elif len(self) < _MOST and (len(self) < 64 or np.median(self.plays) > 1):
            self._grow(min(2 * len(self), _MOST))
        else:
            dropped = (self.plays + self.earned).argsort(kind="stable")[: len(self) // 2]
            self.keys[dropped], self.plays[dropped], self.earned[dropped] = UNSEEN, 0, 0
            self._index()

    def _grow(self, count: int) -> None:
        more = count - len(self)
        self.keys = np.pad(self.keys, (0, more), constant_values=UNSEEN)
        self.plays, self.earned = np.pad(self.plays, (0, more)), np.pad(self.earned, (0, more))
        self.anchors = np.pad(self.anchors, ((0, more), (0, 0)))
        self._index()

    def _index(self) -> None:
        self.table = _table_of(self.keys, 2 << len(self).bit_length())
        self.free: list[int] = np.flatnonzero(self.keys == UNSEEN)[::-1].tolist()
