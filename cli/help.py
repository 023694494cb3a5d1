"""`--help` in sections, with the flags that most people need first."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import click

MOST_USED = "Most used"
OTHER = "Other"
_SHARED = {
    "Input and output": "--data --predictions --output --summary --quiet --skip-bad-lines --seed",
    "Saving and going on": (
        "--final --initial --testonly --allow-pickle --state --sync --resume --recover"
        " --snapshot-seconds"
    ),
    "Reading a table": (
        "--label-column --id-column --text-column --category-column --number-column"
        " --ignore-column --weight-column --actions-id-column --embed --embed-model --format"
        " --encoding --delimiter --decimal"
    ),
    "Reading a bandit's log from a table": "--action-column --reward-column --probability-column",
    "In place of VW's daemon": "--daemon --port --host --port_file",
}


class Sectioned(click.Command):
    """A command whose help lists its flags under headings.

    `sections` maps each of its own headings to long flags, with spaces between. The headings that
    all commands share follow those. A flag is listed once, under the first heading that names it.
    """

    def __init__(self, *args: Any, sections: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.sections = sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            next(flag for flag in option.opts if flag.startswith("--")): row
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
        }
        for heading, flags in [*self.sections.items(), *_SHARED.items(), (OTHER, " ".join(rows))]:
            if listed := [rows.pop(flag) for flag in flags.split() if flag in rows]:
                with formatter.section(heading):
                    formatter.write_dl(listed, col_max=22)


def hidden(option: click.Parameter) -> click.Parameter:
    """A shared flag, for a command that takes it only to say why it has no use for it."""
    assert isinstance(option, click.Option)
    unlisted = copy(option)
    unlisted.hidden = True
    return unlisted
