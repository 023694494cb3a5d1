"""The `iml-vw` command and its subcommands."""

from importlib import import_module

import click

from iml_vw import __version__
from iml_vw.cli.options.vw_flags import pointing_to_equivalents
from iml_vw.cli.process import errors_as_messages, prepare

_COMMANDS = (
    "demo",
    "active",
    "label",
    "bandit",
    "corral",
    "identify",
    "evaluate",
    "explain",
    "sweep",
    "route",
    "serve",
    "state",
    "report",
    "inspect",
)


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

    def invoke(self, ctx: click.Context) -> object:
        with errors_as_messages(list(ctx.args)):
            return super().invoke(ctx)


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
    prepare()
