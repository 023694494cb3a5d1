"""Workspaces that can be saved and go on: new ones, and those from a model file of plain VW."""

import os
import re
import shlex
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from vowpalwabbit import Workspace

from iml_vw.base.errors import DataError, SettingError
from iml_vw.oracles.vw.header import Header, read_header
from iml_vw.oracles.vw.options import (
    Options,
    allowed_options,
    options_of,
    refuse_disagreeing,
    spelled,
)
from iml_vw.oracles.vw.submodels import widened
from iml_vw.oracles.vw.workspace import open_workspace

Packed: TypeAlias = dict[str, Any]
"""`model` is VW's file, and `options` are those that VW leaves out of it."""

_ACTIVE = re.compile(r" --(active|simulation|direct|mellowness \S+)(?= |$)")
_PER_MODEL = "--per_model_save_load"
# These are in the model without being among its options, or say only how a workspace starts.
_NOT_PACKED = {
    *("initial_regressor", "bit_precision", "ngram", "skips", "id", "l1_state", "l2_state"),
    *("random_seed", "predict_only_model", "preserve_performance_counters", "quiet", "constant"),
}
_WITH_SUBMODELS = {"nn", "bootstrap", "boosting", "new_mf", "bag", "cover", "rnd", "csoaa", "oaa"}
UNSAVED = (
    *("autolink", "cb_dro", "dropout", "lrqdropout", "OjaNewton", "predict_only_model", "rank"),
    "replay_b",
    "pool_size",
)
"""Options under which VW's file lacks some of what learning depends on."""


def new_workspace(arguments: Sequence[str]) -> Workspace:
    """A workspace with these options, which saves all that VW can be made to save."""
    workspace = open_workspace([word for word in arguments if word != "--predict_only_model"])
    refuse_disagreeing(options := options_of(workspace))
    if _PER_MODEL not in (unsaved(workspace) or ""):
        return workspace
    if "initial_regressor" not in options:
        return new_workspace([*arguments, _PER_MODEL])
    state = packed(workspace)
    header = read_header(state["model"])
    blanks = (_blank(header, header.options + extra) for extra in ("", f" {_PER_MODEL}"))
    model = widened(state["model"], *blanks)
    return workspace if model is None else unpacked(state | {"model": model})


def open_model(path: str | os.PathLike[str], arguments: list[str]) -> Workspace:
    """A workspace that predicts as the saved one did, and learns under the same loss."""
    model = Path(path).read_bytes()
    try:
        header = read_header(model)
        refuse_disagreeing(word.removeprefix("--") for word in header.options.split())
        named = {word.partition("=")[0] for word in arguments}
        loss = ["--loss_function=logistic"] * (header.logistic and "--loss_function" not in named)
        # A model keeps the shrinkage that --l1 has built up, which VW applies only under that flag.
        l1 = ["--l1=1e-30"] * ("--l1" not in named)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model").write_bytes(_without_active(model, header))
            return new_workspace(["-i", f"{folder}/model", *arguments, *loss, *l1])
    except (DataError, SettingError) as error:
        cause = re.sub(r"""^VW refused .*?['"]: """, "", str(error))  # which names our copy
        if arguments and isinstance(error, SettingError):
            raise SettingError(f"VW refused {path} with {shlex.join(arguments)}: {cause}") from None
        raise DataError(f"{path}: {cause}") from None


def model_bytes(workspace: Workspace) -> bytes:
    """What `workspace.save` writes."""
    with tempfile.TemporaryDirectory() as folder:
        workspace.save(f"{folder}/model")
        return Path(folder, "model").read_bytes()


def unsaved(workspace: Workspace) -> str | None:
    """Why a restart would not go on exactly as this workspace will, or None if it would."""
    options = options_of(workspace)
    names = [f"--{name}" for name in UNSAVED if name in options]
    if options.get("alg", "BBM") != "BBM":
        names.append(f"--alg {options['alg']}")
    if names:
        return f"VW does not save all that it learns under {' and '.join(names)}"
    if not (names := _with_submodels(options)):
        return None
    if "coin" in options:
        return f"VW does not save all that it learns under {names[0]} with --coin"
    if "gd" in workspace.get_enabled_reductions() and _PER_MODEL[2:] not in options:
        return f"VW saves all that it learns under {names[0]} only if made with {_PER_MODEL}"
    return None


def packed(workspace: Workspace) -> Packed:
    """All that a workspace needs to go on learning, as plain data."""
    model, options = model_bytes(workspace), options_of(workspace)
    known = {word.removeprefix("--") for word in read_header(model).options.split()} | _NOT_PACKED
    kept = allowed_options() - known
    return {"model": model, "options": {name: options[name] for name in options if name in kept}}


def unpacked(state: Packed) -> Workspace:
    """Undo `packed`."""
    options = {name: value for name, value in state["options"].items() if name not in _NOT_PACKED}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(state["model"])
        start = ["-i", f"{folder}/model", "--preserve_performance_counters"]
        return open_workspace([*start, *spelled(options)])


def _with_submodels(options: Options) -> list[str]:
    names = [f"--{name}" for name in sorted(options.keys() & _WITH_SUBMODELS)]
    return names + ["--cb_type dr"] * (options.get("cb_type") == "dr")


def _blank(header: Header, options: str) -> bytes:
    """An untrained model with these options. A header has a checksum, so VW must write it."""
    low, high = header.labels
    shape = [f"-b{header.bits}", f"--min_prediction={low}", f"--max_prediction={high}"]
    return model_bytes(open_workspace([*options.split(), *header.grams, *shape]))


def _without_active(model: bytes, header: Header) -> bytes:
    """Loading a model that was saved under `--active` makes VW wait for a network client."""
    options = _ACTIVE.sub("", header.options)
    if options == header.options:
        return model
    blank = _blank(header, options)
    return blank[: read_header(blank).length] + model[header.length :]
