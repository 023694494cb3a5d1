"""Rewards of any scale and sign: their range, and which of them to believe."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import LARGEST, checked
from iml_vw.storage.stored import Attributes, Stored

Lesson = TypeVar("Lesson")

REACH = 4.0
"""A reward more than this many widths outside the range is an outlier. A longer reach delays
fewer real rewards, and lets a stray one stretch the range further."""

ABSURD = 1e4
"""The reach for a learner that must see every real reward at once, however heavy the tail."""

QUORUM = 3
"""This many outliers on one side are no accident."""

_CLICKS = (0.0, 1.0, -1.0)


class RewardScale(Stored):
    """The range of rewards: as stated, or else the least and greatest that have been believed.

    An outlier waits until other rewards bear it out, and is then learned at its full value. To a
    learner it is only late feedback. So nothing is clipped: a heavy tail or a new scale is
    believed at its third reward, and a stray reward never is.

    Examples
    --------
    >>> scale = RewardScale()
    >>> [list(scale.admit(reward, reward)) for reward in (1e6, 0, 1, 1.2, 50, 0.7, 60)]
    [[], [0], [1], [1.2], [], [0.7], [50, 60]]
    """

    def __init__(self, stated: tuple[float, float] | None = None) -> None:
        if stated is not None and not -LARGEST <= stated[0] < stated[1] <= LARGEST:
            raise SettingError(
                f"the reward range {stated[0]:g}:{stated[1]:g} must be finite, with LO below HI"
            )
        self.stated = stated is not None
        self.low, self.high = map(float, stated or (math.inf, -math.inf))
        self.outliers: list[tuple[float, Any]] = []
        self.on_trial: RewardScale | None = None

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes.setdefault("outliers", [])
        attributes.setdefault("on_trial", None)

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

    def admit(self, reward: float, lesson: Lesson, reach: float = REACH) -> Sequence[Lesson]:
        """Take a checked reward, with whatever the learner needs in order to learn from it.

        Returns the lessons whose rewards are believed from now on, oldest first: as a rule this
        one alone. Their rewards lie within the range.
        """
        if self.low <= reward <= self.high:
            return (lesson,)
        waiting = [*self.outliers, (reward, lesson)]
        rewards = [value for value, _ in waiting]
        while (believed := self._next_believed(rewards, reach)) is not None:
            self.observe(believed)
            rewards.remove(believed)
        self.outliers = [pair for pair in waiting if pair[0] in rewards]
        return [lesson for value, lesson in waiting if value not in rewards]

    def admit_scaled(self, reward: float, lesson: Lesson) -> Sequence[Lesson]:
        """`admit`, for a learner that keeps nothing of a reward but its `unit`.

        A stray reward costs that learner one round, provided that the range recovers. So the first
        rewards need not wait: they are taken on trust, and the range shrinks to those borne out.
        """
        if self.on_trial is None:
            if self.span:
                return self.admit(reward, lesson)
            self.on_trial = RewardScale()
        self.on_trial.admit(reward, None)
        if not self.on_trial.span:
            self.observe(reward)
            return (lesson,)
        self.low, self.high, self.on_trial = self.on_trial.low, self.on_trial.high, None
        return self.admit(reward, lesson)

    def admit_raw(self, reward: float, lesson: Lesson) -> Sequence[Lesson]:
        """`admit`, for a wrapped VW model, which must learn all but absurd costs as VW would."""
        if not self.span and abs(reward) < ABSURD:
            self.observe(reward)
        return self.admit(reward, lesson, ABSURD)

    def release(self) -> list[Any]:
        """Believe every reward that waits, and return their lessons."""
        waiting, self.outliers = self.outliers, []
        for reward, _ in waiting:
            self.observe(reward)
        return [lesson for _, lesson in waiting]

    def report(self) -> JsonObject:
        """The rewards that still wait to be borne out, if any, for a learner's report."""
        return {"outlying_rewards": [value for value, _ in self.outliers]} if self.outliers else {}

    def observe(self, reward: float) -> float:
        """Believe a reward: check it, widen the range to hold it, and return it in [0, 1]."""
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

    def _next_believed(self, rewards: list[float], reach: float) -> float | None:
        """One of the waiting rewards that the range, or the others, bear out."""
        for reward in rewards:
            # Before there is a width to judge by, a click or its absence needs no witness.
            if self._distance(reward) <= reach * self.span or (not self.span and reward in _CLICKS):
                return reward
        if len(rewards) < QUORUM:
            return None
        if self.low > self.high:
            return sorted(rewards)[len(rewards) // 2]
        if not self.span:
            return min(rewards, key=self._distance)
        above = [reward for reward in rewards if reward > self.high]
        side = max(above, [reward for reward in rewards if reward < self.low], key=len)
        return min(side, key=self._distance) if len(side) >= QUORUM else None

    def _distance(self, reward: float) -> float:
        return max(self.low - reward, reward - self.high)
