"""Records in, lines of output out: the one path for live input and for a journal's replay."""

from collections.abc import Callable, Iterable
from itertools import zip_longest

from iml_vw.base.errors import DataError
from iml_vw.runtime.entries import Entry, Kind, is_request, rows
from iml_vw.runtime.sessions.base import Answer, Columns, Session
from iml_vw.runtime.signals import Stop
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.records import Malformed, Record
from iml_vw.streams.vw.text import Lines

_MARKS_PER_DOUBLING = 8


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
    """

    def __init__(
        self,
        session: Session,
        *,
        complain: Callable[[str], object] | None = None,
        show: Callable[[Columns], None] | None = None,
        stop: Stop | None = None,
    ) -> None:
        self.session = session
        self._complain, self._show = complain, show
        self._stop = stop or Stop()
        self._mark = 0

    def greet(self, entry: Entry) -> None:
        """Add what the session says to a client that has just come."""
        entry.output += (self._line(answer, entry) for answer in self.session.greeting())

    def take(self, batch: Iterable[Record], entry: Entry) -> None:
        """Handle a batch. Even after an exception, `entry` holds exactly what was taken."""
        self._mark = _next_mark(self.session.examples)
        if isinstance(batch, Lines):
            self._take_lines(batch, entry)
            return
        entry.records = taken = []
        # Any other iterable may wait for a person between two records.
        for record in batch if isinstance(batch, list | tuple) else self._stop.watch(batch):
            self._step(record, entry)
            taken.append(record)
            if self.session.finished or self._stop.signal:
                break

    def replay(self, past: Entry) -> int:
        """Take an entry of the journal again. Gives the number of answers that came out otherwise.

        A decision that did is not the one that the client acted on, so it takes no feedback.
        """
        entry = Entry(past.kind, past.as_json)
        if past.kind == Kind.OPENED:
            self.greet(entry)
        elif past.kind == Kind.TAKEN:
            self.take(past.records, entry)
        if entry.output == past.output or past.kind == Kind.REPEATED:
            return 0
        pending = self.session.pending
        for (record, then), (_, now) in zip(past.answered(), entry.answered(), strict=False):
            if then != now and pending is not None and record.tag in pending.waiting:
                pending.close(record.tag, "could not be restored from the journal")
        return sum(then != now for then, now in zip_longest(past.output, entry.output))

    def _take_lines(self, lines: Lines, entry: Entry) -> None:
        session, size = self.session, len(lines.table)
        row = size if lines.block.isspace() else 0
        try:
            while row < size and not (session.finished or self._stop.signal):
                limit = self._mark - session.examples - 1
                row, done = session.skim(lines, row, limit, entry.as_json)
                entry.output += done
                if row < size:
                    if record := lines.record(row):
                        self._step(record, entry)
                    row += 1
        finally:
            entry.records = rows(lines, 0, row)

    def _step(self, record: Record, entry: Entry) -> None:
        session = self.session
        try:
            if isinstance(record, Malformed):
                raise DataError(record.cause)
            answer = session.handle(record)
        except DataError as error:
            answer = self._refuse(record, f"line {record.line}: {error}")
        if answer is not None:
            entry.output.append(self._line(answer, entry))
        for answer in session.announcements():
            entry.output.append(self._line(answer, entry))
        if session.examples >= self._mark:
            session.history.append(session.columns())
            if self._show and self._mark.bit_count() == 1:
                self._show(session.history[-1])
            self._mark = _next_mark(session.examples)

    def _refuse(self, record: Record, message: str) -> Answer | None:
        self.session.bad_lines += 1
        if self._complain is None:
            raise DataError(message) from None
        self._complain(message)
        return {"id": record.tag, "error": message} if is_request(record) else None

    def _line(self, answer: Answer, entry: Entry) -> str:
        if entry.as_json:
            return json_line(answer)
        if "error" in answer and len(answer) == 2:
            return "error" if answer["id"] is None else f"error {word(answer['id'])}"
        return self.session.text(answer)


def _next_mark(examples: int) -> int:
    step = max((1 << examples.bit_length()) // (2 * _MARKS_PER_DOUBLING), 1)
    return (examples // step + 1) * step
