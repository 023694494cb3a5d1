"""The `iml-vw` command: its subcommands, and errors as messages and exit codes."""

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from iml_vw import __version__
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.extras import MissingExtraError
from iml_vw.cli.options.vw_flags import pointing_to_equivalents

_COMMANDS = (
    "demo",
    "active",
    "bandit",
    "corral",
    "identify",
    "evaluate",
    "sweep",
    "route",
    "report",
    "inspect",
)
_YOUNG_OBJECTS = 50_000


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return import_module(f"iml_vw.cli.commands.{cmd_name}").command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with pointing_to_equivalents(list(args)):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with pointing_to_equivalents(list(ctx.args)):
                return super().invoke(ctx)
        except (SettingError, MissingExtraError) as error:
            raise click.UsageError(str(error)) from None
        except DataError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="iml-vw")
def main() -> None:
    """Learn from a stream when feedback is costly.

    \b
    Example:
      iml-vw demo

    \b
    Tab completion (in zsh, write zsh_source):
      eval "$(_IML_VW_COMPLETE=bash_source iml-vw)"
    """
    # The matrices of one round are small: threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage: collecting would slow the start, and the exit.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr, flush=True)
