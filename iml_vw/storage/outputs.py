"""Outputs that are not plain files: this process's own streams, devices, pipes and gzip."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, TextIO

_NAMED = {"/dev/stdout": 1, "/dev/stderr": 2}
_NUMBERED = re.compile(r"/(?:dev|proc/self|proc/(\d+))/fd/(\d+)")
_MOST_LINKS = 40
_READ_BYTES = 2**12


def descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """The open stream of this process that a path leads to, such as 2 for `/dev/stderr`.

    Opening such a path anew would start at the beginning of a file that the shell appends to.
    """
    name = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        if name in _NAMED:
            return _NAMED[name]
        if (match := _NUMBERED.fullmatch(name)) and match[1] in (None, str(os.getpid())):
            return int(match[2])
        if not os.path.islink(name):
            break
        folder = os.path.realpath(os.path.dirname(name))
        name = os.path.normpath(os.path.join(folder, os.readlink(name)))
    for descriptor in _NAMED.values():
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether a path can only be written to in turn: never cut, read back or replaced."""
    return descriptor_of(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def is_gzip(path: str | os.PathLike[str]) -> bool:
    """Whether a name asks for compression."""
    return os.fspath(path).lower().endswith(".gz")


def open_bytes(path: str | os.PathLike[str], *, append: bool = False) -> BinaryIO:
    """Open an output. One of the process's own streams goes on from where it is."""
    descriptor = descriptor_of(path)

    def opener(name: str, flags: int) -> int:
        return os.open(name, flags, 0o666) if descriptor is None else os.dup(descriptor)

    return open(os.fspath(path), "ab" if append else "wb", opener=opener)


@contextmanager
def open_text(path: str | os.PathLike[str], *, append: bool = False) -> Iterator[TextIO]:
    """Open an output for lines, which are compressed if its name ends in `.gz`."""
    with open_bytes(path, append=append) as file:
        target = io.BufferedWriter(_Members(file), 2**20) if is_gzip(path) else file
        with io.TextIOWrapper(target, encoding="utf-8") as text:
            yield text


class Rotatable(io.RawIOBase):
    """Appends to a path, and to a new file there once the old one has been moved away."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name, self._file = os.fspath(path), open_bytes(path, append=True)
        self._identity = None if is_stream(path) else os.fstat(self._file.fileno())

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self._identity and not self._is_in_place(self._identity):
            with suppress(OSError):  # if no new file can be made, the old one is better than none
                old, self._file = self._file, open_bytes(self.name, append=True)
                self._identity = os.fstat(self._file.fileno())
                old.close()
        self._file.write(data)
        self._file.flush()
        return len(data)

    def close(self) -> None:
        super().close()
        self._file.close()

    def _is_in_place(self, identity: os.stat_result) -> bool:
        with suppress(OSError):
            return os.path.samestat(os.stat(self.name), identity)
        return False


class _Members(io.RawIOBase):
    """Each write is a whole gzip member, so the file can be read at any time, and after a kill."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.name = file, file.name
        self.write(b"")

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._file.write(gzip.compress(data, 6, mtime=0))
        self._file.flush()
        return len(data)


def keep_whole_lines(path: str, multiple: int = 1) -> int:
    """Cut an output that a kill left unfinished back to a multiple of lines, and count them."""
    count = seen = size = 0
    with open(path, "r+b") as file:
        for lines, end in _members(file) if is_gzip(path) else _lines(file):
            if (seen := seen + lines) % multiple == 0:
                count, size = seen, end
        file.truncate(size)
    return count


def _lines(file: BinaryIO) -> Iterator[tuple[int, int]]:
    """Whole parts of a file: how many lines each has, and where it ends."""
    end = 0
    for line in file:
        if line.endswith(b"\n"):
            yield 1, (end := end + len(line))


def _members(file: BinaryIO) -> Iterator[tuple[int, int]]:
    if not b"\x1f\x8b".startswith(file.read(2)):
        raise OSError(0, "it is named as gzip, but is not: compress it, then resume", file.name)
    file.seek(0)
    member, lines, rest = zlib.decompressobj(wbits=31), 0, b""
    with suppress(zlib.error):
        while chunk := rest or file.read(_READ_BYTES):
            lines += member.decompress(chunk).count(b"\n")
            rest = member.unused_data
            if member.eof:
                yield lines, file.tell() - len(rest)
                member, lines = zlib.decompressobj(wbits=31), 0
