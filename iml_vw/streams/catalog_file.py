"""Catalogs from files and frames."""

import os
from collections.abc import Iterable, Iterator
from copy import deepcopy
from itertools import chain
from tokenize import TokenError
from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.base.arrays import Matrix
from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import CATALOG_BYTES
from iml_vw.features.rows import frames
from iml_vw.features.rows.featuriser import Featuriser
from iml_vw.features.rows.frames import Source
from iml_vw.features.rows.items import ItemReader
from iml_vw.geometry.index import Progress
from iml_vw.geometry.scan import RETIRED
from iml_vw.streams import formats, source
from iml_vw.streams.catalog_rows import Actions, TableActions, VWActions
from iml_vw.streams.layout import Layout


def read_catalog(
    path: Source,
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
    catalog: Catalog, path: Source, *, progress: Progress = lambda _: None, **layout: Any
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


def _read(path: Source, layout: Layout, reader: ItemReader | None = None) -> Actions:
    if (batches := formats.typed_rows(path, layout)) is not None:
        return TableActions(layout, reader).filled(batches)
    name = os.fspath(path)
    return _in_blocks(source.blocks(name, layout.encoding), layout, name, reader)


def _in_blocks(
    blocks: Iterable[bytes], layout: Layout, path: str, reader: ItemReader | None
) -> Actions:
    kind, blocks = formats.recognise(_limited(blocks), layout, path)
    if kind in formats.TABLES:
        return TableActions(layout, reader).filled(formats.raw_rows(blocks, kind, layout))
    actions = VWActions(reader or ItemReader(None))
    for record in chain.from_iterable(formats.records(blocks, kind, layout)):
        actions.add(record)
    actions.refuse_ragged()
    return actions


def _is_npy(path: Source) -> bool:
    return not frames.is_frame(path) and os.fspath(path).lower().endswith(".npy")


def _from_npy(path: Source) -> Catalog:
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
