"""Clicks that come before the silence of their time is known."""

import heapq
from collections.abc import Iterator
from typing import Generic, TypeVar

from iml_vw.storage.stored import Stored

Item = TypeVar("Item")
Place = tuple[float, int]
"""When a decision began to wait, and its number."""


class EarlyRewards(Stored, Generic[Item]):
    """Rewards that are kept from the learner until every earlier decision has its own.

    A click comes at once and a zero only after the wait. Taken as they come, they would make
    whatever was shown lately look better than it is, and so be shown again.
    """

    def __init__(self) -> None:
        self.heap: list[tuple[Place, int, Item]] = []
        self.count = 0
        self.reported_zeros = 0

    def add(self, place: Place, item: Item) -> None:
        """Keep a reward."""
        self.count += 1
        heapq.heappush(self.heap, (place, self.count, item))

    def due(self, oldest: Place | None, limit: int) -> Iterator[Item]:
        """Take out those from before the oldest waiting decision, and any beyond `limit`."""
        while self.heap and (oldest is None or self.heap[0][0] < oldest or len(self.heap) > limit):
            yield heapq.heappop(self.heap)[2]
