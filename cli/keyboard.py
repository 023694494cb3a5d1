"""Labelling by hand at the terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TextIO

import click

from iml_vw.base.errors import DataError

if TYPE_CHECKING:
    from iml_vw.runtime.sessions.active import ActiveSession
    from iml_vw.streams.records import Example, Record

_SHOWN, _LISTED = 2000, 10


def open_keyboard(data: str) -> TextIO:
    """Where the labels are typed: stdin, unless the examples come from there."""
    if data != "-":
        return sys.stdin
    try:
        return open("/dev/tty", encoding="utf-8")
    except OSError:
        raise click.UsageError("--by-hand needs a terminal, or the examples in -d FILE") from None


def with_typed_labels(
    batches: Iterable[Iterable[Record]], session: ActiveSession, keyboard: TextIO
) -> Iterator[list[Record]]:
    """Pass on the records one at a time, and after each that is asked about, its typed label."""
    from iml_vw.streams.records import Example, Feedback

    for record in (record for batch in batches for record in batch):
        if not isinstance(record, Example) or record.label is not None:
            yield [record]
            continue
        record.tag = record.tag or f"line{record.line}"
        queries = session.queries
        yield [record]
        if session.queries > queries:
            try:
                label = _prompt(record, session, keyboard)
            except (EOFError, KeyboardInterrupt):
                click.echo(err=True)
                return
            if label:
                yield [Feedback(record.line, record.tag, {"label": label})]


def _printable(text: str) -> str:
    """Text that cannot command the terminal."""
    return "".join(c if c.isprintable() else " " for c in text[:_SHOWN])


def _prompt(example: Example, session: ActiveSession, keyboard: TextIO) -> str:
    """A label in use, or nothing to skip the example."""
    names = [str(name) for name in session.learner.classes.names]
    belief = session.learner.believe(example.features)
    cells = example.cells or {}
    rows = [f"{name}: {cell}" for name, cell in cells.items() if cell not in ("", None)]
    text = "\n  ".join(map(_printable, ["", *rows] if rows else [example.features.text]))
    choices = "/".join(names)
    if len(names) > _LISTED:
        likeliest = sorted(range(len(names)), key=lambda at: -belief.scores[at])[:_LISTED]
        choices = "/".join([*(names[at] for at in likeliest), "..."])
    guess = "nothing yet"
    if belief.best < len(names):
        guess = f"{names[belief.best]} ({belief.scores[belief.best]:.0%})"
    click.echo(f"\nline {example.line}: {text}", err=True)
    while True:
        question = f"likeliest {guess}. Label [{choices}; Enter skips, Ctrl-D ends]: "
        click.echo(question, err=True, nl=False)
        if not (typed := keyboard.readline()):
            raise EOFError
        try:
            if typed.strip():
                session.parse(typed.strip())
            return typed.strip()
        except DataError as error:
            click.echo(str(error), err=True)
