"""Oracles whose best action is cheap to find, which is what SmoothIGW needs."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.features.context import Features
from iml_vw.storage.stored import Stored

Survey: TypeAlias = tuple[Vector, float, float]
"""The estimated reward of each cell, the greedy point, and the greedy point's estimate."""

STEPS = 64
"""A range's estimates are read at the nearest of this many steps, so integrals are exact sums."""
_SHARES = np.concatenate([[0.5], np.ones(STEPS - 1), [0.5]]) / STEPS


class GreedyOracle(Stored, ABC):
    """Estimates every action's reward at once, by cells of actions that share an estimate.

    A point is an action as an oracle sees it: a position from 0 to 1 on a range, or a row number
    in a finite set. The defaults of `shares` and `cell` are for a range.
    """

    confidence = 0.0
    """sqrt(rounds / square-loss regret), as estimated; its unit is one over the reward's."""

    deviation = 0.0
    """The rewards' standard deviation, or 0 while it is unknown."""

    @abstractmethod
    def survey(self, context: Features) -> Survey:
        """Estimate the rewards. Changes nothing."""

    @abstractmethod
    def learn(
        self, context: Features, point: float, reward: float, weight: float, explored: bool
    ) -> None:
        """Take one observation. `explored` is false for a round that played a greedy action."""

    @property
    def shares(self) -> Vector:
        """The fraction of all actions that lies in each cell."""
        return _SHARES

    def cell(self, point: float) -> int:
        """The cell that holds a point."""
        return int(point * STEPS + 0.5)
