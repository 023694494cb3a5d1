"""The loop from records to answers."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from functools import partial
from itertools import pairwise
from time import perf_counter
from typing import TYPE_CHECKING, TextIO

from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.entries import Entry, Kind
from iml_vw.runtime.progress import ProgressTable, means
from iml_vw.runtime.responder import Responder
from iml_vw.runtime.sessions.base import Columns, Session
from iml_vw.runtime.signals import Stop
from iml_vw.streams.records import Record

if TYPE_CHECKING:
    from iml_vw.runtime.state import StateFolder

TICK_SECONDS = 0.25
"""How often a learner without input looks for decisions that have waited too long."""


class Loop:
    """Feeds a session, and prints its answers before it waits for more input.

    Parameters
    ----------
    session
        What answers.
    out, log
        Where answers go, and where errors and progress go.
    as_json
        Whether answers are JSON objects or VW-like text.
    spell
        Turns each JSON answer into what is printed. The journal keeps the JSON.
    go_on
        Whether a bad line is reported and answered with an error. If not, it raises `DataError`.
    quiet
        Whether to leave out the progress table.
    state
        The session's folder. Each batch is journalled there before its answers are printed.
    """

    def __init__(
        self,
        session: Session,
        out: TextIO,
        log: TextIO,
        *,
        as_json: bool = False,
        spell: Callable[[str], str] | None = None,
        go_on: bool = False,
        quiet: bool = False,
        state: StateFolder | None = None,
    ) -> None:
        self.session, self.state = session, state
        self.out, self.log = out, log
        self.as_json, self._spell = as_json, spell
        self.stop = Stop()
        self.is_cut_off = False
        self.table = None if quiet else ProgressTable(log)
        self._responder = Responder(
            session,
            complain=self._complain if go_on else None,
            show=None if quiet else self._show,
            stop=self.stop,
        )

    def run(self, batches: Iterable[Iterable[Record]], *, resumed: bool = False) -> None:
        """Handle records until they end, the session finishes, a signal comes or `out` closes."""
        if not resumed:
            self._answer(Kind.OPENED, self._responder.greet)
        keeps_time = self.session.keeps_time
        with self.stop.ticking(TICK_SECONDS, self._tick) if keeps_time else nullcontext():
            for batch in () if self._is_over() else self.stop.watch(batches):
                self._answer(Kind.TAKEN, partial(self._responder.take, batch))
                if self._is_over():
                    break
        self._tick()
        if self.state:
            if not (self.stop.signal or self.is_cut_off):
                self.state.commit(Entry(Kind.ENDED, self.as_json))
            self.state.snapshot()
        self._show(self.session.columns())
        self._responder.review()

    def repeat(self, entry: Entry) -> None:
        """Answer records that were taken before a restart."""
        if self.state:
            self.state.commit(entry)
        self.print(entry.output)

    def print(self, output: list[str]) -> None:
        """Print lines now. If nobody reads them any more, the run ends."""
        if not output:
            return
        try:
            self.out.write("\n".join(map(self._spell, output) if self._spell else output) + "\n")
            self.out.flush()
        except OSError as error:
            _silence(self.out)
            if not isinstance(error, BrokenPipeError):
                raise OSError(error.errno, error.strerror, self.out.name) from None
            self.is_cut_off = True

    def _tick(self) -> None:
        if self._responder.is_overdue():
            self._answer(Kind.TAKEN, self._responder.begin)

    def _is_over(self) -> bool:
        return self.session.finished or self.is_cut_off

    def _answer(self, kind: Kind, work: Callable[[Entry], None]) -> None:
        entry, began = Entry(kind, self.as_json), perf_counter()
        try:
            work(entry)
        finally:
            if self.state and not entry.is_empty():
                self.state.commit(entry, perf_counter() - began, is_new_input=kind == Kind.OPENED)
            self.print(entry.output)
        if self.state:
            self.state.snapshot_if_due()

    def _complain(self, message: str) -> None:
        try:
            print(f"Error: {message}", file=self.log, flush=True)
        except OSError:
            _silence(self.log)

    def _show(self, columns: Columns) -> None:
        try:
            if self.table:
                self.table.show(columns)
        except OSError:
            _silence(self.log)


def summarise(session: Session) -> JsonObject:
    """What `--summary` holds: totals, and the progress columns at eight points per doubling."""
    history = [row for row in session.history if row["examples"] != session.examples]
    rows = [{}, *history, session.columns()]
    return {
        "version": 1,
        "learner": type(session.learner).__name__,
        "examples": session.examples,
        **session.summary(),
        "bad_lines": session.bad_lines,
        "history": [means(now, before) for before, now in pairwise(rows)],
    }


def _silence(stream: TextIO) -> None:
    """Send what is left for a broken stream to nowhere, so that closing it cannot fail again."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
