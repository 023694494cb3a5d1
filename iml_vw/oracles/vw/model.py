"""Model files of plain VW: saving a workspace, and one that goes on from a file."""

import os
import re
import shlex
import tempfile
from pathlib import Path
from typing import Any

from vowpalwabbit import Workspace

from iml_vw.base.errors import DataError, SettingError
from iml_vw.oracles.vw.header import Header, read_header
from iml_vw.oracles.vw.workspace import open_workspace

_ACTIVE = re.compile(r" --(active|simulation|direct|mellowness \S+)(?= |$)")
# Options that shape learning and that VW leaves out of its model file.
_NOT_IN_MODEL = (
    *("loss_function", "quantile_tau", "expectile_q", "learning_rate", "power_t", "initial_t"),
    *("decay_learning_rate", "l1", "l2", "sparse_l2", "no_bias_regularization", "noconstant"),
    *("sgd", "adaptive", "invariant", "normalized", "adax", "ftrl_alpha", "ftrl_beta"),
    *("min_prediction", "max_prediction", "sparse_weights", "sort_features", "permutations"),
    "leave_duplicate_interactions",
)


def options_of(workspace: Workspace) -> dict[str, Any]:
    """The options that a workspace was given, on its command line or in its model, by name."""
    return {
        option.name: option.value
        for groups in workspace.get_config(False).values()
        for _, options in groups
        for option in options
        if option.value_supplied
    }


def model_bytes(workspace: Workspace) -> bytes:
    """What `workspace.save` writes."""
    with tempfile.TemporaryDirectory() as folder:
        workspace.save(f"{folder}/model")
        return Path(folder, "model").read_bytes()


def packed(workspace: Workspace) -> dict[str, Any]:
    """All that a workspace needs to go on learning, as plain data."""
    options = options_of(workspace)
    kept = {name: options[name] for name in _NOT_IN_MODEL if name in options}
    return {"model": model_bytes(workspace), "options": kept}


def unpacked(state: dict[str, Any]) -> Workspace:
    """Undo `packed`."""
    kept = [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, value in state["options"].items()
        if name in _NOT_IN_MODEL
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(state["model"])
        return open_workspace(["-i", f"{folder}/model", *kept])


def open_model(path: str | os.PathLike[str], arguments: list[str]) -> Workspace:
    """A workspace that predicts as the saved one did, and learns under the same loss."""
    model = Path(path).read_bytes()
    try:
        header = read_header(model)
        names_loss = any(word.startswith("--loss_function") for word in arguments)
        loss = ["--loss_function=logistic"] if header.logistic and not names_loss else []
        # A model keeps the shrinkage that --l1 has built up, which VW applies only under that flag.
        l1 = [] if any(word.startswith("--l1") for word in arguments) else ["--l1=1e-30"]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model").write_bytes(_without_active(model, header))
            return open_workspace(["-i", f"{folder}/model", *arguments, *loss, *l1])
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
