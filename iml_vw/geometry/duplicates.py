"""Which rows of a catalog are in use, and which are equal to one another."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.geometry.scan import RETIRED, first_equal_rows
from iml_vw.storage.stored import Stored


class Duplicates(Stored):
    """Of each set of equal rows one leads: it alone is searched, so duplicates change nothing."""

    def __init__(self, embeddings: Matrix) -> None:
        self.leaders = first_equal_rows(embeddings)
        self.is_followed = np.zeros(len(embeddings), bool)
        self.is_followed[self.leaders[self.leaders != np.arange(len(embeddings))]] = True
        self.in_use = len(embeddings)
        self.count = len(self.distinct())

    def distinct(self) -> Indices:
        """The rows that lead, in order."""
        return np.flatnonzero(self.leaders == np.arange(len(self.leaders), dtype=np.int32))

    def followers(self, row: int) -> Indices:
        """The other rows that a leader stands for."""
        if not self.is_followed[row]:
            return np.empty(0, np.int64)
        rows = np.flatnonzero(self.leaders == row)
        return rows[rows != row]

    def enter(self, row: int, leader: int) -> None:
        """Put a row to use, as its own leader or under an equal one."""
        if row == len(self.leaders):
            spare = row // 8 + 16
            self.leaders = np.pad(self.leaders, (0, spare), constant_values=RETIRED)
            self.is_followed = np.pad(self.is_followed, (0, spare))
        self.leaders[row] = leader
        self.is_followed[leader] = leader != row
        self.in_use += 1
        self.count += leader == row

    def leave(self, row: int) -> int | None:
        """Take a row out of use. Gives the row that leads in its place, if there is one."""
        followers = self.followers(row)
        self.in_use -= 1
        self.count -= int(self.leaders[row] == row and not len(followers))
        self.leaders[row], self.is_followed[row] = RETIRED, False
        if not len(followers):
            return None
        self.leaders[followers] = heir = int(followers[0])
        self.is_followed[heir] = len(followers) > 1
        return heir
