"""Requests that come together are taken together, at the cost of one write to the journal."""

import asyncio
from collections.abc import Sequence
from itertools import islice
from typing import Protocol

from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.exchange import Message, Reply
from iml_vw.runtime.sessions.base import Columns
from iml_vw.service import limits
from iml_vw.service.web.errors import HttpError

_STOPPING = "the server cannot keep its state, and is stopping"


class Learners(Protocol):
    """What stands behind the service: an `Exchange`, or one for each key."""

    def take(self, messages: Sequence[Message]) -> list[Reply]: ...
    def tidy(self) -> None: ...
    def summary(self) -> JsonObject: ...
    def figures(self) -> Columns: ...
    def close(self) -> None: ...


class Batcher:
    """Runs the learner on the event loop. What arrives meanwhile makes the next batch.

    A thread would gain nothing, since the learner holds Python's lock.
    """

    def __init__(self, learners: Learners) -> None:
        self.learners = learners
        self.failure: Exception | None = None
        self.batches = 0
        self._messages: list[Message] = []
        self._callers: list[tuple[asyncio.Future[list[Reply]], int]] = []

    async def take(self, messages: Sequence[Message]) -> list[Reply]:
        """The replies, once they are safe."""
        is_full = len(self._messages) + len(messages) > limits.QUEUED_ITEMS
        if is_full or len(self._callers) >= limits.QUEUED_REQUESTS:
            raise HttpError(503, "too many requests are waiting; nothing of this one was taken")
        loop = asyncio.get_running_loop()
        if not self._callers:
            loop.call_soon(self._flush)
        self._messages += messages
        self._callers.append((replies := loop.create_future(), len(messages)))
        return await replies

    def tick(self) -> None:
        """Let time pass, and take a snapshot if one is due. Raises what has stopped the learner."""
        self._take([])
        if self.failure:
            raise self.failure
        try:
            self.learners.tidy()
        except Exception as error:
            self.failure = error
            raise

    def _flush(self) -> None:
        messages, callers, self._messages, self._callers = self._messages, self._callers, [], []
        replies = iter(self._take(messages))
        self.batches += 1
        for caller, count in callers:
            own = list(islice(replies, count))
            if caller.done():
                continue
            if self.failure:
                caller.set_exception(HttpError(503, _STOPPING))
            else:
                caller.set_result(own)

    def _take(self, messages: Sequence[Message]) -> list[Reply]:
        try:
            return [] if self.failure else self.learners.take(messages)
        except Exception as error:  # the learner is now ahead of its journal, and must not go on
            self.failure = error
            return []
