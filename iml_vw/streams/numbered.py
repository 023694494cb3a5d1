"""Decoded lines with their numbers, for the formats that are read in Python."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.source import TOO_LONG, Overlong
from iml_vw.streams.vw.text import NOTICES, Lines

Line: TypeAlias = tuple[int, str] | Malformed

FENCE = "```"
"""Starts the lines around text that was copied from a page of Markdown."""


def numbered(blocks: Iterable[bytes], layout: Layout) -> Iterator[list[Line]]:
    """The lines of each block."""
    before = 0
    for block in blocks:
        if isinstance(block, Overlong):
            yield [Malformed(before + 1, TOO_LONG)]
        else:
            lines = enumerate(block.split(b"\n")[:-1], before + 1)
            yield [_decoded(number, data, layout) for number, data in lines]
        before += block.count(b"\n")


def command(number: int, text: str) -> Record | None:
    """The record on a line such as `feedback u7 reward=1`, which may stand in any format."""
    if not text.startswith(NOTICES):
        return None
    record = Lines(text.encode() + b"\n", number - 1).record(0)
    return None if isinstance(record, Example) else record


def _decoded(number: int, data: bytes, layout: Layout) -> Line:
    try:
        return number, data.decode()
    except UnicodeDecodeError:
        flag = layout.flag("encoding")
        cause = (
            f"the text is not {layout.encoding or 'UTF-8'}: name its encoding, as in {flag} cp1252"
        )
        return Malformed(number, cause, is_request=not data.startswith(b"feedback "))
