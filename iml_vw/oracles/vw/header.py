"""The header of a model file of plain VW."""

import re
import struct
from typing import NamedTuple

from iml_vw.base.errors import DataError

_SIZE = struct.Struct("<I")
_SHAPE = struct.Struct("<cffII")  # "m", the labels' range, bits, topics
_GRAM_BYTES = 3
_OLDEST = [8, 0, 3]  # before it the header had other fields
_LOGISTIC_RANGE = (-50.0, 50.0)


class Header(NamedTuple):
    """The range of the labels seen, the bits of the hash, the options kept, and the length."""

    labels: tuple[float, float]
    bits: int
    options: str
    length: int
    grams: list[str]
    """The options `--ngram` and `--skips`, which have a place of their own."""

    @property
    def logistic(self) -> bool:
        """Whether it was trained on the logistic loss, which leaves no trace but this range."""
        return self.labels == _LOGISTIC_RANGE


def read_header(model: bytes) -> Header:
    """Read the start of a model of VW 8 or 9, or raise a `DataError`."""
    at = 0

    def sized(width: int = 1) -> bytes:
        nonlocal at
        start = at + _SIZE.size
        at = start + width * _SIZE.unpack_from(model, at)[0]
        return model[start:at].rstrip(b"\0")

    version = b""
    try:
        version = sized()
        sized()
        mark, low, high, bits, _ = _SHAPE.unpack_from(model, at)
        at += _SHAPE.size
        packed = {"ngram": sized(_GRAM_BYTES), "skips": sized(_GRAM_BYTES)}
        options, _ = sized(), sized()
    except struct.error:
        mark = b""
    if not re.fullmatch(rb"(\d{1,3}\.){2}\d{1,3}", version):
        if model.startswith(b"Version "):
            raise DataError("this is VW's --readable_model, which it cannot load: give that of -f")
        raise DataError("not a model of iml-vw, nor a binary model of VW")
    if [int(part) for part in version.split(b".")] < _OLDEST:
        raise DataError(
            f"a model of VW {version.decode()} is too old: save it again with VW 9, as in"
            " vw -i OLD -f NEW -d /dev/null"
        )
    if mark != b"m" or at > len(model):
        raise DataError(f"this model of VW {version.decode()} is damaged or cut short")
    grams = [
        f"--{name}=" + data[start : start + _GRAM_BYTES].rstrip(b"\0").decode(errors="replace")
        for name, data in packed.items()
        for start in range(0, len(data), _GRAM_BYTES)
    ]
    return Header((low, high), bits, options.decode(errors="replace"), at, grams)
