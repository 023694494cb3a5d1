"""The values, rows and frames of NumPy, SciPy, pandas, Polars and Arrow, as plain Python."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from iml_vw.base.errors import DataError, shown
from iml_vw.base.extras import require
from iml_vw.base.limits import NESTING

_LIBRARIES = ("pandas", "polars", "pyarrow", "narwhals")
_FRAMES = ("DataFrame", "LazyFrame", "Table")
_NOTHINGS = ("NAType", "NaTType")
_DENSE = 1_024

DataFrame: TypeAlias = Any
"""A frame of pandas, Polars or Arrow. None of them is imported, even for its types."""

Source: TypeAlias = str | os.PathLike[str] | DataFrame
"""A file or a frame."""


def plain(value: Any, depth: int = 0) -> Any:
    """A copy of a cell, which the caller's later changes do not reach. NaN and its like become
    None, and are dropped from a dict."""
    kind = type(value)
    if kind is str or kind is int or value is None:
        return value
    if isinstance(value, float | np.floating):
        return float(value) if value == value else None
    if depth > NESTING + 1:
        raise DataError(f"features are nested more than {NESTING} deep, the limit")
    if isinstance(value, Mapping):
        cells = ((key, item, plain(item, depth + 1)) for key, item in value.items())
        return {key: cell for key, item, cell in cells if cell is not None or item is None}
    if isinstance(value, list | np.ndarray):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, np.str_ | np.bool_):
        return value.item()
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if kind is Decimal:
        return plain(float(value))
    if kind.__name__ in _NOTHINGS:
        return None
    return value.to_pydatetime(warn=False) if kind.__name__ == "Timestamp" else value


def plain_cells(row: Mapping[str, object]) -> dict[str, object]:
    """A table's row, which keeps its empty cells."""
    return {name: plain(cell) for name, cell in row.items()}


def is_frame(source: object) -> bool:
    """Whether it is a frame of a library that is loaded. None is imported to find out."""
    return _is_one_of(source, _LIBRARIES, _FRAMES)


def is_table(source: object) -> bool:
    """Whether it is a frame that holds more than a full matrix of numbers."""
    if not is_frame(source):
        return False
    table = _eager(source, with_index=False)
    are_numbers = all(
        kind.is_numeric() or kind == require("narwhals").Boolean for kind in table.schema.values()
    )
    return not (are_numbers and len(table.drop_nulls()) == len(table))


def is_named_row(source: Any) -> bool:
    """Whether it is a frame, or a pandas row whose cells have names and not only places."""
    if _is_one_of(source, ["pandas"], ["Series"]):
        return any(isinstance(name, str) for name in source.index)
    return is_frame(source)


def as_row(source: Any) -> Any:
    """A pandas row or a frame of one row as a dict, and a SciPy row as a vector, or as a dict of
    its entries if it is wide. Anything else comes back as it is."""
    if is_frame(source):
        rows = list(islice(rows_of(source), 2))
        if len(rows) != 1:
            raise DataError("a context is one row: pass a frame to the learner's features_of_rows")
        return rows[0]
    if _is_one_of(source, ["pandas"], ["Series"]):
        if is_named_row(source):
            return dict(source.items())
        return dict(enumerate(source)) if source.dtype.kind == "O" else source
    if not _is_one_of(source, ["scipy.sparse"], ["sparray", "spmatrix"]):
        return source
    row = (source.reshape(1, -1) if source.ndim == 1 else source).tocsr().astype(float)
    if row.shape[0] != 1:
        raise DataError(f"a context is one row, and this matrix has {row.shape[0]:,}")
    if row.shape[1] <= _DENSE:
        return row.toarray()[0]
    row.sum_duplicates()
    return dict(zip(row.indices.tolist(), row.data.tolist(), strict=True))


def header_of(frame: DataFrame) -> list[str]:
    """The names of a frame's columns."""
    return [str(name) for name in _eager(frame).columns]


def rows_of(frame: DataFrame) -> Iterator[dict[str, object]]:
    """Each row of a frame. A pandas index is a column if it has a name."""
    table = _eager(frame)
    names = [str(name) for name in table.columns]
    for cells in table.iter_rows():
        yield plain_cells(dict(zip(names, cells, strict=True)))


def _eager(frame: DataFrame, *, with_index: bool = True) -> Any:
    narwhals = require("narwhals")
    if with_index and any(getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index(allow_duplicates=True)
    try:
        table = narwhals.from_native(frame)
    except narwhals.exceptions.DuplicateError as error:
        raise DataError(f"two columns have one name: {shown(str(error), 200)}") from None
    return table.collect() if isinstance(table, narwhals.LazyFrame) else table


def _is_one_of(source: object, modules: Sequence[str], names: Sequence[str]) -> bool:
    found = (
        vars(sys.modules[m]).get(name) for m in modules if sys.modules.get(m) for name in names
    )
    return any(isinstance(kind, type) and isinstance(source, kind) for kind in found)
