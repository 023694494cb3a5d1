"""Records in, lines of output out: the one path for live input and for a journal's replay."""

import warnings
from collections.abc import Callable, Iterable
from time import time

from iml_vw.base.errors import DataError
from iml_vw.runtime.entries import Entry, is_request, rows
from iml_vw.runtime.sessions.base import Answer, Columns, Session
from iml_vw.runtime.signals import Stop
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.vw.adf import Requests
from iml_vw.streams.vw.text import Lines

_MARKS_PER_DOUBLING = 8
_PATIENCE = 4_096
"""Before the input ends, feedback is not found wanting until this many examples have come."""


class Responder:
    """Passes records to a session, and keeps its history.

    Parameters
    ----------
    session
        What answers.
    complain
        Is told of each bad line, which is then answered with an error. If None, a bad line raises
        `DataError`.
    show
        Is given the progress columns each time that the number of examples doubles.
    stop
        Cuts a batch short when a signal has come.
    is_live
        Whether the input is new, and so worth a warning. A journal's is not.
    """

    def __init__(
        self,
        session: Session,
        *,
        complain: Callable[[str], object] | None = None,
        show: Callable[[Columns], None] | None = None,
        stop: Stop | None = None,
        is_live: bool = True,
    ) -> None:
        self.session = session
        self._complain, self._show = complain, show
        self._stop = stop or Stop()
        self._is_live = is_live
        self._warned: set[str] = set()
        self._mark = 0

    def greet(self, entry: Entry) -> None:
        """Add what the session says to a client that has just come."""
        entry.output += (self._line(answer, entry) for answer in self.session.greeting())

    def begin(self, entry: Entry) -> None:
        """Let the session's time catch up: with the clock, or in a replay with the entry."""
        self._mark = _next_mark(self.session.examples)
        if self._is_live and self.session.keeps_time:
            entry.time = time()
        if entry.time is not None:
            self.session.advance(entry.time)

    def is_overdue(self) -> bool:
        """Whether an empty batch would end a decision that has waited too long."""
        return self.session.keeps_time and self.session.is_overdue(time())

    def take(self, batch: Iterable[Record], entry: Entry) -> None:
        """Handle a batch. Even after an exception, `entry` holds exactly what was taken."""
        self.begin(entry)
        if isinstance(batch, Lines):
            self._take_lines(batch, entry)
            return
        if isinstance(batch, Requests):
            self._take_requests(batch, entry)
            return
        entry.records = taken = []
        # Any other iterable may wait for a person between two records.
        for record in batch if isinstance(batch, list | tuple) else self._stop.watch(batch):
            self._try(record, entry)
            taken.append(record)
            if self.session.finished or self._stop.signal:
                break

    def review(self) -> None:
        """Warn if the feedback so far has little or nothing to teach."""
        self._warn(self.session.concern())

    def _warn(self, message: str | None) -> None:
        if message and self._is_live and message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=1)

    def _take_lines(self, lines: Lines, entry: Entry) -> None:
        session, size = self.session, len(lines.table)
        row = size if lines.block.isspace() else 0
        try:
            while row < size and not (session.finished or self._stop.signal):
                limit = self._mark - session.examples - 1
                row, done = session.answer_lines(lines, row, limit, entry.as_json)
                entry.output += done
                if row < size:
                    if record := lines.record(row):
                        self._try(record, entry)
                    row += 1
        finally:
            entry.records = rows(lines, 0, row)

    def _take_requests(self, requests: Requests, entry: Entry) -> None:
        session, row = self.session, 0
        try:
            while row < len(requests) and not (session.finished or self._stop.signal):
                limit = self._mark - session.examples - 1
                row, done = session.answer_requests(requests, row, limit, entry.as_json)
                entry.output += done
                if row < len(requests):
                    self._try(requests[row], entry)
                    row += 1
        finally:
            entry.records = requests[:row]

    def _try(self, record: Record, entry: Entry) -> None:
        try:
            self.step(record, entry)
        except DataError as error:
            self._refuse(record, f"line {record.line}: {error}", entry)

    def step(self, record: Record, entry: Entry) -> None:
        """Handle one record of an entry that has begun, or raise `DataError`."""
        session, answer = self.session, self._answer(record, entry)
        if answer is not None:
            entry.output.append(self._line(answer, entry))
        for answer in session.announcements():
            entry.output.append(self._line(answer, entry))
        if session.examples >= self._mark:
            session.history.append(session.columns())
            if self._show and self._mark.bit_count() == 1:
                self._show(session.history[-1])
            if session.examples >= _PATIENCE:
                self.review()
            self._mark = _next_mark(session.examples)

    def _answer(self, record: Record, entry: Entry) -> Answer | None:
        if isinstance(record, Malformed):
            raise DataError(record.cause)
        answer = self.session.handle(record)
        if isinstance(record, Example):
            self._warn(self.session.ignored(record))
        return answer

    def _refuse(self, record: Record, message: str, entry: Entry) -> None:
        self.session.bad_lines += 1
        if self._complain is None:
            raise DataError(message) from None
        self._complain(message)
        if is_request(record):
            entry.output.append(self._line({"id": record.tag, "error": message}, entry))

    def _line(self, answer: Answer, entry: Entry) -> str:
        if entry.as_json:
            return json_line(answer)
        if "error" in answer and len(answer) == 2:
            return "error" if answer["id"] is None else f"error {word(answer['id'])}"
        return self.session.text(answer)


def _next_mark(examples: int) -> int:
    step = max((1 << examples.bit_length()) // (2 * _MARKS_PER_DOUBLING), 1)
    return (examples // step + 1) * step
