"""Any regressor as the part of a range's oracle that says where the reward curve lies."""

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.features.context import Features
from iml_vw.features.standardiser import Standardiser
from iml_vw.oracles.adapt import as_oracle
from iml_vw.oracles.base import NO_ACTION
from iml_vw.oracles.ranges import shifted
from iml_vw.storage.stored import Stored

LONGEST_STEP = 0.3
LEAST_WEIGHT = 0.02
KEPT, REPLAYS = 1024, 4
"""Exploring rounds are few and dear, so each is followed by a few of the latest again."""
_NO_COLUMNS = np.empty(0)


class Locator(Stored):
    """Turns errors in the reward into a weighted regression on the curve's position.

    To first order, the squared error of a round is `slope**2 * (target - position)**2` with
    `target = position + error / slope`. So the best action costs the regressor one prediction,
    whatever the size of the range.
    """

    def __init__(self, regressor: object) -> None:
        self.oracle = as_oracle(regressor)
        self.standardiser = Standardiser()
        self.steepness = 16.0
        self.kept: list[tuple[Features, float, float, float]] = []
        self.lessons = 0

    def predict(self, context: Features) -> float:
        """The curve's position, in widths of the range from its middle."""
        return self._position(self.standardiser.rewrite(context))

    def learn(
        self,
        lesson: tuple[Features, float, float, float],
        curve: Vector,
        centre: float,
        deviation: float,
    ) -> None:
        """Take an exploring round (context, point, reward, weight), given the curve's shape."""
        if len(self.kept) < KEPT:
            self.kept.append(lesson)
        else:
            self.kept[self.lessons % KEPT] = lesson
        self.lessons += 1
        if not deviation:
            return
        # Multiples of the golden ratio spread the replays evenly, with no generator to seed.
        turns = range(self.lessons * REPLAYS, (self.lessons + 1) * REPLAYS)
        replays = [self.kept[int(turn * 0.6180339887 % 1 * len(self.kept))] for turn in turns]
        slopes = np.empty(len(curve))
        for context, point, reward, weight in (lesson, *replays):
            scaled = self.standardiser.rewrite(context)
            position = self._position(scaled)
            estimate, slope = shifted.linearise(curve, _NO_COLUMNS, position, point, slopes)
            self._step(scaled, position, (reward - centre) / deviation - estimate, slope, weight)

    def _position(self, scaled: Features) -> float:
        position = self.oracle.predict(scaled)
        return min(max(position, -1.0), 1.0) if position == position else 0.0

    def _step(
        self, scaled: Features, position: float, error: float, slope: float, weight: float
    ) -> None:
        # Where the curve is nearly flat the target would lie far off. Shorten the step and raise
        # the weight to match, which keeps the gradient.
        curvature = max(slope * slope, abs(error * slope) / LONGEST_STEP)
        self.steepness += 0.01 * (curvature - self.steepness)
        weight = min(weight * curvature / (self.steepness + 1e-12), 4.0)
        if weight > LEAST_WEIGHT:
            self.oracle.learn(scaled, NO_ACTION, position + error * slope / curvature, weight)
