"""One session for many clients at once: each message gets its own reply, and may be sent twice."""

import warnings
from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple, Protocol

from iml_vw.base.errors import DataError
from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.entries import Entry, Kind
from iml_vw.runtime.loop import summarise
from iml_vw.runtime.responder import Responder
from iml_vw.runtime.sessions.base import Columns, Session
from iml_vw.runtime.snapshots.receipts import Receipts
from iml_vw.runtime.state import StateFolder
from iml_vw.streams.records import Record


class Message(Protocol):
    """What a client said, before a learner has read it."""

    @property
    def tag(self) -> str | None:
        """The id of its decision or action."""

    @property
    def is_feedback(self) -> bool:
        """Whether it needs an earlier decision."""

    def record(self, session: Session, line: int) -> Record:
        """The message as this session's record, or a `DataError`."""


class Refusal(NamedTuple):
    """Why a message was not taken. `kind` is a `DataError` unless the fault is the learner's."""

    kind: type[Exception]
    cause: str


Reply = str | Refusal
"""An answer as JSON, which for feedback is empty; or a refusal."""


class Exchange:
    """Takes messages in batches, each of which is one write to the journal of `state`."""

    def __init__(self, session: Session, state: StateFolder | None = None) -> None:
        self.session, self._state = session, state
        self._responder = Responder(session)
        self._receipts = state.receipts if state else Receipts()
        self._line = 0
        if state:
            state.commit(Entry(Kind.OPENED, True), is_new_input=True)

    def take(self, messages: Sequence[Message]) -> list[Reply]:
        """A reply for each message, once all are safe. With none, it only lets time pass."""
        records: list[Record] = []
        entry, began = Entry(Kind.SERVED, True, records), perf_counter()
        if messages or self._responder.is_overdue():
            self._responder.begin(entry)
        replies = [self._reply(message, entry, records) for message in messages]
        if self._state and not entry.is_empty():
            self._state.commit(entry, perf_counter() - began)
        # A learner that failed may have changed in a way that the journal does not hold.
        if self._state and any(map(_is_fault, replies)):
            self._state.snapshot(must_succeed=True)
        return replies

    def tidy(self) -> None:
        """Do what can wait until the replies are sent."""
        if self._state:
            self._state.snapshot_if_due(in_background=True)

    def summary(self) -> JsonObject:
        """What `--summary` would hold now."""
        return summarise(self.session)

    def figures(self) -> Columns:
        """The progress columns, and the decisions that wait or have expired."""
        pending = self.session.pending
        waits = {} if pending is None else {"waiting": len(pending), "expired": pending.expired}
        return self.session.columns() | waits

    def close(self) -> None:
        """Take a snapshot, so that the next start replays nothing."""
        self.take([])
        if self._state:
            self._state.commit(Entry(Kind.ENDED, True))
            self._state.snapshot()
            self._state.close()
        self._responder.review()

    def _reply(self, message: Message, entry: Entry, records: list[Record]) -> Reply:
        said = len(entry.output)
        try:
            record = message.record(self.session, self._line + 1)
            if (earlier := self._receipts.find(record)) is not None:
                return earlier
            self._responder.step(record, entry)
        except DataError as error:
            return Refusal(type(error), str(error))
        except Exception as error:  # the user's own oracle can fail in any way
            warnings.warn(f"the learner failed: {error!r}", stacklevel=1)
            return Refusal(RuntimeError, "the learner failed: see the server's log")
        self._line += 1
        records.append(record)
        answer = "".join(entry.output[said:])
        self._receipts.keep(record, answer)
        return answer


def _is_fault(reply: Reply) -> bool:
    return isinstance(reply, Refusal) and not issubclass(reply.kind, DataError)
