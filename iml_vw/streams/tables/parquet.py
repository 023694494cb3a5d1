"""Parquet files, and frames."""

import os
from collections.abc import Iterable, Iterator
from itertools import islice

from iml_vw.base.errors import DataError, shown
from iml_vw.base.extras import require
from iml_vw.features.rows import frames
from iml_vw.features.rows.frames import DataFrame
from iml_vw.streams.layout import Layout
from iml_vw.streams.tables.rows import Header, Item, RawRow

_CELLS = 2**18  # in a batch


def is_parquet(path: str) -> bool:
    """Whether a file's name or its first bytes say so. A pipe is not looked into."""
    if path == "-" or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(5) == b"PAR1\x15" or path.lower().endswith((".parquet", ".pq"))


def read(path: str, layout: Layout) -> Iterator[list[Item]]:
    """Batches of rows, numbered from 1. The whole file is checked before the first."""
    arrow, parquet = require("pyarrow"), require("pyarrow.parquet")
    try:
        with parquet.ParquetFile(path, page_checksum_verification=True) as file:
            for batch in file.iter_batches():
                batch.validate(full=True)
            rows = (row for batch in file.iter_batches(1024) for row in batch.to_pylist())
            yield from _batches(file.schema_arrow.names, map(frames.plain_cells, rows), layout)
    except DataError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = shown(str(error).strip().partition("\n")[0], 200)
        name = "" if layout.is_catalog else f"{path}: "
        raise DataError(f"{name}the Parquet file is damaged, or is none: {cause}") from None


def read_frame(frame: DataFrame, layout: Layout) -> Iterator[list[Item]]:
    """As `read`, for a frame of pandas, Polars or Arrow."""
    return _batches(frames.header_of(frame), frames.rows_of(frame), layout)


def _batches(
    names: list[str], rows: Iterable[dict[str, object]], layout: Layout
) -> Iterator[list[Item]]:
    layout.check_header(names)
    numbered = (RawRow(line, cells) for line, cells in enumerate(rows, 1))
    batch: list[Item] = [Header(0, names, ".")]
    while batch := [*batch, *islice(numbered, _CELLS // max(len(names), 1) + 1)]:
        yield batch
        batch = []
