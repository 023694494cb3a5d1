"""A guard against a stray reward, which the square loss would never forget."""

import math

from iml_vw.storage.stored import Stored

RANK = 3
MARGIN = 3.0


class Fence(Stored):
    """Limits a few widths beyond the third-lowest and third-highest values seen.

    So the first two wild values are cut down to size, and a third makes them all real. Rewards
    that are merely rare or heavy-tailed lose next to nothing.
    """

    def __init__(self) -> None:
        self.lowest = [math.inf] * RANK
        self.highest = [-math.inf] * RANK
        self.low, self.high = -math.inf, math.inf

    def observe(self, value: float) -> float:
        """Count a value, and return it within the limits."""
        if not self.lowest[-1] <= value <= self.highest[-1]:
            self.lowest = sorted([*self.lowest, value])[:RANK]
            self.highest = sorted([*self.highest, value], reverse=True)[:RANK]
            margin = MARGIN * (self.highest[-1] - self.lowest[-1])
            if margin > 0:
                self.low, self.high = self.lowest[-1] - margin, self.highest[-1] + margin
            return min(max(value, self.low), self.high)
        return value
