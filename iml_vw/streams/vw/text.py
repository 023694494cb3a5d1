"""VW's text format, with feedback and changes of the catalog among the examples."""

from collections.abc import Iterable, Iterator

import numpy as np

from iml_vw.base.errors import DataError, shown
from iml_vw.features import vw_scan
from iml_vw.features.context import Features, as_features
from iml_vw.streams.records import Change, Example, Feedback, Malformed, Record
from iml_vw.streams.source import NOT_UTF8, TOO_LONG, Overlong
from iml_vw.streams.vw.labels import read_label, refuse_other_grammars, split_tag

_CHANGES = ("action add ", "action update ", "action retire ")
NOTICES = ("feedback ", *_CHANGES)
"""How the lines start that are no requests."""


class Lines:
    """A scanned block of whole lines. Its records are made only when asked for.

    `table`, `keys` and `values` are those of `vw_scan.scan`; `before` counts the earlier lines.
    """

    def __init__(self, block: bytes, before: int) -> None:
        self.block = block
        self.before = before
        self.table, self.keys, self.values = vw_scan.scan(np.frombuffer(block, np.uint8))

    def __iter__(self) -> Iterator[Record]:
        return filter(None, map(self.record, range(len(self.table))))

    def features(self, bar: int, end: int, first: int, last: int) -> Features:
        """The features of the line that has these four columns in the table."""
        # Copies, so that a decision that waits does not keep the whole block alive.
        keys, values = self.keys[first:last].copy(), self.values[first:last].copy()
        return Features(keys, values, self.block[bar:end].decode())

    def record(self, row: int) -> Record | None:
        """The record on one line, or None if it is blank."""
        start, bar, end, first, last, fault, position = self.table[row].tolist()
        block, line, tag = self.block, self.before + row + 1, None
        try:
            head = block[start:bar].decode()
            if head.startswith(_CHANGES):
                return _change(line, head.split(), block[bar:end].decode())
            if bar == end or head.startswith("feedback "):
                record = _other(line, block[start:end].decode(), bar < end)
                if record or bar == end:
                    return record
            tag, words = split_tag(head)
            if fault:
                raise DataError(vw_scan.cause(fault, block, position))
            label, weight, options = read_label(words)
            return Example(line, tag, label, weight, self.features(bar, end, first, last), options)
        except DataError as error:
            return Malformed(line, str(error), tag)
        except UnicodeDecodeError:
            is_request = not block[start:end].decode(errors="replace").startswith(NOTICES)
            return Malformed(line, NOT_UTF8, tag, is_request)


def read(blocks: Iterable[bytes]) -> Iterator[Iterable[Record]]:
    """Turn each block of whole lines into a batch of records."""
    before = 0
    for block in blocks:
        if isinstance(block, Overlong):
            before += 1
            yield [_overlong(before, block.start)]
        else:
            lines = Lines(block, before)
            before += len(lines.table)
            yield lines


def _overlong(line: int, start: bytes) -> Malformed:
    """A client that waits for this line's answer knows it by its tag."""
    head = Lines(start.partition(b"|")[0] + b"|\n", 0).record(0)
    tag = head.tag if head and b"|" in start else None
    return Malformed(line, TOO_LONG, tag, not start.startswith(b"feedback "))


def _change(line: int, words: list[str], text: str) -> Record:
    """Read `action add ID |a ...`, `action update ID |a ...` or `action retire ID`."""
    verb = words[1]
    try:
        if len(words) != 3 or (text and verb == "retire") or (not text and verb == "update"):
            raise DataError(
                f"expected action {verb} ID" + " |a name:value ..." * (verb != "retire")
            )
        features = as_features(text) if text else None
    except DataError as error:
        return Malformed(line, str(error), is_request=False)
    return Change(line, words[2].removeprefix("'"), {"action": verb}, features)


def _other(line: int, text: str, has_bar: bool) -> Record | None:
    """Read a line that may be feedback. None for a blank line or an example labelled `feedback`."""
    words = text.split()
    if not words:
        return None
    if words[0] != "feedback":
        refuse_other_grammars(words)
        tags = [word[1:] for word in words if word[0] == "'"]
        cause = f"no '|' in {shown(text.strip())}: an example is [label] ['tag] |namespace features"
        return Malformed(line, cause, tags[0] if tags else None)
    fields = dict(word.partition("=")[::2] for word in words[2:])
    if fields and len(fields) == len(words) - 2 and all(fields) and all(fields.values()):
        if has_bar and any("|" in name for name in fields):
            return None
        return Feedback(line, words[1].removeprefix("'"), fields)
    if has_bar:
        return None
    cause = f"expected feedback ID name=value, each name once, not {shown(text.strip())}"
    return Malformed(line, cause, is_request=False)
