"""Files and pipes, as blocks of whole lines of UTF-8 that end in LF."""

import codecs
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.limits import EXPANSION, LINE_BYTES

NOT_UTF8 = "the text is not UTF-8: name its encoding, as in --encoding cp1252"
TOO_LONG = f"longer than {LINE_BYTES:,} bytes, the limit"

_READ_BYTES = 2**16
_GZIP = b"\x1f\x8b"
_MARKS = {  # the little-endian mark of UTF-32 starts with that of UTF-16
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_READ = {
    b"PK\x03\x04": "a zip archive or an Excel workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"PAR1\x15": "Parquet, which cannot come through a pipe or gzip: name the file itself",
    b"BZh91AY": "bzip2: pipe it through bzcat",
    b"\xfd7zXZ": "xz: pipe it through xzcat",
    b"\x28\xb5\x2f\xfd": "Zstandard: pipe it through zstdcat",
    b"\x93NUMPY": "a NumPy array, not text",
    b"\x89IMLVW": "a model: open it with -i",
}
_RETURNS = re.compile(rb"\r++\n|\r++")
# A byte that no UTF-8 has stands for what cannot be decoded, so that only its own line is refused.
codecs.register_error("iml-vw", lambda error: ("\udcff", getattr(error, "end", 0)))


class Overlong(bytes):
    """Stands in for a line that is past the limit. `start` holds its first bytes."""

    start = b""


class _Refusal(Exception):
    """The bytes cannot be read on. Whoever counts the lines adds their number."""


def blocks(path: str, encoding: str | None = None, *, go_on: bool = False) -> Iterator[bytes]:
    """Read a file, or stdin for `-`. Never waits for input while it holds a whole line.

    With `go_on`, a line that is too long comes as an `Overlong` block, and is not an error.
    """
    return blocks_of(_chunks(path), encoding, go_on=go_on)


def blocks_of(
    chunks: Iterable[bytes], encoding: str | None = None, *, go_on: bool = False
) -> Iterator[bytes]:
    """As `blocks`, for bytes that are cut anywhere."""
    count = 0
    try:
        for block in _whole_lines(_line_feeds(_utf8(_unzipped(chunks), encoding))):
            if isinstance(block, Overlong):
                if not go_on:
                    raise _Refusal(TOO_LONG)
            elif b"\xef" in block:  # files that were joined keep their byte-order marks
                block = block.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            yield block
            count += block.count(b"\n")
    except _Refusal as error:
        raise DataError(f"line {count + 1}: {error}") from None


def checked_encoding(name: str) -> str:
    """Python's name for a text encoding, or a `SettingError`."""
    try:
        b"\0\0\0\0".decode(name, "iml-vw")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise SettingError(f"no encoding {name!r}: try cp1252, latin-1, gbk or cp932") from None


def _chunks(path: str) -> Iterator[bytes]:
    if path == "-" and sys.stdin is None:
        return
    with open(sys.stdin.fileno() if path == "-" else path, "rb", 0, closefd=path != "-") as file:
        while chunk := file.read(_READ_BYTES):
            yield chunk


def _peeked(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to show any mark, unless a line ends first; and the rest."""
    rest, start = iter(chunks), b""
    while len(start) < 8 and not start.endswith((b"\n", b"\r")) and (chunk := next(rest, b"")):
        start += chunk
    return start, rest


def _unzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    start, rest = _peeked(chunks)
    if not start.startswith(_GZIP):
        yield from chain([start], rest)
        return
    member, most = zlib.decompressobj(wbits=31), EXPANSION * _READ_BYTES
    for chunk in chain([start], rest):
        room = most
        while chunk := chunk.lstrip(b"\0") if member.eof else chunk:
            member = zlib.decompressobj(wbits=31) if member.eof else member
            try:
                data = member.decompress(chunk, room + 1)
            except zlib.error as error:
                raise _Refusal(f"the gzip data is damaged ({error})") from None
            if (room := room - len(data)) < 0:
                raise _Refusal(
                    f"the gzip data expands more than {EXPANSION} times, the limit;"
                    " if that is meant, pipe it through zcat"
                )
            yield from (data[at : at + _READ_BYTES] for at in range(0, len(data), _READ_BYTES))
            chunk = member.unused_data
    if not member.eof:
        raise _Refusal("the gzip data is damaged (it is cut short)")


def _utf8(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    start, rest = _peeked(chunks)
    for mark, kind in _NOT_READ.items():
        if start.startswith(mark):
            raise _Refusal(f"this is {kind}")
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    name = marked or checked_encoding(encoding or _unmarked(start))
    if name in ("utf-16", "utf-32"):
        name += "-be" if start.startswith(b"\0") else "-le"
    if name == "utf-8":
        yield from chain([start], rest)
        return
    decoder = codecs.getincrementaldecoder(name)("iml-vw")
    try:
        for chunk in chain([start], rest):
            yield decoder.decode(chunk).encode(errors="surrogatepass")
        yield decoder.decode(b"", final=True).encode(errors="surrogatepass")
    except UnicodeError as error:
        raise _Refusal(f"the text is not {name}: {error}") from None


def _unmarked(start: bytes) -> str:
    """UTF-16 without a mark shows itself by a zero beside each plain letter."""
    even, odd = start[:8:2], start[1:8:2]
    if len(odd) == 4 and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if len(odd) == 4 and all(odd) and not any(even) else "utf-8"


def _line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """CR, LF, CRLF and the CRCRLF of a file that was converted twice each become one LF."""
    held = None  # the CRs after one that was passed on as a line's end
    for chunk in filter(None, chunks):
        if held is not None:
            rest = chunk.lstrip(b"\r")
            held += len(chunk) - len(rest)
            if not rest and held < _READ_BYTES:
                continue
            chunk, held = rest[1:] if rest.startswith(b"\n") else b"\n" * held + rest, None
        if b"\r" in chunk:
            if chunk.endswith(b"\r"):
                rest = chunk.rstrip(b"\r")
                chunk, held = rest + b"\r", len(chunk) - len(rest) - 1
            chunk = _RETURNS.sub(lambda m: b"\n" * (1 if m[0][-1] == 10 else len(m[0])), chunk)
        yield chunk


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    held, is_skipping = bytearray(), False
    for chunk in chunks:
        end = chunk.find(b"\n")
        if not is_skipping and len(held) + (len(chunk) if end < 0 else end) > LINE_BYTES:
            stand_in = Overlong(f"({TOO_LONG})\n".encode())
            stand_in.start = bytes(held[:1024])
            held, is_skipping = bytearray(), True
            yield stand_in
        if is_skipping:
            chunk, is_skipping = chunk[end + 1 :] if end >= 0 else b"", end < 0
        cut = chunk.rfind(b"\n") + 1
        if cut:
            yield bytes(held) + chunk[:cut]
            held.clear()
        held += chunk[cut:]
    if held:
        yield bytes(held) + b"\n"
