"""The `iml-vw` command and its subcommands."""

from importlib import import_module

import click

from iml_vw import __version__
from iml_vw.cli.options.vw_flags import pointing_to_equivalents
from iml_vw.cli.process import errors_as_messages, prepare

_SECTIONS = {
    "Start here": ("demo",),
    "Classify with few labels": ("label", "active"),
    "Choose, and learn from the result": ("bandit", "corral", "identify"),
    "Judge and understand": ("evaluate", "sweep", "report", "explain", "inspect"),
    "Run in production": ("serve", "route", "state"),
}
_COMMANDS = [name for names in _SECTIONS.values() for name in names]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return import_module(f"iml_vw.cli.commands.{cmd_name}").command

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _COMMANDS))
        for heading, names in _SECTIONS.items():
            rows = [
                (name.ljust(width), command.get_short_help_str(limit=200))
                for name in names
                if (command := self.get_command(ctx, name))
            ]
            with formatter.section(heading):
                formatter.write_dl(rows)
        click.Command.format_options(self, ctx, formatter)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with pointing_to_equivalents(list(args)):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        with errors_as_messages(list(ctx.args)):
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\nTab completion (in zsh, write zsh_source):\n"
    '  eval "$(_IML_VW_COMPLETE=bash_source iml-vw)"',
)
@click.version_option(__version__, prog_name="iml-vw")
def main() -> None:
    """Learn from a stream when feedback is costly.

    \b
    Example:
      iml-vw demo
      iml-vw label --help
    """
    prepare()
