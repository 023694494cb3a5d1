"""VW's multi-line format: a `shared` line, a line for each action, and a blank line."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np

from iml_vw.actions.menu import Menu
from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import LINE_BYTES
from iml_vw.features import vw_scan
from iml_vw.features.context import NO_FEATURES, Features
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.source import NOT_UTF8, TOO_LONG, Overlong
from iml_vw.streams.vw.labels import (
    action_ids,
    action_label,
    read_label,
    refuse_other_grammars,
    split_tag,
)
from iml_vw.streams.vw.text import NOTICES, Lines

_END = re.compile(rb"\n[ \t\r]*\n")
_NOTICE = re.compile(b"(?:[ \t\r]*\n|(?:%s)[^\n]*\n)+" % "|".join(NOTICES).encode())
_OVERLONG = b"\0\n"
_REQUEST_BYTES = 16 * LINE_BYTES


class _Unread(NamedTuple):
    """A request's bytes, and how many lines came before it."""

    text: bytes
    before: int


class Requests(Sequence[Record]):
    """A batch whose requests are read only when asked for: one by one, or as `lines`."""

    def __init__(self, parts: list[Record | _Unread], reader: "_Reader") -> None:
        self._parts, self._reader = parts, reader

    def __len__(self) -> int:
        return len(self._parts)

    @overload
    def __getitem__(self, at: int) -> Record: ...
    @overload
    def __getitem__(self, at: slice) -> "Requests": ...
    def __getitem__(self, at: int | slice) -> "Record | Requests":
        if isinstance(at, slice):
            return Requests(self._parts[at], self._reader)
        if isinstance(part := self._parts[at], _Unread):
            part = self._parts[at] = self._reader.read(part.text.split(b"\n"), part.before)
        return part

    @cached_property
    def _texts(self) -> list[bytes]:
        return [part.text if isinstance(part, _Unread) else b"" for part in self._parts]

    @cached_property
    def lines(self) -> Lines:
        """The lines of the requests that have not been read yet, with no blank ones between."""
        return Lines(b"\n".join([*filter(None, self._texts), b""]), 0)

    def spans(self) -> Iterator[tuple[int, int] | None]:
        """Each record's range of `lines`, if it has one."""
        end = 0
        for text in self._texts:
            yield (end, end := end + text.count(b"\n") + 1) if text else None


def read(blocks: Iterable[bytes]) -> Iterator[Sequence[Record]]:
    """Turn blocks of whole lines into batches of records. Feedback stands between requests."""
    rest, before, reader = b"", 0, _Reader()
    for block in blocks:
        records: list[Record | _Unread] = []
        block = _OVERLONG if isinstance(block, Overlong) else block
        data, at, searched = rest + block, 0, max(len(rest) - 1, 0)
        while at < len(data):
            if notices := _NOTICE.match(data, at):
                lines = Lines(notices[0], before)
                records += lines
                at, before = notices.end(), before + len(lines.table)
            elif end := _END.search(data, max(at, searched)):
                text = data[at : end.start()]
                records.append(_Unread(text, before))
                at, before = end.end(), before + text.count(b"\n") + 2
            else:
                break
        rest = data[at:]
        yield Requests(records, reader)
        if len(rest) > _REQUEST_BYTES:
            raise DataError(f"line {before + 1}: no blank line within {_REQUEST_BYTES:,} bytes")
    if rest:
        yield [reader.read(rest.removesuffix(b"\n").split(b"\n"), before)]


class _Reader:
    """Requests often list the same actions as the one before, whose features are then reused."""

    def __init__(self) -> None:
        self.tails: list[bytes] = []
        self.menu: Menu | None = None

    def read(self, texts: list[bytes], before: int) -> Record:
        """The request on these lines, or why it cannot be read."""
        first = int("shared" in split_head(texts[0].partition(b"|")[0].decode(errors="replace"))[1])
        tails = [text[text.find(b"|") :] for text in texts[first:]]
        if self.menu is not None and tails == self.tails:
            heads = [text[: text.find(b"|") + 1] for text in texts[first:]]
            lines = Lines(b"\n".join([*texts[:first], *heads, b""]), before)
            return _request(lines, self.menu)
        lines = Lines(b"\n".join([*texts, b""]), before)
        record = _request(lines, None)
        # An action without features is known by its id, which the next request may change.
        has_features = (lines.table[first:, 4] > lines.table[first:, 3]).all()
        if isinstance(record, Example) and has_features:
            self.tails, self.menu = tails, record.menu
        return record


def _request(lines: Lines, known: Menu | None) -> Record:
    """With `known`, the actions' lines are cut after their bar, and its features are theirs."""
    block, first_line = lines.block, lines.before + 1
    tag, options, weight, context = None, None, 1.0, NO_FEATURES
    ids: list[str] = []
    texts = []
    labels: dict[int, str] = {}  # `:cost:probability`, by place
    row = 0
    try:
        for row, (start, bar, end, first, last, fault, position) in enumerate(lines.table.tolist()):
            name, words = split_head(block[start:bar].decode()) if bar > start else (None, ())
            if words:
                refuse_other_grammars(block[start:bar].decode().split())
            if "shared" in words and not row:
                tag = name
            if fault:
                raise DataError(vw_scan.cause(fault, block, position))
            if bar == end:
                if block.startswith(_OVERLONG, start):
                    raise DataError(TOO_LONG)
                raise DataError(
                    f"no '|' in {shown(block[start:end].decode().strip())}: a blank line ends a"
                    " request, and feedback comes after it"
                )
            if "shared" in words:
                if row:
                    raise DataError("a shared line must come first: is a blank line missing?")
                _, weight, options = read_label(words)
                keys, values = lines.keys[first:last].copy(), lines.values[first:last].copy()
                context = Features(keys, values, block[bar:end].decode())
                continue
            ids.append(str(len(ids)) if name is None else name)
            texts.append(block[bar:end].decode())
            if words and (label := action_label("", words)):
                labels[len(ids) - 1] = label
        # A live request is answered with an id, so there its ids must differ.
        ids = action_ids(ids) if labels else ids
        if len(set(ids)) < len(ids):
            row -= len(ids) - 1 - next(at for at, name in enumerate(ids) if name in ids[:at])
        if known is None:
            starts = np.append(lines.table[len(lines.table) - len(ids) :, 3], len(lines.keys))
            keys, values = lines.keys[starts[0] :].copy(), lines.values[starts[0] :].copy()
            menu = Menu.scanned(ids, texts, starts - starts[0], keys, values)
        else:
            menu = Menu.scanned(ids, known.texts, known.starts, known.keys, known.values)
    except (DataError, UnicodeDecodeError) as error:
        cause = str(error) if isinstance(error, DataError) else NOT_UTF8
        return Malformed(first_line + row, cause, tag)
    label = "\n".join(ids[place] + outcome for place, outcome in labels.items())
    return Example(first_line, tag, label or None, weight, context, options, menu)


def split_head(text: str) -> tuple[str | None, tuple[str, ...]]:
    """The tag and the other words before a bar. `shared` is no tag, even if it touches the bar."""
    return (None, ("shared",)) if text.strip() == "shared" else split_tag(text)
