"""An append-only file of checked frames, which tells a torn end from damage."""

import os
import struct
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from iml_vw import __version__
from iml_vw.base.errors import DataError
from iml_vw.storage.atomic import flush_to_disk, replacing

FORMAT = 2
SEAL_BYTES = 8
_MAGIC = b"\x89IMLJN\r\n"
_HEADER = struct.Struct("<8sI8s")  # magic, format, seal
_FRAME = struct.Struct("<II")  # the payload's length and checksum; the payload and the seal follow
EMPTY_BYTES = _HEADER.size


def create(path: Path, seal: bytes, payloads: Iterable[bytes] = ()) -> int:
    """Make a journal, and give its size. `seal` is random, and ties it to one snapshot."""
    with replacing(path) as file:
        file.write(_HEADER.pack(_MAGIC, FORMAT, seal))
        file.writelines(_frame(payload, seal) for payload in payloads)
        return file.tell()


def _frame(payload: bytes, seal: bytes) -> bytes:
    return b"".join((_FRAME.pack(len(payload), zlib.crc32(payload, ~len(payload))), payload, seal))


class Contents(NamedTuple):
    """A journal: the `payloads` in its first `size` bytes, and the `unread` bytes that follow.

    Those are a frame that was never finished, unless `damage` says what is wrong. Then `stranded`
    has the whole frames that lie beyond the damage.
    """

    payloads: list[bytes]
    size: int
    unread: int
    damage: str | None
    stranded: list[bytes]


def read(path: Path, seal: bytes | None = None) -> Contents:
    """Read a journal as far as it is good. Without its snapshot's seal, its own is believed."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return Contents([], 0, 0, "the journal is missing", [])
    payloads, at, damage = [], 0, None
    seal = seal or data[EMPTY_BYTES - SEAL_BYTES : EMPTY_BYTES] or _MAGIC
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        damage = "the journal is damaged: it does not start as a journal does"
    elif not 1 <= (version := _HEADER.unpack_from(data)[1]) <= FORMAT:
        raise DataError(
            f"{path}: journal format {version} is damaged, or needs a newer iml-vw than"
            f" {__version__}"
        )
    elif _HEADER.unpack_from(data)[2] != seal:
        damage = "the journal is damaged, or belongs to another snapshot"
    else:
        at = _HEADER.size
        while (payload := _payload_at(data, at)) is not None:
            payloads.append(payload)
            at += _FRAME.size + len(payload) + SEAL_BYTES
    # A seal is written last, so one beyond the good frames ends a frame that once was whole.
    _, *later = data[at:].split(seal)
    if later and not damage:
        damage = f"the journal is damaged at byte {at:,}: a checksum is wrong"
    stranded = [payload for frame in later if (payload := _payload_at(frame + seal, 0))]
    return Contents(payloads, at, len(data) - at, damage, stranded)


def _payload_at(data: bytes, at: int) -> bytes | None:
    if at + _FRAME.size > len(data):
        return None
    size, checksum = _FRAME.unpack_from(data, at)
    end = at + _FRAME.size + size
    payload = data[at + _FRAME.size : end]
    is_whole = end + SEAL_BYTES <= len(data) and zlib.crc32(payload, ~size) == checksum
    return payload if is_whole else None


class Journal:
    """Appends to a journal whose first `size` bytes are good.

    A frame survives the process once `append` returns; with `sync`, it survives the machine.
    """

    def __init__(self, path: Path, seal: bytes, size: int, *, sync: bool) -> None:
        self.path, self.size = path, size
        self._seal, self._sync = seal, sync
        self._file = open(path, "ab", buffering=0)  # noqa: SIM115
        self._file.truncate(size)

    def append(self, payload: bytes) -> None:
        """Write one frame, or raise `OSError`."""
        frame = _frame(payload, self._seal)
        try:
            written = self._file.write(frame)
            while written < len(frame):
                written += self._file.write(frame[written:])
            if self._sync:
                flush_to_disk(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self.size)
            raise OSError(error.errno, error.strerror, os.fspath(self.path)) from None
        self.size += len(frame)

    def close(self) -> None:
        """Close the file."""
        self._file.close()
