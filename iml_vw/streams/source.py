"""Files and pipes, as blocks of whole lines of UTF-8."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack

from iml_vw.errors import DataError
from iml_vw.limits import LINE_BYTES

_READ_BYTES = 2**16


def blocks(path: str) -> Iterator[bytes]:
    """Read a file, or stdin for `-`. Never waits for input while it holds a whole line."""
    with ExitStack() as stack:
        stream: io.BufferedIOBase
        stream = raw = stack.enter_context(
            open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-")
        )
        if raw.peek(1).startswith(b"\x1f"):
            stream = stack.enter_context(gzip.GzipFile(fileobj=raw))
        rest, lines = b"", 0
        try:
            while chunk := stream.read1(_READ_BYTES):
                whole, newline, rest = (rest + chunk).rpartition(b"\n")
                if len(rest) > LINE_BYTES:
                    raise DataError(f"line {lines + 1}: longer than {LINE_BYTES:,} bytes")
                if newline:
                    yield (whole if lines else whole.removeprefix(codecs.BOM_UTF8)) + newline
                    lines += whole.count(b"\n") + 1
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise DataError(f"line {lines + 1}: the gzip data is damaged ({error})") from None
        if rest:
            yield (rest if lines else rest.removeprefix(codecs.BOM_UTF8)) + b"\n"
