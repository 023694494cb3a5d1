"""Model files of plain VW: a workspace that goes on from one."""

import os
import re
import shlex
import tempfile
from pathlib import Path

from vowpalwabbit import Workspace

from iml_vw.errors import DataError, SettingError
from iml_vw.oracles.vw_header import Header, read_header
from iml_vw.oracles.vw_workspace import open_workspace

_ACTIVE = re.compile(r" --(active|simulation|direct|mellowness \S+)(?= |$)")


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
        names_loss = any(word.startswith("--loss_function") for word in arguments)
        loss = ["--loss_function=logistic"] if header.logistic and not names_loss else []
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model").write_bytes(_without_active(model, header))
            return open_workspace(["-i", f"{folder}/model", *arguments, *loss])
    except (DataError, SettingError) as error:
        cause = re.sub(r"""^VW refused .*?['"]: """, "", str(error))  # which names our copy
        if arguments and isinstance(error, SettingError):
            raise SettingError(f"VW refused {path} with {shlex.join(arguments)}: {cause}") from None
        raise DataError(f"{path}: {cause}") from None


def _without_active(model: bytes, header: Header) -> bytes:
    """Loading a model that was saved under `--active` makes VW wait for a network client.

    The header has a checksum, so VW itself writes the one that replaces it.
    """
    options = _ACTIVE.sub("", header.options)
    if options == header.options:
        return model
    low, high = header.labels
    shape = [f"-b{header.bits}", f"--min_prediction={low}", f"--max_prediction={high}"]
    blank = model_bytes(open_workspace([*options.split(), *header.grams, *shape]))
    return blank[: read_header(blank).length] + model[header.length :]
