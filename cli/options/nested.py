"""A command inside another: the `bandit ...` that follows `sweep` or `route`."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click
from click.core import ParameterSource

TAKES_A_COMMAND = {"allow_interspersed_args": False}
WORDS = click.Argument(
    ["words"], nargs=-1, required=True, type=click.UNPROCESSED, metavar="COMMAND [FLAGS]..."
)
ADDRESS = click.Option(
    ["--address"],
    metavar="HOST:PORT",
    help="Run on this Ray cluster, whose machines see the same files at the same paths."
    " `local` starts one on loopback.",
)


def parse(words: Sequence[str], allowed: Sequence[str], **extra: Any) -> click.Context:
    """Read a command and its flags, without running it."""
    name, *arguments = words
    if name not in allowed:
        raise click.UsageError(f"the command is one of {', '.join(allowed)}, not {name!r}")
    command = import_module(f"iml_vw.cli.commands.{name}").command
    return command.make_context(f"iml-vw {name}", arguments, **extra)


def typed(context: click.Context) -> dict[str, click.Parameter]:
    """The options that the user gave, by their longest spelling."""
    return {
        max(option.opts, key=len): option
        for option in context.command.params
        if context.get_parameter_source(option.name or "") == ParameterSource.COMMANDLINE
    }
