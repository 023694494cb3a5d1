"""Catalogs from files and frames."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import chain
from tokenize import TokenError
from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.base.arrays import Matrix
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.limits import CATALOG_BYTES, CATALOG_CELLS
from iml_vw.features.rows import frames
from iml_vw.features.rows.featuriser import Featuriser
from iml_vw.features.rows.items import ItemReader, Items, bare_embeddings
from iml_vw.features.rows.spelling import as_text
from iml_vw.geometry.index import Progress
from iml_vw.geometry.scan import RETIRED
from iml_vw.streams import formats, source
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.tables.reader import FileReader
from iml_vw.streams.tables.rows import Header, Item, RawRow

_SURVEYED_CELLS = 2**20
_DENSE_VW_CELLS = 2**22  # up to here each word of VW text has a column, as a VW model expects


def read_catalog(
    path: Any,
    *,
    embed: bool = False,
    embed_model: str | os.PathLike[str] | None = None,
    progress: Progress = lambda _: None,
    **layout: Any,
) -> Catalog:
    """Read VW lines `'id |a name:value ...`, CSV, TSV, JSON Lines, Parquet, `.npy` or a frame.

    Parameters
    ----------
    path
        The file, or a pandas or Polars frame. Where it has no ids, they are the row numbers from 0.
    embed, embed_model
        Whether text also goes through a sentence encoder, and which: a hub name or a folder. A
        bandit over the catalog then encodes the text of its contexts too.
    progress
        Is told the share of the texts that has been encoded.
    **layout
        `format`, `encoding`, `delimiter`, `decimal`, `id_column`, and a name or a list for
        `text_column`, `category_column`, `number_column` and `ignore_column`.
    """
    featuriser = Featuriser(embed=embed, embed_model=embed_model)
    settings = Layout(**layout, is_catalog=True, featuriser=featuriser)
    try:
        if _is_npy(path):
            return _from_npy(path)
        return _read(path, settings).catalog(progress)
    except DataError as error:
        raise DataError(f"{formats.named(path)}: {error}") from None


def update_catalog(
    catalog: Catalog, path: Any, *, progress: Progress = lambda _: None, **layout: Any
) -> dict[str, int]:
    """Bring a catalog in line with a newer file or frame. A bandit over it keeps what it learned.

    Gives how many actions were `added`, `updated` and `retired`. The columns are read as they were
    the first time, and `layout` is as for `read_catalog`. A `DataError` changes nothing.
    """
    width = catalog.width - catalog.own_columns
    reader = deepcopy(catalog.reader) or ItemReader.over(catalog.names[:width])
    try:
        if _is_npy(path):
            ids, embeddings = None, _from_npy(path).embeddings
        else:
            settings = Layout(**layout, is_catalog=True, featuriser=reader.featuriser)
            actions = _read(path, settings, reader)
            ids, embeddings = list(actions.ids), actions.embeddings(progress)
            if not (actions.items.numbers or reader.encoder):  # ids alone say nothing of features
                embeddings = _as_they_were(catalog, ids, width)
        if embeddings.shape[1] != width:
            raise DataError(
                f"wrong width: it is {embeddings.shape[1]}, and the catalog's is {width}"
            )
        return _renewed(catalog, ids or [str(row) for row in range(len(embeddings))], embeddings)
    except DataError as error:
        raise DataError(f"{formats.named(path)}: {error}") from None


def _as_they_were(catalog: Catalog, ids: list[str], width: int) -> Matrix:
    embeddings = catalog.embeddings[:, :width]
    typical = embeddings.mean(axis=0)
    return np.array([embeddings[catalog.rows[n]] if n in catalog.rows else typical for n in ids])


def _renewed(catalog: Catalog, ids: list[str], embeddings: Matrix) -> dict[str, int]:
    in_use = np.flatnonzero(catalog.duplicates.leaders[: len(catalog)] != RETIRED).tolist()
    rows, counts = {catalog.id_of(row): row for row in in_use}, {"added": 0, "updated": 0}
    if rows.keys().isdisjoint(ids):
        raise DataError(f"it has none of the model's actions, such as {shown(next(iter(rows)))}")
    for name, embedding in zip(ids, embeddings, strict=True):
        if (row := rows.pop(name, None)) is None:
            catalog.add(name, embedding)
            counts["added"] += 1
        elif not np.allclose(catalog.embeddings[row, : len(embedding)], embedding, 0, 1e-6):
            catalog.update(name, embedding)
            counts["updated"] += 1
    for name in rows:
        catalog.retire(name)
    return counts | {"retired": len(rows)}


def catalog_in(blocks: Iterable[bytes], layout: Layout, path: str = "") -> Catalog:
    """The catalog in blocks of whole lines."""
    return _in_blocks(blocks, layout, path, None).catalog(lambda _: None)


def _read(path: Any, layout: Layout, reader: ItemReader | None = None) -> "_Actions":
    if (batches := formats.typed_rows(path, layout)) is not None:
        return _Table(layout, reader).filled(batches)
    name = os.fspath(path)
    return _in_blocks(source.blocks(name, layout.encoding), layout, name, reader)


def _in_blocks(
    blocks: Iterable[bytes], layout: Layout, path: str, reader: ItemReader | None
) -> "_Actions":
    kind, blocks = formats.recognise(_limited(blocks), layout, path)
    if kind in formats.TABLES:
        return _Table(layout, reader).filled(formats.raw_rows(blocks, kind, layout))
    actions = _VWLines(reader or ItemReader(None))
    for record in chain.from_iterable(formats.records(blocks, kind, layout)):
        actions.add(record)
    actions.refuse_ragged()
    return actions


def _is_npy(path: Any) -> bool:
    return not frames.is_frame(path) and os.fspath(path).lower().endswith(".npy")


def _from_npy(path: str) -> Catalog:
    try:
        embeddings = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError, TypeError) as error:
        raise DataError(f"not a NumPy array of numbers: {error}") from None
    return Catalog(embeddings)


def _limited(blocks: Iterable[bytes]) -> Iterator[bytes]:
    size = 0
    for block in blocks:
        if (size := size + len(block)) > CATALOG_BYTES:
            raise DataError(f"more than {CATALOG_BYTES:,} bytes of text, the limit: use .npy")
        yield block


class _Actions:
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


class _VWLines(_Actions):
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


class _Table(_Actions):
    def __init__(self, layout: Layout, reader: ItemReader | None) -> None:
        self.is_new = reader is None
        layout = replace(layout, featuriser=layout.featuriser or Featuriser())
        super().__init__(reader or ItemReader(layout.featuriser))
        self.file = FileReader(layout)
        self.header: Header | None = None
        self.id_name: str | None = None

    def filled(self, batches: Iterable[list[Item]]) -> "_Table":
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
