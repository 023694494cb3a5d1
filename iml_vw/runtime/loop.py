"""The loop from records to answers."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, TextIO

from iml_vw.errors import DataError
from iml_vw.runtime.progress import ProgressTable, means
from iml_vw.runtime.session import Answer, Columns, Session
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.records import Example, Malformed, Record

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

    def run(self, batches: Iterable[list[Record]]) -> None:
        """Handle every record, or as many as come before the session is finished."""
        session = self.session
        self._print(list(session.announcements()))
        for batch in () if session.finished else batches:
            answers: list[Answer] = []
            try:
                for record in batch:
                    self._step(record, answers)
                    if session.finished:
                        break
            finally:
                self._print(answers)
            if session.finished:
                break
        if self.table:
            self.table.show(_columns(session))

    def _step(self, record: Record, answers: list[Answer]) -> None:
        session = self.session
        try:
            if isinstance(record, Malformed):
                raise DataError(record.cause)
            answer = session.handle(record)
        except DataError as error:
            answer = self._refuse(record, f"line {record.line}: {error}")
        if answer is not None:
            answers.append(answer)
        answers += session.announcements()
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

    def _print(self, answers: list[Answer]) -> None:
        if answers:
            self.out.write("\n".join(map(json_line if self.as_json else self._text, answers)) + "\n")
            self.out.flush()

    def _text(self, answer: Answer) -> str:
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
