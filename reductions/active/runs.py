"""Streams whose classes come in long runs, such as a file sorted by label."""

import numpy as np

from iml_vw.oracles.classifiers.base import Labelled
from iml_vw.storage.stored import Stored

_LONG = 20
_POOL = 16_384


class Runs(Stored):
    """Holds a fair sample of the labels until the classes are seen to be mixed.

    An online regressor that is fed one class and then another ends up answering the last, and a
    learner that has seen one class is sure of everything. So until two runs have ended early,
    labels are drawn at random, and after a long run the oracle gets them shuffled.
    """

    def __init__(self, *, mixed: bool = False) -> None:
        self.short_runs = 2 * mixed
        self.long_runs = 0
        self.label = -1
        self.length = 0
        self.offered = 0
        self.held: list[Labelled] = []
        self.pool: list[Labelled] = []

    @property
    def mixed(self) -> bool:
        """Whether the classes take turns, which is final."""
        return self.short_runs >= 2

    def chance(self, examples: int) -> float:
        """How likely the next label is to be drawn."""
        return 1.0 if self.offered < _LONG else min(0.18, 50 / (examples + 1) ** 0.5)

    def take(self, example: Labelled, rng: np.random.Generator) -> tuple[list[Labelled], bool]:
        """What to learn now, and whether that is the whole sample again, in a new order."""
        if example[1] != self.label:
            self.long_runs += self.length >= _LONG
            self.short_runs += 0 < self.length < _LONG
            self.label, self.length = example[1], 0
        self.length += 1
        self._sample(example, rng)
        self.held.append(example)
        if self.mixed:
            lesson, self.held, self.pool = self.held, [], []
            return lesson, False
        if not self.long_runs:
            return [self.held.pop()], False
        # A lesson takes the whole pool, so they are spaced out while the run is a small part of it.
        growth = 2 if 8 * self.length < len(self.pool) else 1.2
        if len(self.held) < min(self.length * (1 - 1 / growth), _POOL):
            return [], False
        self.held = []
        return [self.pool[at] for at in rng.permutation(len(self.pool))], True

    def _sample(self, example: Labelled, rng: np.random.Generator) -> None:
        self.offered += 1
        if len(self.pool) < _POOL:
            self.pool.append(example)
        elif (at := rng.integers(self.offered)) < _POOL:
            self.pool[at] = example
