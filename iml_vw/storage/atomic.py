"""Files that are either whole or not there."""

import errno
import gzip
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from iml_vw.storage.outputs import is_gzip, is_stream, open_bytes


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Write beside `path`, and put the result in its place once it is safely on disk.

    A stream cannot be replaced, nor can a file in a read-only folder: those are written to.
    """
    try:
        target = Path(os.path.realpath(path))
        is_fixed = target.exists() and not os.access(target.parent, os.W_OK)
        with open_bytes(path) if is_stream(path) or is_fixed else _draft_of(target) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


@contextmanager
def _draft_of(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                old = target.stat()
                with suppress(OSError, AttributeError):  # only root may give a file away
                    os.chown(draft, old.st_uid, old.st_gid)
                draft.chmod(old.st_mode)
            yield file
            file.flush()
            flush_to_disk(file.fileno())
        try:
            draft.replace(target)
        except OSError as error:
            if error.errno != errno.EBUSY:  # a single file that is mounted into a container
                raise
            shutil.copyfile(draft, target)
    finally:
        draft.unlink(missing_ok=True)
    flush_folder(target.parent)


def flush_to_disk(descriptor: int) -> None:
    """Wait until a file's contents would survive a power cut."""
    if sys.platform == "darwin":  # its fsync stops at the drive's cache
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    else:
        os.fsync(descriptor)


def flush_folder(path: Path) -> None:
    """Wait until the names in a folder would survive a power cut, where the system can tell.

    It cannot for a folder that we may enter but not list, nor on some network file systems.
    """
    if os.name != "posix":
        return
    try:
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise


def write_json(path: str | os.PathLike[str], value: object) -> None:
    """Write a summary, whole or not at all. A name that ends in `.gz` is compressed."""
    data = json.dumps(value, indent=1).encode() + b"\n"
    with replacing(path) as file:
        file.write(gzip.compress(data, mtime=0) if is_gzip(path) else data)
