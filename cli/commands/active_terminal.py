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

_SHOWN = 2000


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


def _prompt(example: Example, session: ActiveSession, keyboard: TextIO) -> str:
    """A label in use, or nothing to skip the example."""
    names = [str(name) for name in session.learner.classes.names]
    belief = session.learner.believe(example.features)
    text = "".join(c if c.isprintable() else " " for c in example.features.text[:_SHOWN])
    guess = f"{names[belief.best]} ({belief.scores[belief.best]:.0%})"
    click.echo(f"\nline {example.line}: {text}", err=True)
    while True:
        question = f"likeliest {guess}. Label [{'/'.join(names)}; Enter skips, Ctrl-D ends]: "
        click.echo(question, err=True, nl=False)
        if not (typed := keyboard.readline()):
            raise EOFError
        try:
            if typed.strip():
                session.parse(typed.strip())
            return typed.strip()
        except DataError as error:
            click.echo(str(error), err=True)
