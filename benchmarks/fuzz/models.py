"""Any bytes, as a model or a state folder: they open, or give a message.

Checksums are put right after each mutation, or nearly every input would stop at them.
"""

import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType

import numpy as np

from iml_vw import Arms, Catalog, Durable, Interval, load, reductions, save
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.extras import MissingExtraError
from iml_vw.oracles.vw import header as vw_header
from iml_vw.oracles.vw import options as vw_options
from iml_vw.runtime import entries, responder, state
from iml_vw.storage import codec, journal, model_file

LONGEST = 20_000
WATCHED = [
    function
    for module in (codec, entries, journal, model_file, responder, state, vw_header, vw_options)
    for owner in (module, *(kind for kind in vars(module).values() if isinstance(kind, type)))
    for function in vars(owner).values()
    if isinstance(function, FunctionType) and function.__module__ == module.__name__
]

_MODEL, _RAW_MODEL, _FRAME, _RAW_JOURNAL, _VW_HEADER, _TREE = range(6)
_PREFIX = struct.Struct("<8sIIQ")
_scratch = tempfile.TemporaryDirectory()
_folder = Path(_scratch.name)


def seeds() -> Iterator[bytes]:
    """Small models, the frames of a journal, and the header of a model of VW."""
    values = [
        reductions.MOSS(Arms(3)),
        reductions.LinUCB(Catalog(np.eye(2))),
        reductions.Corral([reductions.MOSS(Arms(2)), reductions.ScoutUCB(Arms(2))]),
        [Interval(0, 1), {1: (b"x", {2.5}), None: np.float32(1)}, np.eye(2).T],
    ]
    for value in values:
        save(value, _folder / "model")
        model = (_folder / "model").read_bytes()
        yield from (bytes([kind]) + model for kind in (_MODEL, _RAW_MODEL))
        _, _, header, tree = _PREFIX.unpack_from(model)
        rest = model[_PREFIX.size + header : -4]
        yield bytes([_TREE]) + rest[:tree] + b"\0" + rest[tree:]
    with Durable(_folder / "live", lambda: reductions.MOSS(Arms(3))) as live:
        live.ask("a", {"x": 1})
        live.feed(["feedback a reward=1", "'b |c d"])
        for name in ("snapshot", "journal-1"):
            (_folder / name).write_bytes((_folder / "live" / name).read_bytes())
    whole = (_folder / "journal-1").read_bytes()
    (_folder / "start").write_bytes(whole[: journal.EMPTY_BYTES])
    yield bytes([_RAW_JOURNAL]) + whole[journal.EMPTY_BYTES :]
    for payload in journal.read(_folder / "journal-1", _seal())[0]:
        yield bytes([_FRAME]) + payload
    parts = (b"9.11.9\0", b"\0", b" --coin --quadratic ab\0", b"sum.")
    version, name, options, checksum = (struct.pack("<I", len(part)) + part for part in parts)
    shape = struct.pack("<cffIIII", b"m", 0, 1, 18, 0, 0, 0)
    yield bytes([_VW_HEADER]) + version + name + shape + options + checksum


def check(data: bytes) -> None:
    """The first byte says what the rest is."""
    kind, body = data[0] % 6 if data else _MODEL, data[1:]
    if kind == _TREE:  # its length is put right too
        tree, _, arrays = body.partition(b"\0")
        prefix = _PREFIX.pack(b"\x89IMLVW\r\n", model_file.FORMAT, 2, len(tree))
        kind, body = _MODEL, prefix + b"{}" + tree + arrays + bytes(4)
    with suppress(DataError, SettingError, MissingExtraError):
        if kind == _VW_HEADER:
            vw_options.checked_options(vw_header.read_header(body).options.split())
        elif kind in (_MODEL, _RAW_MODEL):
            if kind == _MODEL:
                body = body[:-4] + struct.pack("<I", zlib.crc32(body[:-4]))
            (_folder / "model").write_bytes(body)
            model_file.header(_folder / "model")
            load(_folder / "model")
        else:
            if kind == _FRAME:
                body = struct.pack("<II", len(body), zlib.crc32(body, ~len(body))) + body + _seal()
            (_folder / "journal-1").write_bytes((_folder / "start").read_bytes() + body)
            load(_folder)


def _seal() -> bytes:
    return (_folder / "start").read_bytes()[-journal.SEAL_BYTES :]
