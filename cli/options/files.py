"""Flags that name files, and the checks that keep an output from destroying anything."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import combinations, product
from typing import Any, TextIO

import click
from click.core import ParameterSource

from iml_vw.storage.outputs import is_gzip, is_stream, open_text

_STDOUT = "/dev/stdout"
_ARCHIVES = (".gz", ".bz2", ".xz", ".zst", ".zip")
_COMPRESSED = ("predictions", "summary")
_WRITTEN_IN_PLACE = ("predictions", "log")
_UPDATES = {("final", "initial"), ("export_vw", "initial")}


class _Output(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return _STDOUT if value == "-" else super().convert(value, param, ctx)


INPUT = click.Path(exists=True, dir_okay=False)
MODEL = click.Path(exists=True)
"""A model file, or a state folder."""
OUTPUT = _Output(dir_okay=False, readable=False)


def open_output(path: str | None, *, append: bool = False) -> AbstractContextManager[TextIO]:
    """The stream that `-p` names."""
    if path is not None and path != _STDOUT:
        return open_text(path, append=append)
    if isinstance(sys.stdout, io.TextIOWrapper):  # ids come back as they were sent, in any locale
        sys.stdout.reconfigure(encoding="utf-8")
    return nullcontext(sys.stdout)


def output_form(context: click.Context) -> str:
    """What `--output` says; without it, csv if `-p` has that extension, and else text."""
    if context.get_parameter_source("output") != ParameterSource.DEFAULT:
        return str(context.params["output"])
    name = (context.params.get("predictions") or "").lower().removesuffix(".gz")
    return "csv" if name.endswith(".csv") else "text"


def check_outputs(context: click.Context) -> None:
    """Refuse now what would otherwise fail after all the work, or destroy a file of this run."""
    outputs = [(name, path) for name, path in _paths(context, True) if not is_stream(path)]
    for name, path in outputs:
        _check_place(name, path, context.params.get("state"))
    for (name, path), (use, source) in product(outputs, _paths(context, False)):
        if _is_same(path, source) and (name, use) not in _UPDATES:
            what = "the input" if use == "data" else "an input"
            raise click.UsageError(f"{path} is {what}; it cannot be an output too")
    for (_, path), (_, other) in combinations(outputs, 2):
        if _is_same(path, other):
            raise click.UsageError(f"{path} cannot be two outputs at once")


def _paths(context: click.Context, are_outputs: bool) -> Iterator[tuple[str, str]]:
    for option in context.command.params:
        if isinstance(option.type, click.Path) and (option.type is OUTPUT) == are_outputs:
            value = context.params.get(name := str(option.name))
            for path in filter(None, value if isinstance(value, tuple) else [value]):
                yield name, "/dev/stdin" if path == "-" else path


def _is_same(path: str, other: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(path, other)
    return os.path.realpath(path) == os.path.realpath(other)


def _check_place(name: str, path: str, state: str | None) -> None:
    folder, file = os.path.split(os.path.realpath(path))
    exists = os.path.exists(path)
    if not os.path.isdir(folder):
        raise click.UsageError(f"cannot write {path}: its folder does not exist")
    if not os.access(path if exists else folder, os.W_OK):
        raise click.UsageError(f"cannot write {path}: permission denied, or a read-only disk")
    is_ours = file in ("snapshot", "lock") or file.startswith("journal-")
    if state and is_ours and folder == os.path.realpath(state):
        raise click.UsageError(f"{path} belongs to --state; it cannot be an output too")
    if file.lower().endswith(_ARCHIVES) and not (is_gzip(path) and name in _COMPRESSED):
        warnings.warn(
            f"{path} is not compressed: only answers and summaries are, as .gz", stacklevel=1
        )
    if exists and os.stat(path).st_nlink > 1 and name not in _WRITTEN_IN_PLACE:
        warnings.warn(
            f"{path} is replaced whole, so its other hard links keep the old contents", stacklevel=1
        )
