"""Durable state from Python."""

import json
import os
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any, Self

import numpy as np

from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context, as_features
from iml_vw.runtime.entries import Entry, Kind, is_request, rows
from iml_vw.runtime.loop import summarise
from iml_vw.runtime.responder import Responder
from iml_vw.runtime.resume import Resends
from iml_vw.runtime.sessions.base import WAITING_LIMITS, Answer, Session
from iml_vw.runtime.sessions.kinds import session_for
from iml_vw.runtime.state import StateFolder
from iml_vw.streams.records import Example, Feedback, Record
from iml_vw.streams.vw.text import Lines


class Durable:
    """A live learner in a state folder. Once a call has returned, it survives `kill -9`.

    The folder is that of `--state`, so Python and the command line can take turns on it. Use it
    from one thread at a time.

    Parameters
    ----------
    folder
        Made if it is missing, resumed if it is there.
    start
        Makes the learner: a bandit, an active learner or an experiment. It is called only if the
        folder holds none.
    allow_pickle
        Whether to open parts that could only be pickled. A pickle can run any code.
    sync
        Whether each call waits for the disk, and so survives a power cut too.
    recover
        Whether to go on from before the damage in a journal, with a warning of what was lost.
    **options
        `max_pending`, `reward_wait` (in seconds) and `expired_reward`, which the folder keeps until
        they are given again. For a new folder also `simulate` and `frozen` (`-t`).

    Examples
    --------
    >>> import tempfile
    >>> from iml_vw import Catalog
    >>> from iml_vw.reductions import SpannerIGW
    >>> folder = tempfile.TemporaryDirectory()
    >>> with Durable(folder.name, lambda: SpannerIGW(Catalog([[1, 0], [0, 1]]))) as shop:
    ...     answer = shop.ask("u7", {"country": "fr"})
    >>> with Durable(folder.name) as shop:
    ...     _ = shop.tell("u7", reward=1)
    ...     shop.summary()["average_reward"]
    1.0
    >>> folder.cleanup()
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        start: Callable[[], object] | None = None,
        *,
        allow_pickle: bool = False,
        sync: bool = False,
        recover: bool = False,
        **options: Any,
    ) -> None:
        def new_session() -> Session:
            if start is None:
                raise SettingError(f"{folder} holds no learner, and no `start` makes one")
            return session_for(start(), **options)

        self._state = state = StateFolder(
            folder, new_session, allow_pickle=allow_pickle, sync=sync, recover=recover
        )
        self._is_open = True
        self._complaints: list[str] = []
        self._strict = Responder(state.session)
        self._lenient = Responder(state.session, complain=self._complaints.append)
        self._resends = Resends(state, as_json=True)
        try:
            state.adjust(**{name: options[name] for name in WAITING_LIMITS if name in options})
        except BaseException:
            state.close()
            raise
        if not state.recent.input:
            self._commit(Kind.OPENED, self._strict.greet)

    @property
    def session(self) -> Session:
        """What joins the learner's decisions to their feedback."""
        return self._state.session

    @property
    def learner(self) -> Any:
        """The learner, to look at or to save. What you change in it directly is not journalled."""
        return self._state.session.learner

    @property
    def lines(self) -> int:
        """How many lines were taken. An `ask` or a `tell` is one."""
        return self._state.recent.line

    def ask(
        self,
        id: object = None,
        context: Context = None,
        *,
        label: object = None,
        weight: float = 1.0,
    ) -> Answer:
        """Decide, and give the fields of `--output json`. Without an id no feedback can follow."""
        tag, text = None if id is None else str(id), None if label is None else spelled(label)
        weight, read = checked_weight(weight), getattr(self.learner, "features_of", as_features)
        example = Example(self.lines + 1, tag, text, weight, read(context))
        return self._one(example)[0]

    def tell(self, id: object, **outcome: object) -> list[Answer]:
        """Take feedback, such as `reward=1` or `label=-1`. Only an experiment says anything.

        Bad feedback, as for an id that is unknown, answered or expired, raises `DataError`.
        """
        fields = {name: spelled(value) for name, value in outcome.items()}
        return self._one(Feedback(self.lines + 1, str(id), fields))

    def feed(self, lines: Iterable[str], first_line: int | None = None) -> list[Answer | None]:
        """Take VW text and feedback lines. Gives each line's answer, or None if it has none.

        A bad line gets `id` and `error`. Number the lines from 1 and pass `first_line`, and a call
        can safely be repeated after a crash: requests that were taken are answered as before.
        """
        texts = [line.rstrip("\r\n") for line in lines]
        if broken := next((text for text in texts if "\n" in text), None):
            raise DataError(f"a line break inside the line {shown(broken)}")
        first = self.lines + 1 if first_line is None else first_line
        if not 1 <= first <= self.lines + 1:
            raise DataError(f"the next line is number {self.lines + 1}, not {first}")
        if not texts:
            return []
        batch = Lines("\n".join([*texts, ""]).encode(errors="surrogatepass"), first - 1)
        taken = min(self.lines - batch.before, len(texts))
        answers = self._recalled(first, first + taken - 1) if taken else []
        if first_line is None and self._resends:
            answers = self._take(self._lenient, batch)
        elif new := rows(batch, taken, len(texts)):
            answers += self._commit(Kind.TAKEN, lambda entry: self._lenient.take(new, entry))
        replies = (answer for answer in answers if "id" in answer)
        errors = {message.partition(":")[0]: message for message in self._complaints}
        self._complaints.clear()

        def reply(record: Record | None) -> Answer | None:
            if record is None or is_request(record):
                return next(replies, None) if record else None
            error = errors.get(f"line {record.line}")
            return {"id": record.tag, "error": error} if error else None

        return [reply(batch.record(row)) for row in range(len(texts))]

    def summary(self) -> JsonObject:
        """What `--summary` would hold."""
        self._tick()
        return summarise(self._state.session)

    def close(self) -> None:
        """Take a snapshot, so that the next start replays nothing, and let go of the folder."""
        self._close(is_clean=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._close(is_clean=kind is None)

    def _close(self, is_clean: bool) -> None:
        if not self._is_open:
            return
        if is_clean:
            self._tick()
        self._is_open = False
        try:
            if is_clean:
                self._state.commit(Entry(Kind.ENDED, True))
            self._state.snapshot()
            self._strict.review()
        finally:
            self._state.close()

    def _tick(self) -> None:
        if self._is_open and self._strict.is_overdue():
            self._commit(Kind.TAKEN, self._strict.begin)

    def _one(self, record: Record) -> list[Answer]:
        return self._take(self._strict, [record])

    def _take(self, responder: Responder, batch: Iterable[Record]) -> list[Answer]:
        answers: list[Answer] = []
        if self._resends:
            records, rest = batch, []
            split = self._resends.split
            answers = self._commit(Kind.REPEATED, lambda entry: rest.extend(split(records, entry)))
            batch = rest
        return answers + self._commit(Kind.TAKEN, lambda entry: responder.take(batch, entry))

    def _commit(self, kind: Kind, work: Callable[[Entry], None]) -> list[Answer]:
        if not self._is_open:
            raise SettingError(f"{self._state.path} is closed: open it again")
        entry, began, refusal = Entry(kind, True), perf_counter(), None
        try:
            try:
                work(entry)
            except DataError as error:
                refusal = error
            if not entry.is_empty():
                self._state.commit(entry, perf_counter() - began, is_new_input=kind == Kind.OPENED)
            self._state.snapshot_if_due()
        except BaseException:
            # The learner in memory may now be ahead of the journal, so it must not go on.
            self._is_open = False
            self._state.close()
            raise
        if refusal:
            raise refusal
        return [json.loads(line) for line in entry.output]

    def _recalled(self, first: int, last: int) -> list[Answer]:
        """The answers that some lines were given."""
        output: list[str] = []
        for entry in self._state.entries(this_input=True):
            if not entry.records:
                continue
            start, end = entry.span()
            if not entry.as_json:
                break
            if first <= start and end <= last:
                output[:0] = entry.output
            else:
                output[:0] = [
                    a for r, said in entry.answered() if first <= r.line <= last for a in said
                ]
            if start <= first:
                return [json.loads(line) for line in output]
        raise DataError(f"line {first} was taken, and its answer is no longer kept")


def spelled(value: object) -> str:
    """A label or an outcome as a line would give it. A slate's rewards are a list."""
    if isinstance(value, np.ndarray | np.bool_):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return ",".join(map(spelled, value))
    return str(int(value) if isinstance(value, bool) else value)
