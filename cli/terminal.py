"""Progress of long jobs."""

import sys
from typing import Any

import click


def progress_bar(label: str, length: int) -> Any:
    """A context manager with `update(steps)`. It draws on a terminal, and is silent in a pipe."""
    hidden = not sys.stderr.isatty()
    return click.progressbar(
        length=length, label=label, file=sys.stderr, hidden=hidden, show_pos=True
    )
