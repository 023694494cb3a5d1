"""Catalogs from files."""

import os
from collections.abc import Iterable
from itertools import chain

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.errors import DataError, shown
from iml_vw.streams import source, vw_text
from iml_vw.streams.records import Example, Malformed, Record

_CELLS = 2**30


def read_catalog(path: str | os.PathLike[str]) -> Catalog:
    """Read `.npy`, whose ids are row numbers, or VW lines `'id |a name:value ...`."""
    try:
        if os.fspath(path).lower().endswith(".npy"):
            return _from_npy(path)
        return _from_records(chain.from_iterable(vw_text.read(source.blocks(os.fspath(path)))))
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _from_npy(path: str | os.PathLike[str]) -> Catalog:
    try:
        embeddings = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, SyntaxError) as error:
        raise DataError(f"not a NumPy array of numbers: {error}") from None
    return Catalog(embeddings)


def _from_records(records: Iterable[Record]) -> Catalog:
    lines: dict[str, Example] = {}
    names: dict[int, tuple[str, str]] = {}
    for record in records:
        if isinstance(record, Malformed):
            raise DataError(f"line {record.line}: {record.cause}")
        if not isinstance(record, Example) or record.tag is None or record.label is not None:
            raise DataError(f"line {record.line}: an action is written 'id |a name:value ...")
        if lines.setdefault(record.tag, record) is not record:
            raise DataError(
                f"line {record.line}: the id {shown(record.tag)} is a duplicate"
                f" of line {lines[record.tag].line}"
            )
        keys = record.features.keys.tolist()
        if not names.keys() >= set(keys):
            names |= zip(keys, (entry[:2] for entry in record.features.entries()), strict=True)
    if not lines:
        raise DataError("the catalog is empty")
    actions = list(lines.values())
    _refuse_ragged(actions, names)
    if len(actions) * (len(names) or len(actions)) > _CELLS:
        raise DataError(f"actions times features is above {_CELLS:,}, the limit")
    if not names:
        return Catalog(np.eye(len(actions), dtype=np.float32), list(lines))
    columns = {key: column for column, key in enumerate(names)}
    embeddings = np.zeros((len(actions), len(columns)), np.float32)
    for row, action in zip(embeddings, actions, strict=True):
        np.add.at(row, [columns[k] for k in action.features.keys.tolist()], action.features.values)
    return Catalog(embeddings, list(lines), names=list(names.values()))


def _refuse_ragged(actions: list[Example], names: dict[int, tuple[str, str]]) -> None:
    """VW text leaves zeros out. But where every line has the first so many of one list of numeric
    features, a line with more or fewer is a cut or overlong vector, not a sparse one."""
    order = np.fromiter(names, np.int64)
    sizes = [len(action.features.keys) for action in actions]
    if len(set(sizes)) == 1 or not all(
        np.array_equal(action.features.keys, order[:size])
        for action, size in zip(actions, sizes, strict=True)
    ):
        return
    is_numbered = all(name.isdecimal() for _, name in names.values())
    if is_numbered or any((action.features.values != 1).any() for action in actions):
        usual = max(set(sizes), key=lambda size: (sizes.count(size), size == sizes[0]))
        odd = next(at for at, size in enumerate(sizes) if size != usual)
        raise DataError(
            f"line {actions[odd].line}: ragged catalog: this action's width is {sizes[odd]} and"
            f" the others' is {usual}. If the missing values are zeros, write them"
        )
