"""An append-only file of checked frames, which tells a torn end from damage."""

import os
import struct
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

from iml_vw import __version__
from iml_vw.base.errors import DataError
from iml_vw.storage.atomic import flush_to_disk, replacing

FORMAT = 2
SEAL_BYTES = 8
_MAGIC = b"\x89IMLJN\r\n"
_HEADER = struct.Struct("<8sI8s")  # magic, format, seal
_FRAME = struct.Struct("<II")  # the payload's length and checksum; the payload and the seal follow
EMPTY_BYTES = _HEADER.size


def create(path: Path, seal: bytes) -> None:
    """Make an empty journal. `seal` is random, and ties it to one snapshot."""
    with replacing(path) as file:
        file.write(_HEADER.pack(_MAGIC, FORMAT, seal))


def read(path: Path, seal: bytes) -> tuple[list[bytes], int]:
    """The payloads, and the size of the file without a last frame that was never finished."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"{path}: the journal is missing") from None
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise DataError(f"{path}: the journal is damaged: it does not start as a journal does")
    _, version, found = _HEADER.unpack_from(data)
    if not 1 <= version <= FORMAT:
        raise DataError(
            f"{path}: journal format {version} is damaged, or needs a newer iml-vw than"
            f" {__version__}"
        )
    if found != seal:
        raise DataError(f"{path}: the journal is damaged, or belongs to another snapshot")
    payloads, at = [], _HEADER.size
    while at + _FRAME.size <= len(data):
        size, checksum = _FRAME.unpack_from(data, at)
        end = at + _FRAME.size + size
        payload = data[at + _FRAME.size : end]
        if end + SEAL_BYTES > len(data) or zlib.crc32(payload, ~size) != checksum:
            break
        payloads.append(payload)
        at = end + SEAL_BYTES
    # A seal is written last, so one beyond the good frames ends a frame that once was whole.
    if data.find(seal, at) >= 0:
        raise DataError(f"{path}: the journal is damaged at byte {at:,}: a checksum is wrong")
    if at < len(data):
        warnings.warn(f"{path}: its last record was never finished, and is left out", stacklevel=1)
    return payloads, at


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
        checksum = zlib.crc32(payload, ~len(payload))
        frame = b"".join((_FRAME.pack(len(payload), checksum), payload, self._seal))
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
