"""Model files of plain VW: what their header says, and a workspace that goes on from one."""

import os
import re
import struct
import tempfile
from pathlib import Path
from typing import NamedTuple

from vowpalwabbit import Workspace

from iml_vw.errors import DataError, SettingError
from iml_vw.oracles.vw import open_workspace

_SIZE = struct.Struct("<I")
_SHAPE = struct.Struct("<cffIIII")  # "m", the labels' range, bits, topics, two unused counts
_ACTIVE = re.compile(r" --(active|simulation|direct|mellowness \S+)(?= |$)")
_LOGISTIC_RANGE = (-50.0, 50.0)


class Header(NamedTuple):
    """The range of the labels seen, the bits of the hash, the options kept, and the length."""

    labels: tuple[float, float]
    bits: int
    options: str
    length: int

    @property
    def logistic(self) -> bool:
        """Whether it was trained on the logistic loss, which leaves no trace but this range."""
        return self.labels == _LOGISTIC_RANGE


def read_header(model: bytes) -> Header:
    """Read the start of a model of VW 8 or 9, or raise a `DataError`."""
    at = 0

    def sized() -> bytes:
        nonlocal at
        start = at + _SIZE.size
        at = start + _SIZE.unpack_from(model, at)[0]
        return model[start:at].rstrip(b"\0")

    try:
        version, _ = sized(), sized()
        mark, low, high, bits, *_ = _SHAPE.unpack_from(model, at)
        at += _SHAPE.size
        options, _ = sized(), sized()
    except struct.error:
        mark = b""
    if mark != b"m" or not re.fullmatch(rb"\d+\.\d+\.\d+", version) or at > len(model):
        raise DataError("not a model of iml-vw, nor a binary model of VW")
    return Header((low, high), bits, options.decode(errors="replace"), at)


def model_bytes(workspace: Workspace) -> bytes:
    """What `workspace.save` writes."""
    with tempfile.TemporaryDirectory() as folder:
        workspace.save(f"{folder}/model")
        return Path(folder, "model").read_bytes()


def open_model(path: str | os.PathLike[str], arguments: list[str]) -> Workspace:
    """A workspace that predicts as the saved one did, and learns under the same loss."""
    model = Path(path).read_bytes()
    try:
        header = read_header(model)
        if header.logistic and not any(word.startswith("--loss_function") for word in arguments):
            arguments = [*arguments, "--loss_function", "logistic"]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model").write_bytes(_without_active(model, header))
            return open_workspace(["-i", f"{folder}/model", *arguments])
    except (DataError, SettingError) as error:
        if arguments[:-2] and isinstance(error, SettingError):
            raise
        raise DataError(f"{path}: {str(error).rpartition(chr(39) + ': ')[2]}") from None


def _without_active(model: bytes, header: Header) -> bytes:
    """Loading a model that was saved under `--active` makes VW wait for a network client.

    The header has a checksum, so VW itself writes the one that replaces it.
    """
    options = _ACTIVE.sub("", header.options)
    if options == header.options:
        return model
    low, high = header.labels
    shape = [f"-b{header.bits}", f"--min_prediction={low}", f"--max_prediction={high}"]
    blank = model_bytes(open_workspace([*options.split(), *shape]))
    return blank[: read_header(blank).length] + model[header.length :]
