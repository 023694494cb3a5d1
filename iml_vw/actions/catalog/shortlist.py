"""The rows of a catalog that one request permits."""

import numpy as np

from iml_vw.actions.catalog.rows import Rows
from iml_vw.actions.embedded import NOTHING_LEFT, Offer
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.errors import DataError
from iml_vw.geometry.scan import RETIRED

NO_ROWS: Indices = np.empty(0, np.int64)


class Shortlist(Offer[int]):
    """Keys are rows. A leader that is ruled out stays, if a permitted duplicate can stand in.

    `leaders` lists the permitted leaders of an allow list. Without one, all are but the `banned`.
    """

    leaders: Indices | None = None
    banned = NO_ROWS

    def __init__(self, catalog: Rows, allow: list[str] | None, exclude: list[str] | None):
        self.catalog = catalog
        self._stand_ins: dict[int, int] = {}
        self._excluded = set(map(catalog.row_of, exclude or ()))
        self.allowed: Indices | None = None
        duplicates = catalog.duplicates
        if allow is not None:
            rows = np.array(sorted(set(map(catalog.row_of, allow)) - self._excluded), np.int64)
            self.allowed = rows = rows[duplicates.leaders[rows] != RETIRED]
            leaders, firsts = np.unique(duplicates.leaders[rows], return_index=True)
            self.leaders, absent = leaders.astype(np.int64), ~np.isin(leaders, rows)
            pairs = leaders[absent].tolist(), rows[firsts[absent]].tolist()
            self._stand_ins = dict(zip(*pairs, strict=True))
        elif self._excluded:
            self.banned = np.array([row for row in sorted(self._excluded) if self._ban(row)], int)
        if not (duplicates.count - len(self.banned) if self.leaders is None else len(self.leaders)):
            raise DataError(NOTHING_LEFT)

    def _ban(self, row: int) -> bool:
        """Whether an excluded row takes its embedding out of the search."""
        duplicates = self.catalog.duplicates
        for duplicate in duplicates.followers(row)[: len(self._excluded)].tolist():
            if duplicate not in self._excluded:
                self._stand_ins[row] = duplicate
                return False
        return bool(duplicates.leaders[row] == row)

    @property
    def is_everything(self) -> bool:
        """Whether every embedding in use is permitted."""
        return self.leaders is None and not len(self.banned)

    def id_of(self, key: int) -> str:
        return self.catalog.id_of(self._stand_ins.get(int(key), int(key)))

    def embedding(self, key: int) -> Vector:
        return self.catalog.embeddings[key].astype(float)

    def rows(self) -> Indices:
        """Every permitted row, duplicates and all."""
        if self.allowed is not None:
            return self.allowed
        in_use = self.catalog.duplicates.leaders != RETIRED
        in_use[list(self._excluded)] = False
        return np.flatnonzero(in_use)

    @property
    def restricts(self) -> bool:
        """Whether the request lists actions to allow or to exclude."""
        return self.allowed is not None or bool(self._excluded)

    def among(self, rows: Indices) -> Indices:
        """Those of some rows that are permitted, with the stand-ins for those that are not, and a
        few of any that the request lists."""
        present = set(rows.tolist())
        parts = [np.array([new for old, new in self._stand_ins.items() if old in present], int)]
        if self.allowed is None:
            parts.append(np.array(sorted(present - self._excluded), int))
        else:
            parts += [
                rows[np.isin(rows, self.allowed)],
                self.allowed[:: len(self.allowed) // 32 + 1],
            ]
        kept = np.unique(np.concatenate(parts))
        return kept if len(kept) else self.rows()[:32]

    def count(self) -> int:
        if self.allowed is not None:
            return len(self.allowed)
        duplicates = self.catalog.duplicates
        return duplicates.in_use - sum(
            int(duplicates.leaders[row] != RETIRED) for row in self._excluded
        )

    def draw(self, rng: np.random.Generator) -> int:
        if self.allowed is not None or 10 * self.count() < len(self.catalog):
            return int(rng.choice(self.rows()))
        while True:
            row = int(rng.integers(len(self.catalog)))
            if self.catalog.duplicates.leaders[row] != RETIRED and row not in self._excluded:
                return row

    def permits(self, leaders: Indices) -> Vector:
        """Whether each of these leaders may be chosen."""
        listed = self.banned if self.leaders is None else self.leaders
        if not len(listed):
            return np.ones(len(leaders), bool)
        is_listed = listed.take(listed.searchsorted(leaders), mode="clip") == leaders
        return ~is_listed if self.leaders is None else is_listed

    def top(self, preference: Vector, exact: bool) -> tuple[Indices, Matrix]:
        """The key and the embedding of `best`, each in an array of one."""
        row = self.best(preference, exact=exact)
        return np.array([row]), self.embedding(row)[None]

    def best(self, preference: Vector, *, exact: bool = False) -> int:
        """The permitted leader with the largest inner product."""
        if self.leaders is None:
            return self.catalog.best(preference, banned=self.banned, exact=exact)
        return int(self.leaders[(self.catalog.embeddings[self.leaders] @ preference).argmax()])
