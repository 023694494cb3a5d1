"""From a snapshot and its journal back to the session that wrote them."""

import json
from collections.abc import Sequence

from iml_vw.runtime.entries import Entry, Kind
from iml_vw.runtime.responder import Responder
from iml_vw.runtime.sessions.base import Answer, Session
from iml_vw.streams.records import Example, Record


def repeat(session: Session, entries: Sequence[Entry]) -> bool:
    """Take entries by choosing again, and say whether each answer came out as it had.

    It stops at the first that did not, and the session is then of no use.
    """
    responder = Responder(session, complain=lambda message: None, is_live=False)
    return all(
        past.kind == Kind.REPEATED or _again(responder, past).output == past.output
        for past in entries
    )


def follow(session: Session, entries: Sequence[Entry]) -> int:
    """Take entries without choosing: the answers that clients acted on are the decisions.

    Gives the number of lines that the session refused, beside requests that had been refused.
    """
    refused: list[str] = []
    responder = _Follower(session, complain=refused.append, is_live=False)
    for past in entries:
        if past.kind != Kind.REPEATED:
            responder.given = [said for record, said in past.answered()][::-1]
            _again(responder, Entry(past.kind, past.as_json, list(past.records), time=past.time))
    return len(refused)


def _again(responder: Responder, past: Entry) -> Entry:
    entry = Entry(past.kind, past.as_json, time=past.time)
    if past.kind == Kind.OPENED:
        responder.greet(entry)
    elif past.kind in (Kind.TAKEN, Kind.SERVED):
        responder.take(past.records, entry)
    return entry


class _Follower(Responder):
    given: list[list[str]]
    """What each record that is still to come was answered with, last first."""

    def _answer(self, record: Record, entry: Entry) -> Answer | None:
        said = self.given.pop() if self.given else None
        if not said:
            return super()._answer(record, entry)
        if entry.as_json:
            answer = json.loads(said[0])
        else:
            answer = {"error": True} if said[0].partition(" ")[0] == "error" else None
        if answer and "error" in answer:
            self.session.bad_lines += 1
        elif isinstance(record, Example):
            self.session.follow(record, answer or self.session.read(said[0]))
        else:
            return super()._answer(record, entry)
        return None
