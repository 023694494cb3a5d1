"""The loop from records to answers."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, TextIO

from iml_vw.errors import DataError
from iml_vw.runtime.progress import ProgressTable, means
from iml_vw.runtime.session import Answer, Columns, Session
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.vw_text import Lines

_MARKS_PER_DOUBLING = 8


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
    go_on
        Whether a bad line is reported and answered with an error. If not, it raises `DataError`.
    quiet
        Whether to leave out the progress table.
    """

    def __init__(
        self,
        session: Session,
        out: TextIO,
        log: TextIO,
        *,
        as_json: bool = False,
        go_on: bool = False,
        quiet: bool = False,
    ) -> None:
        self.session = session
        self.out = out
        self.log = log
        self.as_json = as_json
        self.go_on = go_on
        self.table = None if quiet else ProgressTable(log)
        self.mark = _next_mark(session.examples)

    def run(self, batches: Iterable[Iterable[Record]]) -> None:
        """Handle every record, or as many as come before the session is finished."""
        session = self.session
        self._print([self._line(answer) for answer in session.announcements()])
        for batch in () if session.finished else batches:
            output: list[str] = []
            try:
                for record in self._skimmed(batch, output) if isinstance(batch, Lines) else batch:
                    self._step(record, output)
                    if session.finished:
                        break
            finally:
                self._print(output)
            if session.finished:
                break
        if self.table:
            self.table.show(_columns(session))

    def _skimmed(self, lines: Lines, output: list[str]) -> Iterator[Record]:
        """The records that the session cannot answer in bulk."""
        row, size = 0, len(lines.table)
        while row < size:
            limit = self.mark - self.session.examples - 1
            row, done = self.session.skim(lines, row, limit, self.as_json)
            output += done
            if row < size and (record := lines.record(row)):
                yield record
            row += 1

    def _step(self, record: Record, output: list[str]) -> None:
        session = self.session
        try:
            if isinstance(record, Malformed):
                raise DataError(record.cause)
            answer = session.handle(record)
        except DataError as error:
            answer = self._refuse(record, f"line {record.line}: {error}")
        if answer is not None:
            output.append(self._line(answer))
        output += map(self._line, session.announcements())
        if session.examples >= self.mark:
            session.history.append(_columns(session))
            if self.table and self.mark.bit_count() == 1:
                self.table.show(session.history[-1])
            self.mark = _next_mark(session.examples)

    def _refuse(self, record: Record, message: str) -> Answer | None:
        self.session.bad_lines += 1
        if not self.go_on:
            raise DataError(message) from None
        print(f"Error: {message}", file=self.log, flush=True)
        if isinstance(record, Example) or (isinstance(record, Malformed) and record.is_request):
            return {"id": record.tag, "error": message}
        return None

    def _print(self, output: list[str]) -> None:
        if output:
            self.out.write("\n".join(output) + "\n")
            self.out.flush()

    def _line(self, answer: Answer) -> str:
        if self.as_json:
            return json_line(answer)
        if "error" in answer and len(answer) == 2:
            return "error" if answer["id"] is None else f"error {word(answer['id'])}"
        return self.session.text(answer)


def summarise(session: Session) -> dict[str, Any]:
    """What `--summary` holds: totals, and the progress columns at eight points per doubling."""
    history = [row for row in session.history if row["examples"] != session.examples]
    rows = [{}, *history, _columns(session)]
    return {
        "version": 1,
        "learner": type(session.learner).__name__,
        "examples": session.examples,
        **session.summary(),
        "bad_lines": session.bad_lines,
        "history": [means(now, before) for before, now in pairwise(rows)],
    }


def _columns(session: Session) -> Columns:
    return {"examples": session.examples, **session.progress()}


def _next_mark(examples: int) -> int:
    step = max((1 << examples.bit_length()) // (2 * _MARKS_PER_DOUBLING), 1)
    return (examples // step + 1) * step
