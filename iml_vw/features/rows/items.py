"""The rows of a catalog as embeddings of a bounded width."""

import re
import warnings
import zlib
from array import array
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.errors import DataError, shown
from iml_vw.features.context import Entry, Features, Row, dict_entries
from iml_vw.features.rows import frames
from iml_vw.features.rows.cells import Cells
from iml_vw.features.rows.encoder import SentenceEncoder
from iml_vw.features.rows.featuriser import Featuriser
from iml_vw.features.rows.frames import DataFrame
from iml_vw.features.rows.item_ids import Choice, chosen
from iml_vw.features.rows.spelling import as_text, column_name, folded, words
from iml_vw.features.rows.values import Texts
from iml_vw.storage.stored import Stored

Name = tuple[str, str]

MEANING = "meaning#"
"""Starts the names of an embedding's first columns, if a sentence encoder made them."""

# Each column costs time in every round. A sparse feature without one of its own is still told
# apart, more roughly, by the signs that it has in a few of the shared columns.
_ALL_OWN = 256
_COMMONEST = 64
_SHARED = 32
_SPARE = 16
_SIGNS = 4


class Items:
    """A catalog's rows so far, kept sparse. Features are numbered in order of first appearance."""

    def __init__(self) -> None:
        self.numbers: dict[Name, int] = {}
        self.ends, self.features, self.values = array("q", [0]), array("i"), array("f")
        self.sentences: list[str] = []

    def __len__(self) -> int:
        return len(self.sentences)

    def add(self, names: Iterable[Name], values: Iterable[float], sentence: str = "") -> None:
        """Take an item's features, and its text for the encoder."""
        numbers = self.numbers
        self.features.extend([numbers.setdefault(name, len(numbers)) for name in names])
        self.values.extend(values)
        self.ends.append(len(self.values))
        self.sentences.append(sentence)

    def rows(self) -> Indices:
        """The item of each value."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.ends))


class ItemReader(Stored):
    """Makes the embedding of an item from its cells, in one way for as long as a catalog lives.

    An embedding holds the vector of the item's text if there is an encoder, then a column for each
    common feature, then a few columns that all the other features share.

    Parameters
    ----------
    featuriser
        Knows the catalog's columns. None for a catalog of VW text.
    """

    def __init__(self, featuriser: Featuriser | None) -> None:
        self.featuriser = featuriser
        self.own: list[Name] = []
        self.shared = 0
        self.headers: set[str] = set()
        self.fills: dict[int, float] = {}
        self.are_ids_titles = False

    @classmethod
    def over(cls, names: Sequence[Name]) -> "ItemReader":
        """One for a catalog that has none: it fills the columns of these names, and no others."""
        reader = cls(Featuriser.of_learner(is_release=True))
        reader.own = list(names)
        reader.headers = {column_name(re.split("[.=]", name)[0]) for _, name in names}
        return reader

    def choose_id(
        self, keys: Sequence[str], rows: Sequence[Row], flag: str, is_table: bool
    ) -> Choice:
        """Find the column of ids among those with no role. Ids that are titles give words too."""
        choice = chosen(keys, rows, flag, is_table)
        if choice.key is not None:
            self.are_ids_titles = any(" " in str(row.get(choice.key)).strip() for row in rows)
        return choice

    @property
    def encoder(self) -> SentenceEncoder | None:
        """What encodes the items' text, if anything does."""
        return self.featuriser.encoder if self.featuriser else None

    @property
    def reads_words(self) -> bool:
        """Whether an item is more than a number for each column."""
        return bool(self.shared or self.encoder or any("=" in name for _, name in self.own))

    @property
    def names(self) -> list[Name]:
        """Of the embedding's columns, as VW and River oracles see them."""
        meaning = [("a", f"{MEANING}{at}") for at in range(self._meaning)]
        return [*meaning, *self.own, *(("a", f"shared.{at}") for at in range(self.shared))]

    @property
    def _meaning(self) -> int:
        return self.encoder.width if self.encoder else 0

    def fit(self, items: Items, progress: Callable[[float], object], *, keep_all: bool) -> Matrix:
        """Choose the columns from the first items, and give their embeddings."""
        names, values = list(items.numbers), np.asarray(items.values)
        counts = np.bincount(items.features, minlength=len(names))
        is_number = np.bincount(items.features, values != 1, len(names)) > 0
        is_own = (2 * counts >= len(items)) | keep_all
        sparse = np.flatnonzero(~is_own)
        if len(sparse) > _ALL_OWN or (self._meaning and len(sparse) > _SHARED):
            sparse = sparse[np.argsort(-counts[sparse], kind="stable")]
            sparse = sparse[: _SPARE if self._meaning else _COMMONEST]
            sparse = sparse[counts[sparse] > 1]
            self.shared = _SPARE if self._meaning else _SHARED
        elif self._word_columns():
            self.shared = _SPARE
        if self.featuriser and not is_number.all():  # among numbers alone, a gap is a sparse zero
            means = np.bincount(items.features, values, len(names)) / counts
            places = np.cumsum(is_own | np.isin(np.arange(len(names)), sparse)) - 1
            self.fills = {
                int(places[at]): float(means[at]) for at in np.flatnonzero(is_own & is_number)
            }
        is_own[sparse] = True
        self.own = [name for name, keep in zip(names, is_own.tolist(), strict=True) if keep]
        return self.embeddings(items, progress)

    def embeddings(
        self, items: Items, progress: Callable[[float], object] = lambda _: None
    ) -> Matrix:
        """A row for each item."""
        start, names = self._meaning, list(items.numbers)
        matrix = np.zeros((len(items), start + len(self.own) + self.shared), np.float32)
        rows, features, values = items.rows(), np.asarray(items.features), np.asarray(items.values)
        own = {name: start + at for at, name in enumerate(self.own)}
        own = {("a", name): at for (_, name), at in own.items()} | own
        columns = np.array([own.get(name, -1) for name in names], np.int32)[features]
        is_own = columns >= 0
        for at, mean in self.fills.items():
            matrix[:, start + at] = mean
        matrix[rows[is_own], columns[is_own]] = 0
        np.add.at(matrix, (rows[is_own], columns[is_own]), values[is_own])
        if self.shared:
            rows, features, values = rows[~is_own], features[~is_own], values[~is_own]
            codes = np.array([zlib.crc32("^".join(n).encode(errors="replace")) for n in names], int)
            values = values / np.sqrt(_SIGNS * np.bincount(rows)[rows])  # long texts are no louder
            for byte in (codes[features] >> 8 * at & 0xFF for at in range(_SIGNS)):
                places = rows, matrix.shape[1] - self.shared + (byte >> 1) % self.shared
                np.add.at(matrix, places, (values * (1 - 2 * (byte & 1))).astype(np.float32))
        if encoder := self.encoder:
            worded = [at for at, sentence in enumerate(items.sentences) if sentence]
            texts = [items.sentences[at] for at in worded]
            matrix[worded, :start] = encoder.encode(texts, keep=True, progress=progress)
        return matrix

    def add(self, items: Items, cells: Cells, row: Row, name: str) -> None:
        """Read a row into `items`. An item without text is known to the encoder by its id."""
        assert self.featuriser
        texts: Texts = []
        context = cells.context(row, texts)
        if self.are_ids_titles:
            context["id"] = words(folded(name))
        if self.are_ids_titles or (not texts and any(sign.isalpha() for sign in name)):
            texts.insert(0, ("id", name.replace("_", " ")))
        entries = list(dict_entries(context))
        # A table's columns all go in VW's namespace `a`, as an action's features usually do.
        names = (("a", f"{space}.{own}" if space else own) for space, own, _ in entries)
        items.add(names, (value for _, _, value in entries), self.featuriser.sentence(texts))

    def embedding(self, name: str, item: Features | None, typical: Vector) -> Vector:
        """The embedding of one item. What is not known of it is as in `typical`."""
        items = Items()
        row: Any = item.source if item else {}
        if self.featuriser is None:
            entries = list(item.entries() if item else ())
            items.add((entry[:2] for entry in entries), (entry[2] for entry in entries))
        else:
            cells = Cells(self.featuriser.columns, is_release=self.featuriser.is_release)
            cells.is_catalog = True
            if item and not isinstance(row, dict):
                row = self._row_of(item.entries(), cells)
            self.add(items, cells, self._known(row), name)
        embedding = self.embeddings(items)[0]
        if not items.values:
            start = self._meaning if items.sentences[0] else 0
            embedding[start:] = typical[start:]
        return embedding

    def _known(self, row: Row) -> Row:
        assert self.featuriser
        roles = self.featuriser.columns.roles
        names = {key: column_name(str(key)) for key in row}
        others = [
            key for key, name in names.items() if name not in {*self.headers, *roles, "id", ""}
        ]
        if others:
            cause = f"the catalog has no column {shown(others[0])}"
            if not self.headers & {*names.values()}:
                raise DataError(f"{cause}; it has {shown(', '.join(sorted(self.headers)), 300)}")
            warnings.warn(f"{cause}, so that is left out", stacklevel=1)
        return {key: row[key] for key, name in names.items() if name in self.headers}

    def _word_columns(self) -> list[str]:
        kinds = self.featuriser.columns.kinds if self.featuriser else {}
        return [name for name, column in kinds.items() if column.kind in ("text", "prose")]

    def _row_of(self, entries: Iterable[Entry], cells: Cells) -> Row:
        """The cells that VW text spells: `price:9`, `category=toys`, `|title tin car` or
        `title.tin`. A bare word is a part of the first column of text."""
        row: dict[str, object] = {}
        for space, feature, value in entries:
            column, equals, cell = feature.partition("=")
            if cells.name(space) in self.headers:
                column, cell = space, feature.removeprefix("=")
            elif not equals and (cells.name(feature) in self.headers or value != 1):
                row[feature] = value
                continue
            elif not equals:
                column, _, cell = feature.partition(".")
                if cells.name(column) not in self.headers:
                    column, cell = next(iter(self._word_columns()), feature), feature
            row[column] = f"{row.get(column, '')} {unquote(cell)}".strip()
        return row


