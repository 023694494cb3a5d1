"""Catalogs from files."""

import os
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from tokenize import TokenError
from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import CATALOG_BYTES, CATALOG_CELLS
from iml_vw.streams import formats, source
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed, Record

_MOST_ONE_HOT = 256


def read_catalog(path: str | os.PathLike[str], **layout: Any) -> Catalog:
    """Read VW lines `'id |a name:value ...`, CSV, TSV, JSON Lines, or `.npy`.

    Parameters
    ----------
    path
        The file. Where it has no ids, they are the row numbers from 0.
    **layout
        For text: `format`, `encoding`, `delimiter`, `decimal`, `id_column`, and a name or a list
        for `text_column`, `category_column` and `ignore_column`.
    """
    settings, name = Layout(**layout, is_catalog=True), os.fspath(path)
    try:
        if name.lower().endswith(".npy"):
            return _from_npy(name)
        return catalog_in(source.blocks(name, settings.encoding), settings, name)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def catalog_in(blocks: Iterable[bytes], layout: Layout, path: str = "") -> Catalog:
    """The catalog in blocks of whole lines."""
    kind, blocks = formats.recognise(_limited(blocks), layout, path)
    actions = _Actions(is_vw=kind == "vw")
    for record in chain.from_iterable(formats.records(blocks, kind, layout)):
        actions.add(record)
    return actions.catalog()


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
    """A catalog's rows so far, kept sparse. Columns are in the order of first appearance."""

    def __init__(self, is_vw: bool) -> None:
        self.is_vw = is_vw
        self.ids: dict[str, int] = {}
        self.names: list[tuple[str, str]] = []
        self.column_of: dict[int, int] = {}
        self.lines, self.ends, self.columns = array("q"), array("q", [0]), array("i")
        self.values = array("f")

    def add(self, record: Record) -> None:
        if isinstance(record, Malformed):
            raise DataError(f"line {record.line}: {record.cause}")
        if not isinstance(record, Example) or record.label or (self.is_vw and record.tag is None):
            raise DataError(f"line {record.line}: an action is written 'id |a name:value ...")
        if self.lines and bool(self.ids) != (record.tag is not None):
            line = self.lines[0] if record.tag else record.line
            raise DataError(f"line {line}: this action has no id, and others have")
        if record.tag and self.ids.setdefault(record.tag, record.line) != record.line:
            raise DataError(
                f"line {record.line}: the id {shown(record.tag)} is a duplicate"
                f" of line {self.ids[record.tag]}"
            )
        keys = record.features.keys.tolist()
        if not self.column_of.keys() >= set(keys):
            for key, (space, name, _) in zip(keys, record.features.entries(), strict=True):
                if self.column_of.setdefault(key, len(self.names)) == len(self.names):
                    self.names.append((space, name) if self.is_vw else _in_a(space, name))
        self.lines.append(record.line)
        self.columns.extend(map(self.column_of.__getitem__, keys))
        self.values.frombytes(record.features.values.astype(np.float32).tobytes())
        self.ends.append(len(self.values))
        if len(self.lines) * len(self.names) > CATALOG_CELLS:
            raise DataError(
                f"line {record.line}: actions times distinct features is above {CATALOG_CELLS:,},"
                " the limit: leave out a column of free text, or give embeddings as .npy"
            )

    def catalog(self) -> Catalog:
        count, ids = len(self.lines), list(self.ids) or None
        if not count:
            raise DataError("the catalog is empty")
        if not self.names:
            return Catalog(np.eye(count) if count <= _MOST_ONE_HOT else np.zeros((count, 1)), ids)
        sizes = np.diff(self.ends)
        if self.is_vw:
            self._refuse_ragged(sizes)
        embeddings = np.zeros((count, len(self.names)), np.float32)
        rows = np.repeat(np.arange(count, dtype=np.int32), sizes)
        np.add.at(embeddings, (rows, np.asarray(self.columns)), np.asarray(self.values))
        return Catalog(embeddings, ids, names=self.names)

    def _refuse_ragged(self, sizes: Any) -> None:
        """VW text leaves zeros out. But where every line has the first so many of one list of
        numeric features, a line with more or fewer is a cut or overlong vector."""
        if sizes.min() == sizes.max():
            return
        places = np.arange(len(self.columns)) - np.repeat(self.ends[:-1], sizes)
        is_numbered = all(name.isdecimal() for _, name in self.names)
        are_numbers = is_numbered or (np.asarray(self.values) != 1).any()
        if are_numbers and np.array_equal(places, self.columns):
            usual = Counter(sizes.tolist()).most_common(1)[0][0]
            odd = int((sizes != usual).argmax())
            raise DataError(
                f"line {self.lines[odd]}: ragged catalog: this action's width is {sizes[odd]} and"
                f" the others' is {usual}. If the missing values are zeros, write them"
            )


def _in_a(space: str, name: str) -> tuple[str, str]:
    """A table's columns all go in VW's namespace `a`, as an action's features usually do."""
    return "a", f"{space}.{name}" if space else name
