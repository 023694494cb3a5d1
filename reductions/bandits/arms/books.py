"""Bookkeeping for bandits over many arms. No step of it grows with the number of arms."""

import heapq
import math
from collections import OrderedDict
from collections.abc import Iterator

import numpy as np

from iml_vw.storage.stored import Stored

MOST_WAITING = 100_000


class Record(Stored):
    """What one arm has paid: weighted `count`, `mean`, and `squares` of deviations from it."""

    __slots__ = ("count", "first", "mean", "order", "pulls", "squares")

    def __init__(self, order: int = 0) -> None:
        self.order = order
        self.pulls = 0
        self.count = self.mean = self.squares = self.first = 0.0

    def add(self, reward: float, weight: float) -> None:
        """Take one reward, of positive weight."""
        if not self.count:
            self.count, self.mean, self.first = weight, reward, reward
            return
        surprise = reward - self.mean
        self.count += weight
        self.mean += surprise * (weight / self.count)
        self.squares += weight * surprise * (reward - self.mean)


class Untried(Stored):
    """The numbers below `count` that are not yet taken: a shuffle of which only swaps are kept."""

    def __init__(self, count: int) -> None:
        self.left = count
        self.arm_at: dict[int, int] = {}
        self.place_of: dict[int, int] = {}

    def __len__(self) -> int:
        return self.left

    def __iter__(self) -> Iterator[int]:
        return (self.arm_at.get(place, place) for place in range(self.left))

    def draw(self, rng: np.random.Generator) -> int:
        """One of them, uniformly. It is not taken."""
        place = int(rng.integers(self.left))
        return self.arm_at.get(place, place)

    def take(self, arm: int) -> None:
        """Remove an untried arm, by moving the last into its place."""
        self.left -= 1
        place = self.place_of.pop(arm, arm)
        last = self.arm_at.pop(self.left, self.left)
        if last != arm:
            self.arm_at[place], self.place_of[last] = last, place


class Ranking(Stored):
    """Arms by index, highest first, then by order: a heap whose outdated entries go lazily."""

    def __init__(self) -> None:
        self.entries: dict[int, tuple[float, int, int]] = {}
        self.heap: list[tuple[float, int, int]] = []

    def set(self, arm: int, index: float, order: int) -> None:
        """Give an arm a new index."""
        entry = self.entries[arm] = -index, order, arm
        if self.heap and self.heap[0][2] == arm:
            heapq.heapreplace(self.heap, entry)
        elif len(self.heap) > 2 * len(self.entries):
            self.heap = sorted(self.entries.values())
        else:
            heapq.heappush(self.heap, entry)

    def top(self) -> tuple[int, float]:
        """The first arm and its index."""
        while self.heap[0] != self.entries[self.heap[0][2]]:
            heapq.heappop(self.heap)
        index, _, arm = self.heap[0]
        return arm, -index


class Waiting(Stored):
    """The decisions whose reward may still come, and how many of them each arm has.

    One is given up when it has waited twice as long as any reward has taken. Its reward still
    counts if it does come.
    """

    def __init__(self) -> None:
        self.rounds = 0
        self.answered = 0
        self.longest = -1
        self.arms: OrderedDict[int, int] = OrderedDict()
        self.counts: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.arms)

    @property
    def answer_rate(self) -> float:
        """The share of decisions that were answered, among those no longer waiting."""
        return (self.answered + 1) / (self.rounds - len(self.arms) + 1)

    def add(self, arm: int) -> int:
        """Note a decision, and give its round."""
        self.rounds += 1
        self.arms[self.rounds] = arm
        self.counts[arm] = self.counts.get(arm, 0) + 1
        return self.rounds

    def answer(self, made: int) -> None:
        """Note that the decision of round `made` has its reward."""
        self.answered += 1
        self.longest = max(self.longest, self.rounds - made)
        if made in self.arms:
            self._drop(made)

    def expire(self) -> list[int]:
        """Give up on the overdue decisions, and name their arms."""
        patience = min(2 * self.longest if self.answered else math.inf, MOST_WAITING)
        overdue = []
        while self.arms and self.rounds - (made := next(iter(self.arms))) > patience:
            overdue.append(self._drop(made))
        return overdue

    def _drop(self, made: int) -> int:
        arm = self.arms.pop(made)
        self.counts[arm] -= 1
        if not self.counts[arm]:
            del self.counts[arm]
        return arm
