"""Progress of long jobs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

_STEPS = 100


def progress_bar(label: str, length: int) -> Any:
    """A context manager with `update(steps)`. It draws on a terminal, and is silent in a pipe."""
    hidden = not sys.stderr.isatty()
    return click.progressbar(
        length=length, label=label, file=sys.stderr, hidden=hidden, show_pos=True
    )


@contextmanager
def share_bar(label: str, remark: str) -> Iterator[Callable[[float], None]]:
    """Takes the share that is done. It appears only if there is work: in a pipe, as a line."""
    with ExitStack() as stack:
        bars: list[Any] = []

        def progress(done: float) -> None:
            if not bars:
                bars.append(stack.enter_context(progress_bar(label, _STEPS)))
                if bars[0].hidden and not click.get_current_context().params.get("quiet"):
                    click.echo(f"{label}; {remark}.", err=True)
            bars[0].update(int(done * _STEPS) - bars[0].pos)

        yield progress
