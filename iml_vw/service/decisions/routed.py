"""`serve route`: a learner for each key, in this process or on Ray."""

from collections.abc import Sequence
from time import monotonic

from iml_vw.base.errors import DataError
from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.exchange import Message, Refusal, Reply
from iml_vw.runtime.sessions.base import Columns
from iml_vw.scale.router import Homes
from iml_vw.scale.workers import Workers

_TICK_SECONDS = 1.0


class Routed:
    """Sends each message to the learner of its key, in shards that are `ServingShard`s.

    A batch that a killed worker is sent again is taken once, since each message has an id.
    """

    def __init__(self, workers: Workers) -> None:
        self._workers, self._homes = workers, Homes(workers.size)
        self._figures: dict[str, Columns] = {}
        self._ticked = monotonic()

    def take(self, messages: Sequence[Message]) -> list[Reply]:
        """A reply for each message, once all are safe."""
        keys: list[str | Refusal] = []
        by_key: dict[str, list[Message]] = {}
        for message in messages:
            try:
                keys.append(key := self._homes.key_of(message.tag))
                by_key.setdefault(key, []).append(message)
            except DataError as error:
                keys.append(Refusal(DataError, str(error)))
        parcels = [{key: by_key[key] for key in share} for share in self._homes.shares(by_key)]
        replies = {key: iter(said) for key, said in self._workers.call("take", parcels).items()}
        return [next(replies[key]) if isinstance(key, str) else key for key in keys]

    def tidy(self) -> None:
        """Let time pass for the learners that are open, and have snapshots taken."""
        if monotonic() - self._ticked >= _TICK_SECONDS:
            self._workers.call("tidy", None)
            self._ticked = monotonic()

    def summary(self) -> JsonObject:
        """The summary of each key that has been served, as `route --summary` has them."""
        keys = dict(sorted(self._workers.call("summaries", None).items()))
        return {"version": 1, "examples": sum(s["examples"] for s in keys.values()), "keys": keys}

    def figures(self) -> Columns:
        """The sums over those keys."""
        self._figures |= self._workers.call("figures", None)
        sums: Columns = {"keys": len(self._figures), "examples": 0}
        for figures in self._figures.values():
            for name, value in figures.items():
                if isinstance(value, tuple) and isinstance(old := sums.get(name, (0, 0)), tuple):
                    sums[name] = old[0] + value[0], old[1] + value[1]
                elif isinstance(value, int) and isinstance(old := sums.get(name, 0), int):
                    sums[name] = old + value
        return sums

    def close(self) -> None:
        """The workers close their own learners."""
