"""What the journal holds: each batch of input that was taken, with its answers."""

import json
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from iml_vw.storage.codec import Decoder, Encoder
from iml_vw.storage.stored import Stored
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.vw.text import Lines

# kind, whether JSON, the input, the line and the answers so far, lines before, two lengths
_HEAD = struct.Struct("<B?QQQQII")
_RECENT_RECORDS = 10_000
_RECENT_BYTES = 4 * 2**20

_compact = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode


class Kind(IntEnum):
    """What happened. The numbers are part of the file format."""

    TAKEN = 0
    OPENED = 1
    REPEATED = 2  # sent again, and answered from the journal: the session did not see it
    ENDED = 3
    SERVED = 4  # taken from many clients at once, without what was refused


@dataclass(slots=True)
class Entry:
    """A batch of input, and what was said in reply. `time` is when, if the session keeps time."""

    kind: Kind
    as_json: bool
    records: Lines | Sequence[Record] = ()
    output: list[str] = field(default_factory=list)
    time: float | None = None

    def is_empty(self) -> bool:
        """Whether a replay could do without it."""
        return not self.records and self.time is None and self.kind != Kind.OPENED

    def span(self) -> tuple[int, int]:
        """The first and the last line of an entry that has records."""
        if isinstance(self.records, Lines):
            return self.records.before + 1, self.records.before + len(self.records.table)
        return self.records[0].line, self.records[-1].line

    def answered(self) -> Iterator[tuple[Record, list[str]]]:
        """Each record with its answer, if it had one. Nothing, if lines were printed unasked."""
        records = list(self.records)
        if sum(map(is_request, records)) == len(self.output):
            answers = iter(self.output)
            yield from ((r, [next(answers)] if is_request(r) else []) for r in records)


def is_request(record: Record) -> bool:
    """Whether a client waits for an answer to this record."""
    return isinstance(record, Example) or (isinstance(record, Malformed) and record.is_request)


class Recent(Stored):
    """The last entries, packed, for a client that missed their answers; and how far the input is.

    `input` counts the inputs so far. `line` is the last line taken of the present one, and
    `printed` counts the lines that were printed for it.
    """

    def __init__(self) -> None:
        self.input = self.line = self.printed = 0
        self.payloads: deque[bytes] = deque()
        self.counts: deque[int] = deque()
        self.total_bytes = self.total_records = 0

    def pack(self, entry: Entry, *, is_new_input: bool = False) -> bytes:
        """The payload for an entry that follows those seen so far."""
        line, printed = (0, 0) if is_new_input else (self.line, self.printed)
        records, before, tree = entry.records, 0, b""
        if isinstance(records, Lines):
            before, body = records.before, records.block
        else:
            encoder = Encoder()
            tree = _compact(encoder.encode(list(records))).encode()
            body = b"".join(encoder.buffers)
        if records:
            line = max(line, entry.span()[1])
        text = "\n".join(entry.output)
        printed += text.count("\n") + bool(entry.output)
        said = entry.output if entry.time is None else {"time": entry.time, "output": entry.output}
        output = _compact(said).encode()
        place = self.input + is_new_input, line, printed, before
        head = _HEAD.pack(entry.kind, entry.as_json, *place, len(output), len(tree))
        return b"".join((head, output, tree, body))

    def add(self, payload: bytes) -> None:
        """Note a payload that is in the journal."""
        _, _, self.input, line, self.printed, _, _, _ = _HEAD.unpack_from(payload)
        count, self.line = max(line - self.line, 1), line
        self.payloads.append(payload)
        self.counts.append(count)
        self.total_bytes += len(payload)
        self.total_records += count
        while (
            self.total_bytes - len(self.payloads[0]) > _RECENT_BYTES
            or self.total_records - self.counts[0] > _RECENT_RECORDS
        ):
            self.total_bytes -= len(self.payloads.popleft())
            self.total_records -= self.counts.popleft()

    def newest_first(self, *, allow_pickle: bool, this_input: bool = False) -> Iterator[Entry]:
        """The entries that are kept, or only those of the present input."""
        for payload in reversed(self.payloads):
            if this_input and _HEAD.unpack_from(payload)[2] != self.input:
                return
            yield unpack(payload, allow_pickle=allow_pickle)


def unpack(payload: bytes, *, allow_pickle: bool) -> Entry:
    """The entry in a payload."""
    kind, as_json, _, _, _, before, output_size, tree_size = _HEAD.unpack_from(payload)
    tree, body = _HEAD.size + output_size, _HEAD.size + output_size + tree_size
    records: Lines | list[Record]
    if tree_size:
        arrays = np.frombuffer(payload[body:], np.uint8).copy().data
        records = Decoder(arrays, allow_pickle=allow_pickle).decode(json.loads(payload[tree:body]))
    else:
        records = Lines(payload[body:], before)
    said = json.loads(payload[_HEAD.size : tree])
    output, time = (said, None) if isinstance(said, list) else (said["output"], said["time"])
    return Entry(Kind(kind), as_json, records, output, time)


def rows(lines: Lines, start: int, end: int) -> Lines | Sequence[Record]:
    """A part of a block."""
    if end - start == len(lines.table):
        return lines
    if start >= end:
        return ()
    block = lines.block[lines.table[start, 0] : lines.table[end - 1, 2] + 1]
    return Lines(block, lines.before + start)
