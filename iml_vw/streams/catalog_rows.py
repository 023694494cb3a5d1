"""The actions of one file, gathered and checked row by row."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.base.arrays import Matrix
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.limits import CATALOG_CELLS
from iml_vw.features.rows.featuriser import Featuriser
from iml_vw.features.rows.items import ItemReader, Items, bare_embeddings
from iml_vw.features.rows.spelling import as_text
from iml_vw.geometry.index import Progress
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.tables.reader import FileReader
from iml_vw.streams.tables.rows import Header, Item, RawRow

_SURVEYED_CELLS = 2**20
_DENSE_VW_CELLS = 2**22  # up to here each word of VW text has a column, as a VW model expects


class Actions:
    """The actions of a file so far. `ids` has the line of each id."""

    def __init__(self, reader: ItemReader) -> None:
        self.reader, self.items = reader, Items()
        self.ids: dict[str, int] = {}
        self.lines: list[int] = []

    def enter(self, line: int, name: str | None, width: int) -> None:
        """Take an action's id, and check the size of the matrix to come."""
        if self.lines and bool(self.ids) != (name is not None):
            line = self.lines[0] if name else line
            raise DataError(f"line {line}: this action has no id, and others have")
        if name and self.ids.setdefault(name, line) != line:
            raise DataError(
                f"line {line}: the id {shown(name)} is a duplicate of line {self.ids[name]}"
            )
        self.lines.append(line)
        if len(self.lines) * width > CATALOG_CELLS:
            raise DataError(
                f"line {line}: actions times distinct features is above {CATALOG_CELLS:,}, the"
                " limit: give words as a table, or embeddings as .npy"
            )

    def embeddings(self, progress: Progress) -> Matrix:
        """For a catalog whose columns are settled."""
        self._check()
        names, own = ({name for _, name in some} for some in (self.items.numbers, self.reader.own))
        if names and names.isdisjoint(own) and not self.reader.shared:
            raise DataError("it has none of the features of the model's catalog")
        return self.reader.embeddings(self.items, progress)

    def catalog(self, progress: Progress) -> Catalog:
        """A new catalog."""
        self._check()
        count, ids = len(self.items), list(self.ids) or None
        if not (self.items.numbers or any(self.items.sentences)):
            return Catalog(bare_embeddings(count), ids)
        is_dense = not self.reader.featuriser and count * len(self.items.numbers) <= _DENSE_VW_CELLS
        embeddings = self.reader.fit(self.items, progress, keep_all=is_dense)
        catalog = Catalog(embeddings, ids, names=self.reader.names)
        catalog.reader = self.reader if self.reader.featuriser or self.reader.shared else None
        return catalog

    def _check(self) -> None:
        if not self.items:
            raise DataError("the catalog is empty")


class VWActions(Actions):
    """Actions from VW text."""

    def __init__(self, reader: ItemReader) -> None:
        if reader.encoder:
            raise SettingError("the catalog was read with an encoder, which needs a table of text")
        super().__init__(reader)
        self._names: dict[int, tuple[str, str]] = {}

    def add(self, record: Record) -> None:
        if isinstance(record, Malformed):
            raise DataError(f"line {record.line}: {record.cause}")
        if not isinstance(record, Example) or record.label or record.tag is None:
            raise DataError(f"line {record.line}: an action is written 'id |a name:value ...")
        keys = record.features.keys.tolist()
        if not self._names.keys() >= set(keys):
            for key, (space, name, _) in zip(keys, record.features.entries(), strict=True):
                self._names.setdefault(key, (space, name))
        self.enter(record.line, record.tag, len(self._names))
        self.items.add(map(self._names.__getitem__, keys), record.features.values.tolist())

    def refuse_ragged(self) -> None:
        """VW text leaves zeros out. But where every line has the first so many of one list of
        numeric features, a line with more or fewer is a cut or overlong vector."""
        items, sizes = self.items, np.diff(self.items.ends)
        if not len(sizes) or sizes.min() == sizes.max():
            return
        places = np.arange(len(items.features)) - np.repeat(items.ends[:-1], sizes)
        is_numbered = all(name.isdecimal() for _, name in items.numbers)
        are_numbers = is_numbered or (np.asarray(items.values) != 1).any()
        if are_numbers and np.array_equal(places, items.features):
            usual = Counter(sizes.tolist()).most_common(1)[0][0]
            odd = int((sizes != usual).argmax())
            raise DataError(
                f"line {self.lines[odd]}: ragged catalog: this action's width is {sizes[odd]} and"
                f" the others' is {usual}. If the missing values are zeros, write them"
            )


