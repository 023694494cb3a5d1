"""The rows of a catalog that one request permits."""

import numpy as np

from iml_vw.actions.embedded import NOTHING_LEFT, Offer
from iml_vw.actions.rows import Rows
from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.errors import DataError
from iml_vw.geometry.scan import RETIRED

NO_ROWS: Indices = np.empty(0, np.int64)


class Shortlist(Offer):
    """Keys are rows. A leader that is ruled out stays, if a permitted twin can stand in for it.

    `leaders` lists the permitted leaders of an allow list. Without one, all are but the `banned`.
    """

    leaders: Indices | None = None
    banned = NO_ROWS

    def __init__(self, catalog: Rows, allow: list[str] | None, exclude: list[str] | None):
        self.catalog = catalog
        self._stand_ins: dict[int, int] = {}
        self._excluded = set(map(catalog.row_of, exclude or ()))
        self._allowed: Indices | None = None
        twins = catalog.twins
        if allow is not None:
            rows = np.array(sorted(set(map(catalog.row_of, allow)) - self._excluded), np.int64)
            self._allowed = rows = rows[twins.leaders[rows] != RETIRED]
            leaders, firsts = np.unique(twins.leaders[rows], return_index=True)
            self.leaders, absent = leaders.astype(np.int64), ~np.isin(leaders, rows)
            pairs = leaders[absent].tolist(), rows[firsts[absent]].tolist()
            self._stand_ins = dict(zip(*pairs, strict=True))
        elif self._excluded:
            self.banned = np.array([row for row in sorted(self._excluded) if self._ban(row)], int)
        if not (twins.count - len(self.banned) if self.leaders is None else len(self.leaders)):
            raise DataError(NOTHING_LEFT)

    def _ban(self, row: int) -> bool:
        """Whether an excluded row takes its embedding out of the search."""
        twins = self.catalog.twins
        for twin in twins.followers(row)[: len(self._excluded)].tolist():
            if twin not in self._excluded:
                self._stand_ins[row] = twin
                return False
        return bool(twins.leaders[row] == row)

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
        if self._allowed is not None:
            return self._allowed
        in_use = self.catalog.twins.leaders != RETIRED
        in_use[list(self._excluded)] = False
        return np.flatnonzero(in_use)

    def permits(self, leaders: Indices) -> Vector:
        """Whether each of these leaders may be chosen."""
        listed = self.banned if self.leaders is None else self.leaders
        if not len(listed):
            return np.ones(len(leaders), bool)
        is_listed = listed.take(listed.searchsorted(leaders), mode="clip") == leaders
        return ~is_listed if self.leaders is None else is_listed

    def best(self, preference: Vector, *, exact: bool = False) -> int:
        """The permitted leader with the largest inner product."""
        if self.leaders is None:
            return self.catalog.best(preference, banned=self.banned, exact=exact)
        return int(self.leaders[(self.catalog.embeddings[self.leaders] @ preference).argmax()])
