"""Which reader a file gets."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, repeat

from iml_vw.base.errors import DataError, SettingError
from iml_vw.features.rows import frames
from iml_vw.features.rows.frames import Source
from iml_vw.features.rows.spelling import column_name
from iml_vw.streams import source
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Record
from iml_vw.streams.tables import delimited, examples, json_lines, parquet, table
from iml_vw.streams.tables.rows import Item
from iml_vw.streams.vw import adf, dsjson, text

Batches = Iterable[Iterable[Record]]

TABLES = ("csv", "tsv", "jsonl")

_SURVEYED_BYTES = 2**20
_EXTENSIONS = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv", ".vw": "vw"}
_JSON = re.compile(rb'(\[\s*)?\{\s*("|\}|$)|\[\s*$')
_FENCE = re.compile(rb"\A```.*\s*")
_SHARED = re.compile(rb"(ccb +|slates +)?shared[ \t|]")


def read(
    path: Source,
    layout: Layout | None = None,
    *,
    go_on: bool = False,
    for_vw: bool = False,
    multiline: bool = False,
    unless_multiline: str | None = None,
) -> Iterator[Iterable[Record]]:
    """Batches of records from a file in any format, from a frame, or from stdin for `-`.

    Parameters
    ----------
    path, layout
        The file, and what the user has said of it.
    go_on
        Whether a line that is too long is one more bad record. If not, it raises `DataError`.
    for_vw
        Whether VW trained the learner, so that JSON with no key of either kind is VW's.
    multiline
        Whether VW text is in the multi-line form.
    unless_multiline
        A usage error to raise unless the requests bring their own actions.
    """
    layout = layout or Layout()
    if (rows := typed_rows(path, layout)) is not None:
        if unless_multiline:
            raise SettingError(unless_multiline)
        yield from examples.read(rows, layout)
        return
    blocks = source.blocks(os.fspath(path), layout.encoding, go_on=go_on)
    name, blocks = recognise(blocks, layout, os.fspath(path), for_vw=for_vw)
    if unless_multiline and name not in ("adf", "dsjson", "json"):
        raise SettingError(unless_multiline)
    if name == "vw" or (name == "adf" and not layout.format):
        name = "adf" if multiline else "vw"  # to any other learner, `shared` is a label
    yield from records(blocks, name, layout)


def checked_first(path: str, batches: Iterator[Iterable[Record]]) -> Batches:
    """Read a file's first batch now, so that one that cannot be read is refused before any output
    is opened. A pipe is not waited for."""
    return (
        chain(list(islice(batches, 1)), batches)
        if path != "-" and os.path.isfile(path)
        else batches
    )


def named(path: Source) -> str:
    """A file or a frame, for a message."""
    return "the frame" if frames.is_frame(path) else os.fspath(path)


def typed_rows(path: Source, layout: Layout) -> Iterator[list[Item]] | None:
    """The rows of a frame or a Parquet file. None for any other file."""
    if frames.is_frame(path):
        return parquet.read_frame(path, layout)
    return parquet.read(os.fspath(path), layout) if parquet.is_parquet(os.fspath(path)) else None


def recognise(
    blocks: Iterable[bytes], layout: Layout, path: str, *, for_vw: bool = False
) -> tuple[str, Iterator[bytes]]:
    """The format, from the first block that is not blank; and all the blocks."""
    rest, blank, first = iter(blocks), 0, b""
    for block in rest:
        if not block.isspace():
            first = block
            break
        blank += block.count(b"\n")
    extension = os.path.splitext(path.lower().removesuffix(".gz"))[1]
    name = layout.format or _format_of(first, extension, layout, for_vw)
    newlines = chain(repeat(b"\n" * 2**16, blank >> 16), [b"\n" * (blank & 0xFFFF)])
    blocks = filter(None, chain(newlines, [first], rest))
    is_at_hand = os.path.isfile("/dev/stdin" if path == "-" else path)
    return name, _with_long_start(blocks) if name in TABLES and is_at_hand else blocks


def _with_long_start(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The first blocks of a file as one, so that a column is judged by many of its cells."""
    start = bytearray()
    try:
        for block in blocks:
            if isinstance(block, source.Overlong) or len(start) >= _SURVEYED_BYTES:
                blocks = chain([block], blocks)
                break
            start += block
    except DataError:
        yield bytes(start)
        raise
    yield from chain([bytes(start)], blocks)


def raw_rows(blocks: Iterable[bytes], name: str, layout: Layout) -> Iterator[list[Item]]:
    """Batches of rows from blocks in one of the formats of `TABLES`."""
    if name == "tsv" and layout.format and not layout.delimiter:
        layout = replace(layout, delimiter="\t")
    return (json_lines if name == "jsonl" else table).read(blocks, layout)


def records(blocks: Iterable[bytes], name: str, layout: Layout) -> Batches:
    """Batches of records from blocks in a known format."""
    if name in TABLES:
        return examples.read(raw_rows(blocks, name, layout), layout)
    if _is_about_columns(layout):
        raise SettingError(f"the input is read as {name}, which has no columns to name or split")
    if layout.featuriser and layout.featuriser.encoder and not layout.featuriser.columns.kinds:
        warnings.warn(f"input read as {name} has no columns of text to encode", stacklevel=1)
    if name in ("json", "dsjson"):
        return dsjson.read(blocks, events=name == "dsjson")
    return (text if name == "vw" else adf).read(blocks)


def _format_of(block: bytes, extension: str, layout: Layout, for_vw: bool) -> str:
    by_name = _EXTENSIONS.get(extension)
    start = getattr(block, "start", block).lstrip()
    line = _FENCE.sub(b"", start).partition(b"\n")[0]
    if by_name in ("csv", "tsv"):
        return by_name
    if extension in (".jsonl", ".ndjson") or (_JSON.match(line) and not by_name):
        name = None if layout.is_catalog else dsjson.format_of(start, "json" if for_vw else None)
        return "jsonl" if name == "json" and layout.named_roles() else name or "jsonl"
    if not by_name and (_is_about_columns(layout) or _is_table(start, layout)):
        return "csv"
    return "adf" if _SHARED.match(line) and not layout.is_catalog else "vw"


def _is_about_columns(layout: Layout) -> bool:
    return bool(layout.named_roles() or layout.delimiter or layout.decimal)


def _is_table(start: bytes, layout: Layout) -> bool:
    """A bad first line of a live stream must not be taken for a header: it would go unanswered."""
    texts = start.decode(errors="replace").split("\n", 50)[:50]
    if "|" in texts[0] or texts[0].startswith("feedback "):
        return False
    lines = [(n, line) for n, line in enumerate(texts, 1) if "|" not in line]
    rows = delimited.sample_rows(lines, delimited.find_delimiter(lines, ()))
    wide = [row.cells for row in rows if len(row.cells) > 1]
    known, first = layout.known(), texts[:1] if "|" not in "".join(texts) else []
    if any(column_name(cell) in known for cells in (*wide, first) for cell in cells):
        return True
    has_bars = len(lines) < len(texts)
    return not has_bars and (layout.is_catalog or len(wide) > len({len(cells) for cells in wide}))