class TableActions(Actions):
    """Actions from a table, a frame or JSON Lines."""

    def __init__(self, layout: Layout, reader: ItemReader | None) -> None:
        self.is_new = reader is None
        layout = replace(layout, featuriser=layout.featuriser or Featuriser())
        super().__init__(reader or ItemReader(layout.featuriser))
        self.file = FileReader(layout)
        self.header: Header | None = None
        self.id_name: str | None = None

    def filled(self, batches: Iterable[list[Item]]) -> "TableActions":
        """Read all rows. The first many are held back, to show what each column is."""
        rows, held, size = self._rows(batches), [], 0
        for row in rows:
            held.append(row)
            if (size := size + len(row.cells)) > _SURVEYED_CELLS:
                break
        if held:
            self._begin(held)
        for row in chain(held, rows):
            self._add(row)
        return self

    def _rows(self, batches: Iterable[list[Item]]) -> Iterator[RawRow]:
        for item in chain.from_iterable(batches):
            if isinstance(item, Header):
                self.header = item
            elif isinstance(item, RawRow):
                yield item
            else:
                cause = item.cause if isinstance(item, Malformed) else "this is not an action"
                raise DataError(f"line {item.line}: {cause}")

    def _begin(self, rows: list[RawRow]) -> None:
        file, columns = self.file, self.file.columns
        file.line = rows[0].line
        keys = {
            file.cells.name(key): key for key in dict.fromkeys(k for r in rows for k in r.cells)
        }
        named = [name for name, role in file.layout.named_roles().items() if role == "id"]
        known = [name for name, role in columns.roles.items() if role == "id"]
        self.id_name = next((name for name in (*named, *known, "id") if name in keys), None)
        if self.id_name is None and known:
            raise DataError(f"the column {shown(known[0])} is missing, and it holds the ids")
        if self.id_name is None and (self.is_new or not columns.kinds):
            self._choose_id([key for name, key in keys.items() if name not in columns.roles], rows)
        elif self.id_name is not None:
            columns.roles[self.id_name] = "id"
        if self.header:
            file.begin(self.header)
            columns.begin_table(self.header.names, file.layout.flag)
        file.look_ahead(rows)
        if self.is_new:
            left_out = {name for name, role in columns.roles.items() if role in ("id", "ignore")}
            self.reader.headers = keys.keys() - left_out - {""}

    def _choose_id(self, keys: list[str], rows: list[RawRow]) -> None:
        flag = self.file.layout.flag("id-column")
        key, remark = self.reader.choose_id(
            keys, [row.cells for row in rows], flag, self.header is not None
        )
        if remark:
            self.file.warn("", "id", remark)
        if key is not None:
            self.id_name = self.file.cells.name(key)
            self.file.columns.roles[self.id_name] = "id"

    def _add(self, row: RawRow) -> None:
        cells = self.file.cells
        self.file.line = row.line
        try:
            ids = (cell for key, cell in row.cells.items() if cells.name(key) == self.id_name)
            name = as_text(next(ids, None), "id")
            self.reader.add(self.items, cells, row.cells, name or "")
        except DataError as error:
            raise DataError(f"line {row.line}: {error}") from None
        self.enter(row.line, name, len(self.items.values) // len(self.items))
