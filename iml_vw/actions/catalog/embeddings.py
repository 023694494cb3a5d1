"""A finite set of actions with ids and embeddings."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from iml_vw.actions.catalog import indexing
from iml_vw.actions.catalog.intake import checked_matrix, embedding_of_item
from iml_vw.actions.catalog.shortlist import NO_ROWS, Shortlist
from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.embedded import Embedded, checked_embedding, listed_ids, refuse_others
from iml_vw.actions.request import Request
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import as_whole
from iml_vw.features.context import Context
from iml_vw.features.rows import frames
from iml_vw.features.rows.encoder import SentenceEncoder
from iml_vw.features.rows.items import ItemReader, items_of_frame
from iml_vw.geometry.codes import units_of
from iml_vw.geometry.duplicates import Duplicates
from iml_vw.geometry.index import Index, Progress
from iml_vw.geometry.scan import RETIRED, best_row
from iml_vw.geometry.sketch import Sketch
from iml_vw.geometry.spanner import BOUND, Frame, barycentric_spanner
from iml_vw.storage.stored import Attributes

_SAMPLE = 4096
_SKETCHED = 2**15  # below so many numbers a plain scan is as quick
_QUICK_FRAME = 2**28  # multiplications, about a tenth of a second
_NOT_STORED = ("_store", "_sketch", "distinct", "interpolation")


class Catalog(Embedded[Shortlist]):
    """Actions by id, each with an embedding. They may be duplicated, dependent or badly scaled.

    Actions can be added, updated and retired while a bandit runs. An id keeps its row for ever, so
    `len` and `embeddings` count retired actions too.

    Parameters
    ----------
    embeddings
        A row for each action. It is kept in single precision; a memory map of that kind stays one
        until the first `add` or `update`. The array that is passed is never written to. A frame
        with text or gaps in it is read as a table of items, much as `read_catalog` would.
    ids
        A name for each row, kept as a string. By default its number, from "0".
    names
        The namespace and name of each column, as VW and River oracles see them. By default
        `|a 0 1 ...`.

    Examples
    --------
    >>> catalog = Catalog([[1, 0], [0, 1], [0.7, 0.7]], ["tea", "coffee", "mocha"])
    >>> catalog.id_of(catalog.best(np.array([1.0, 0.9])))
    'mocha'
    >>> catalog.retire("mocha")
    >>> catalog.id_of(catalog.best(np.array([1.0, 0.9])))
    'tea'
    """

    # Room to grow in, of which `embeddings` is the start. It is not stored.
    _store: Matrix | None = None
    _sketch: Sketch | None = None

    reader: ItemReader | None = None
    """What made the embeddings from a table's rows, and makes those of new items."""

    def __init__(
        self,
        embeddings: ArrayLike,
        ids: Sequence[object] | None = None,
        *,
        names: Sequence[tuple[str, str]] | None = None,
    ) -> None:
        if frames.is_table(embeddings):
            self.reader, embeddings, own_ids = items_of_frame(embeddings, has_ids=ids is not None)
            ids, names = own_ids if ids is None else ids, self.reader.names or None
        self.embeddings = checked_matrix(embeddings)
        self.ids = None if ids is None else [str(name) for name in ids]
        self.rows: dict[str, int] = {}
        for row, name in enumerate(self.ids or ()):
            if self.rows.setdefault(name, row) != row:
                raise DataError(f"the id {shown(name)} is in the catalog twice")
        if self.ids is not None and len(self.ids) != len(self):
            raise DataError(f"{len(self.ids)} ids for {len(self)} embeddings")
        self.numbered = len(self) if ids is None else 0
        self.added: list[str] = []
        self.names = list(names or (("a", str(column)) for column in range(self.width)))
        if len(self.names) != self.width:
            raise DataError(f"{len(self.names)} names for {self.width} columns")
        self.own_columns = 0  # release 0.1.0 gave each action of a small catalog a last column
        self.changes = 0
        self.index: Index | None = None
        self.is_index_settled = False

    def __len__(self) -> int:
        return len(self.embeddings)

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        for old, new in (("twins", "duplicates"), ("own_terms", "own_columns")):
            if old in attributes:
                attributes[new] = attributes.pop(old)
        if (index := attributes.get("index")) and not hasattr(index, "groups"):
            rows = attributes["duplicates"].distinct()
            attributes["index"] = Index(attributes["embeddings"], rows, lambda _: None)

    def __getstate__(self) -> Attributes:
        return {name: value for name, value in vars(self).items() if name not in _NOT_STORED}

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.embeddings.shape[1])

    @property
    def encoder(self) -> SentenceEncoder | None:
        return self.reader.encoder if self.reader else None

    @cached_property
    def duplicates(self) -> Duplicates:
        """Which rows are in use, and which are equal."""
        return Duplicates(self.embeddings)

    @cached_property
    def distinct(self) -> Indices:
        """One row for each embedding in use, in order."""
        return self.duplicates.distinct()

    @cached_property
    def frame(self) -> Frame:
        if self._is_small:
            return Frame(self.embeddings, self.distinct)
        frame, self.spanner = indexing.span_of(self)
        return frame

    @cached_property
    def spanner(self) -> Indices:
        """The rows of a barycentric spanner. The default rule and oracle do not need it."""
        frame, found = self.frame, vars(self).get("spanner")
        return (
            barycentric_spanner(self.embeddings, self.distinct, frame) if found is None else found
        )

    @cached_property
    def spreads(self) -> Vector:
        """About the standard deviation of each column, but never 0."""
        return units_of(self.embeddings)[1]

    @property
    def _is_small(self) -> bool:
        """Whether a frame, which costs the square of the width for each row, is quick to find."""
        work = self.embeddings.size * min(self.embeddings.shape)
        return len(self) < indexing.LARGE and work < _QUICK_FRAME

    def _spanner_to_keep(self) -> Indices | None:
        """The spanner before a change. A large catalog has one only once it has been asked for."""
        return self.spanner if self._is_small or "frame" in vars(self) else None

    @property
    def probes(self) -> Matrix:
        return self.embeddings[self.spanner].astype(float)

    def slight_preference(self, rng: np.random.Generator) -> Vector:
        """Even in all directions if the frame is quick to find, or else in all columns."""
        if self._is_small:
            return super().slight_preference(rng)
        return 1e-9 * rng.standard_normal(self.width) / self.spreads

    def id_of(self, row: int) -> str:
        """The id of a row."""
        if self.ids is not None:
            return self.ids[row]
        return str(row) if row < self.numbered else self.added[row - self.numbered]

    def row_of(self, action: object) -> int:
        """The row of an id, retired or not. Raises `DataError` for one that was never here."""
        row = self._find(str(action))
        if row is None:
            raise DataError(f"the action {shown(str(action))} is not in the catalog")
        return row

    def _find(self, name: str) -> int | None:
        if self.numbered and name.isdecimal() and len(name) < 19:
            row = int(name)
            if row < self.numbered and str(row) == name:
                return row
        return self.rows.get(name)

    def best(self, preference: Vector, *, banned: Indices = NO_ROWS, exact: bool = False) -> int:
        """The first row with the largest inner product; with an index, one of the largest."""
        search = self.embeddings, preference, self.duplicates.leaders, banned
        row = finder.best(*search) if (finder := self.finder(exact)) else RETIRED
        return best_row(*search) if row == RETIRED else row

    def finder(self, exact: bool) -> Index | Sketch | None:
        """For bandits: the search that is quicker than a scan, if there is one."""
        if self.index and not exact:
            return self.index
        if self.embeddings.size < _SKETCHED or len(self.embeddings) >= indexing.LARGE:
            return None
        self._sketch = self._sketch or Sketch(self.embeddings)
        return self._sketch

    def use_index(self, wanted: bool | None = None, progress: Progress = lambda _: None) -> None:
        """Settle how the best action is found. A spanner bandit does so if its maker has not.

        By default a large catalog gets an index. It comes from the user's cache folder
        if it was built before; if not, `progress` is told the share that is done.
        """
        if self.is_index_settled and wanted is None:
            return
        if wanted is False:
            self.index = None
        elif self.index is None:
            indexing.give_index(self, bool(wanted), progress)
        self.is_index_settled = True

    def add(self, action: object, embedding: Context = None) -> None:
        """Take a new action, or bring back a retired one, with a vector, a row or nothing."""
        name, vector = str(action), self._vector(str(action), embedding)
        row = self._find(name)
        if row is not None and self.duplicates.leaders[row] != RETIRED:
            raise DataError(f"the id {shown(name)} is a duplicate: it is in the catalog already")
        spanner = self._spanner_to_keep()
        if row is None:
            self.rows[name] = row = len(self)
            (self.added if self.ids is None else self.ids).append(name)
        self._respan(spanner, self._enter(row, vector))

    def update(self, action: object, embedding: Context) -> None:
        """Give an action a new embedding. Decisions that wait keep the old one."""
        row, vector = self._row_in_use(action), self._vector(str(action), embedding)
        own = slice(self.width - self.own_columns, None)
        vector[own] = self.embeddings[row, own]
        self._respan(self._leave(row), self._enter(row, vector))

    def retire(self, action: object) -> None:
        """Never choose an action again. Its feedback is still learned from."""
        row = self._row_in_use(action)
        if self.duplicates.in_use == 1:
            raise DataError(f"{shown(str(action))} is the last action, so it cannot be retired")
        self._respan(self._leave(row), NO_ROWS)

    def is_in_use(self, action: str) -> bool:
        """Whether an action is not retired. Raises `DataError` for one that was never here."""
        return bool(self.duplicates.leaders[self.row_of(action)] != RETIRED)

    def _row_in_use(self, action: object) -> int:
        row = self.row_of(action)
        if self.duplicates.leaders[row] == RETIRED:
            raise DataError(f"the action {shown(str(action))} is retired")
        return row

    def _vector(self, name: str, item: Context) -> Vector:
        width = self.width - self.own_columns
        typical = self.embeddings[:_SAMPLE, :width]
        embedding = embedding_of_item(name, item, self.reader, self.names[:width], typical)
        return np.pad(checked_embedding(embedding, width), (0, self.own_columns)).astype(np.float32)

    def _enter(self, row: int, vector: Vector) -> Indices:
        """Put a row to use. Gives it in a list, or an empty one if its embedding is not new."""
        size, duplicates = max(len(self), row + 1), self.duplicates  # found before the row enters
        if self._store is None or size > len(self._store):
            self._store = np.empty((size + size // 2, self.width), np.float32)
            self._store[: len(self)] = self.embeddings
        self.embeddings = self._store[:size]
        self.embeddings[row] = vector
        if self._sketch:
            self._sketch.enter(self.embeddings, row)
        # In a large catalog a duplicate is not worth a scan: it only costs a place in the pool.
        alike = (
            np.flatnonzero(self.embeddings[:, 0] == vector[0]) if size < indexing.LARGE else NO_ROWS
        )
        alike = alike[(alike != row) & (self.embeddings[alike] == vector).all(axis=1)]
        alike = alike[duplicates.leaders[alike] == alike]
        duplicates.enter(row, int(alike[0]) if len(alike) else row)
        if len(alike):
            return NO_ROWS
        if self.index:
            self.index.enter(self.embeddings, row)
        return np.array([row])

    def _leave(self, row: int) -> Indices | None:
        """Take a row out of use. Gives what remains of the spanner, if it is kept."""
        spanner, heir = self._spanner_to_keep(), self.duplicates.leave(row)
        if heir is not None and self.index:
            self.index.enter(self.embeddings, heir)
        if spanner is None:
            return None
        return spanner[spanner != row] if heir is None else np.where(spanner == row, heir, spanner)

    def _respan(self, members: Indices | None, fresh: Indices) -> None:
        """Keep the spanner if it is whole and spans the fresh rows, or else find another."""
        self.changes += 1
        vars(self).pop("distinct", None)
        if members is None:
            return
        self.spanner = members
        if len(members) == self.frame.rank:
            points, probes = self.embeddings[fresh].astype(float), self.probes
            factors = points @ self.interpolation[:-1] + self.interpolation[-1]
            errors = np.abs(factors @ probes - points)
            if (np.abs(factors) <= BOUND).all() and (errors <= 1e-4 * np.abs(probes).max(0)).all():
                return
        rows = np.unique(np.concatenate([members, fresh, self._spread(_SAMPLE)]))
        self.frame = Frame(self.embeddings, rows)
        self.spanner = barycentric_spanner(self.embeddings, rows, self.frame)
        vars(self).pop("interpolation", None)

    def _spread(self, most: int) -> Indices:
        count = len(self.distinct)
        return self.distinct[np.linspace(0, count - 1, min(count, most)).astype(int)]

    def sample(self) -> Matrix:
        """The distinct embeddings, or a few thousand spread evenly among them."""
        return self.embeddings[self._spread(_SAMPLE)].astype(float)

    def offer(self, request: Request) -> Shortlist:
        if not request:
            return Shortlist(self, None, None)
        refuse_others(request, "allow", "exclude")
        return Shortlist(self, listed_ids(request, "allow"), listed_ids(request, "exclude"))

    def embedding_of(self, decision: Decision) -> Vector:
        return self.embeddings[self.row_of(decision.action)].astype(float)

    def refuse_unknown(self, action: Action) -> None:
        self.row_of(action)

    def parse(self, text: str) -> str:
        return self.id_of(self._row_of_text(text))

    def _row_of_text(self, text: str) -> int:
        return self.row_of(text if text in self.rows else as_whole(text))

    def score(self, truth: str) -> Callable[[Action], float]:
        """The truth lists the right ids, with commas between; each earns 1 and any other 0."""
        right = set(map(self.id_of, self.right_rows(truth)))
        return lambda action: float(action in right)

    def right_rows(self, truth: str) -> list[int]:
        """The rows of the ids that a truth lists."""
        return list(map(self._row_of_text, [truth] if truth in self.rows else truth.split(",")))

    def describe(self) -> str:
        count = self.duplicates.in_use if self.changes else len(self)
        return f"a catalog of {count:,} actions, {self.width - self.own_columns} wide"
