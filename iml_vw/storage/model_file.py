"""The model file: a prefix, a header, the object tree, its arrays, and a checksum."""

import json
import os
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from iml_vw import __version__
from iml_vw.base.errors import DataError
from iml_vw.base.extras import MissingExtraError
from iml_vw.base.json_values import Json, JsonObject
from iml_vw.storage.atomic import replacing
from iml_vw.storage.codec import ConsentError, Decoder, Encoder
from iml_vw.storage.stored import Stored

FORMAT = 2
_MAGIC = b"\x89IMLVW\r\n"
_PREFIX = struct.Struct("<8sIIQ")  # magic, format, the header's length, the tree's length
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 64

Path = str | os.PathLike[str]


@dataclass
class Unfinished(Stored):
    """What `-f` saves while decisions wait for feedback: the learner, and those by their ids."""

    learner: Any
    waiting: dict[str, object]


def save(learner: object, path: Path) -> None:
    """Write a learner, whole, to `path`. A failure leaves the file that was there as it was."""
    save_waiting(learner, {}, path)


def save_waiting(learner: object, waiting: dict[str, object], path: Path) -> None:
    """As `save`, with the decisions that wait."""
    facts: JsonObject = {"learner": type(learner).__name__} | (
        {"pending": len(waiting)} if waiting else {}
    )
    write(Unfinished(learner, waiting) if waiting else learner, path, facts)


def write(value: object, path: Path, facts: Mapping[str, Json]) -> list[str]:
    """Write any value, with `facts` in the header. Gives the classes that had to be pickled."""
    encoder = Encoder()
    tree = json.dumps(encoder.encode(value), separators=(",", ":"), check_circular=False).encode()
    pickled = sorted(set(encoder.pickled))
    header = json.dumps({"written_by": __version__, **facts, "pickled": pickled}).encode()
    tree += b" " * (-(_PREFIX.size + len(header) + len(tree)) % _ALIGNMENT)
    prefix = _PREFIX.pack(_MAGIC, FORMAT, len(header), len(tree))
    checksum = 0
    with replacing(path) as file:
        for part in (prefix, header, tree, *encoder.buffers):
            file.write(part)
            checksum = zlib.crc32(part, checksum)
        file.write(_CHECKSUM.pack(checksum))
    return pickled


def load_waiting(path: Path, *, allow_pickle: bool, seed: int | None) -> Unfinished:
    """Undo `save_waiting`."""
    value = read(path, allow_pickle=allow_pickle, seed=seed)
    return value if isinstance(value, Unfinished) else Unfinished(value, {})


def read(path: Path, *, allow_pickle: bool = False, seed: int | None = None) -> Any:
    """The value that `write` wrote."""
    _, tree, arrays = _parts(path)
    try:
        decoder = Decoder(arrays, allow_pickle=allow_pickle, seed=seed)
        return decoder.decode(json.loads(bytes(tree)))
    except MissingExtraError:
        raise
    except ConsentError as error:
        raise ConsentError(f"{path}: {error}") from None
    except Exception as error:  # a file that is wrong can fail in any way at all
        raise DataError(f"{path}: the model cannot be opened: {error}") from error


def header(path: Path) -> dict[str, Any]:
    """What a model file says of itself, without opening its learner."""
    return _parts(path)[0]


def is_model(path: Path) -> bool:
    """Whether a file starts as ours do. A model of plain VW does not. A folder may be a state."""
    if os.path.isdir(path):
        return True
    with open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def _parts(path: Path) -> tuple[JsonObject, memoryview, memoryview]:
    if not is_model(path):
        raise DataError(f"{path}: not an iml-vw model, or damaged at its start")
    data = np.fromfile(path, np.uint8).data
    if len(data) < _PREFIX.size + _CHECKSUM.size:
        raise DataError(f"{path}: the model is damaged: it is cut short")
    _, version, header_size, tree_size = _PREFIX.unpack_from(data)
    body = data[: -_CHECKSUM.size]
    if zlib.crc32(body) != _CHECKSUM.unpack(data[-_CHECKSUM.size :])[0]:
        raise DataError(f"{path}: the model is damaged or cut short: its checksum is wrong")
    if not 1 <= version <= FORMAT:
        raise DataError(f"{path}: model format {version} needs a newer iml-vw than {__version__}")
    tree = _PREFIX.size + header_size
    try:
        facts = {"format": version, **json.loads(bytes(body[_PREFIX.size : tree]))}
    except (ValueError, TypeError, RecursionError):
        raise DataError(f"{path}: the model is damaged: its header cannot be read") from None
    return facts, body[tree : tree + tree_size], body[tree + tree_size :]