def items_of_frame(
    frame: DataFrame, *, has_ids: bool
) -> tuple[ItemReader, Matrix, list[str] | None]:
    """The reader, the embeddings and the ids of a frame whose columns have their usual roles."""
    featuriser, items, rows = Featuriser(), Items(), list(frames.rows_of(frame))
    reader, cells = ItemReader(featuriser), Cells(featuriser.columns)
    cells.is_catalog, cells.sample = True, rows
    keys = {cells.name(key): key for key in frames.header_of(frame)}
    key = keys.get("id")
    if key is None and rows and not has_ids:
        key, remark = reader.choose_id(list(keys.values()), rows, "`ids`", is_table=True)
        if remark:
            warnings.warn(f"catalog: {remark}", stacklevel=1)
    if key is not None:
        featuriser.columns.roles[cells.name(key)] = "id"
    ids = [as_text(row.get(key or ""), "id") or "" for row in rows]
    if key is not None and not all(ids):
        raise DataError(f"row {ids.index('')} has no id, and others have")
    for row, name in zip(rows, ids, strict=True):
        reader.add(items, cells, row, name)
    reader.headers = keys.keys() - featuriser.columns.roles.keys()
    embeddings = reader.fit(items, lambda _: None, keep_all=False)
    return (
        reader,
        embeddings if embeddings.size else bare_embeddings(len(rows)),
        ids if key is not None else None,
    )


def bare_embeddings(count: int) -> Matrix:
    """For items that have only ids."""
    return np.eye(count) if count <= _ALL_OWN else np.zeros((count, 1))
