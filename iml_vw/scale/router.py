"""One stream in, one learner for each key, one stream out in the order of the input."""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from iml_vw.base.errors import DataError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.entries import is_request
from iml_vw.scale.shard import Parcel, Refusal, folder_name
from iml_vw.scale.workers import Workers
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.records import Example, Feedback, Malformed, Record
from iml_vw.streams.vw.text import Lines

_LONGEST_NAME = 255


def key_seed(seed: int, key: str) -> int:
    """The seed of one key's learner. With one seed for all, new keys would explore in lockstep."""
    return (seed << 32) + zlib.crc32(key.encode())


class Homes:
    """Which of `size` shards has each key: the part of an id before its first `/`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._homes: dict[str, int] = {}

    def key_of(self, tag: str | None) -> str:
        """The key in an id, or a `DataError`."""
        key, slash, _ = (tag or "").partition("/")
        if not (key and slash):
            raise DataError(f"the id {shown(tag or '')} has no key: write it as KEY/ID")
        if key not in self._homes:
            if len(folder_name(key)) > _LONGEST_NAME:
                raise DataError(f"the key {shown(key)} is too long to name a folder")
            # In turn, not by a hash, so that a few keys spread evenly too.
            self._homes[key] = len(self._homes) % self._size
        return key

    def shares(self, keys: Iterable[str]) -> Sequence[list[str]]:
        """The keys of each shard."""
        shares: list[list[str]] = [[] for _ in range(self._size)]
        for key in keys:
            shares[self._homes[key]].append(key)
        return shares


class Router:
    """Sends each line to the learner of its key.

    Each key's lines are numbered, so a shard that is sent a parcel twice takes it once. A shard has
    one parcel under way at most, because a learner remembers only its latest answers.
    """

    def __init__(self, workers: Workers, out: TextIO, log: TextIO, *, as_json: bool) -> None:
        self.workers, self.out, self.log, self.as_json = workers, out, log, as_json
        self.bad_lines = 0
        self._sent: dict[str, int] = {}
        self._homes = Homes(workers.size)

    def take(self, batch: Iterable[Record]) -> None:
        """Have a block of lines learned and answered, and print the answers."""
        texts, before = [], 0
        if isinstance(batch, Lines):  # any other batch stands for a line that could not be read
            texts, before = batch.block.decode(errors="replace").split("\n"), batch.before
        routed: list[tuple[Record, str | Refusal]] = []
        lines: dict[str, list[str]] = {}
        for record in batch:
            key = self._key(record)
            routed.append((record, key))
            if isinstance(key, str):
                lines.setdefault(key, []).append(texts[record.line - before - 1])
        replies = {key: iter(said) for key, said in self._deliver(lines).items()}
        output = []
        for record, key in routed:
            reply = next(replies[key]) if isinstance(key, str) else key
            if isinstance(reply, Refusal):
                reply = self._refuse(record, reply.cause)
            if reply is not None:
                output.append(reply + "\n")
        self.out.write("".join(output))
        self.out.flush()

    def summary(self) -> JsonObject:
        """What `--summary` holds: that of each key in this input."""
        keys = dict(sorted(self.workers.call("summaries", self._homes.shares(self._sent)).items()))
        examples = sum(summary["examples"] for summary in keys.values())
        return {"version": 1, "examples": examples, "bad_lines": self.bad_lines, "keys": keys}

    def _key(self, record: Record) -> str | Refusal:
        if isinstance(record, Malformed):
            return Refusal(record.cause)
        if type(record) not in (Example, Feedback):
            return Refusal("only requests and feedback can be routed")
        try:
            return self._homes.key_of(record.tag)
        except DataError as error:
            return Refusal(str(error))

    def _deliver(self, lines: dict[str, list[str]]) -> dict[str, Any]:
        if new := [key for key in lines if key not in self._sent]:
            self._sent |= self.workers.call("taken", self._homes.shares(new))
        parcels: list[Parcel] = [
            {key: (self._sent[key] + 1, lines[key]) for key in keys}
            for keys in self._homes.shares(lines)
        ]
        replies = self.workers.call("feed", parcels)
        for key, sent in lines.items():
            self._sent[key] += len(sent)
        return replies

    def _refuse(self, record: Record, cause: str) -> str | None:
        self.bad_lines += 1
        message = f"line {record.line}: {cause}"
        print(f"Error: {message}", file=self.log, flush=True)
        if not is_request(record):
            return None
        if self.as_json:
            return json_line({"id": record.tag, "error": message})
        return "error" if record.tag is None else f"error {word(record.tag)}"
