"""Labels that wait for the end of their epoch."""

from iml_vw.oracles.classifiers.base import Labelled
from iml_vw.storage.stored import Stored

_MOST_HELD = 10_000


class Epochs(Stored):
    """An epoch ends when the stream has grown `growth` times longer, or its labels double."""

    def __init__(self, growth: float) -> None:
        self.growth = growth
        self.number = 1
        self.end = 2.0
        self.released = 0
        self.held: list[Labelled] = []

    def release(self, examples: int) -> list[Labelled]:
        """The labels to learn after this many examples: none, unless the epoch is over."""
        if examples < self.end and len(self.held) <= min(max(self.released, 64), _MOST_HELD):
            return []
        while self.end <= examples:
            self.end *= self.growth
            self.number += 1
        lesson, self.held = self.held, []
        self.released += len(lesson)
        return lesson
