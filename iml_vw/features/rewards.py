"""Rewards of any scale and sign, brought to [0, 1]."""

import math

from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.numbers import LARGEST, checked
from iml_vw.storage.stored import Stored


class RewardScale(Stored):
    """The range of rewards: as stated, or else the smallest and largest seen so far."""

    def __init__(self, stated: tuple[float, float] | None = None) -> None:
        if stated is not None and not -LARGEST <= stated[0] < stated[1] <= LARGEST:
            raise SettingError(
                f"the reward range {stated[0]:g}:{stated[1]:g} must be finite, with LO below HI"
            )
        self.stated = stated is not None
        self.low, self.high = map(float, stated or (math.inf, -math.inf))

    @property
    def span(self) -> float:
        """The width of the range; 0 until two different rewards have been seen."""
        return max(self.high - self.low, 0.0)

    def check(self, reward: float) -> float:
        """The reward as a float, or a `DataError`. Changes nothing."""
        reward = checked(reward, "reward")
        if self.stated and not self.low <= reward <= self.high:
            raise DataError(
                f"the reward {reward:g} is outside the reward range {self.low:g}:{self.high:g}"
            )
        return reward

    def observe(self, reward: float) -> float:
        """Check a reward, widen the range to hold it, and return it in [0, 1]."""
        reward = self.check(reward)
        if reward < self.low:
            self.low = reward
        if reward > self.high:
            self.high = reward
        return self.unit(reward)

    def unit(self, reward: float) -> float:
        """Where a reward lies in the range, from 0 to 1; a half while the range is a point."""
        span = self.high - self.low
        return (reward - self.low) / span if span > 0 else 0.5
