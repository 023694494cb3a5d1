"""Oracles for a finite set whose actions have nothing in common but the context."""

import math
from abc import abstractmethod

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.context import Features, as_features
from iml_vw.features.rewards import RewardScale
from iml_vw.features.standardiser import Standardiser
from iml_vw.oracles.adapt import as_oracle
from iml_vw.oracles.base import NO_ACTION
from iml_vw.oracles.ranges.greedy import GreedyOracle, Survey
from iml_vw.oracles.ranges.kalman import widened

WEIGHTS = 2**22
"""Past about this many weights, features share rows."""
BIAS_VARIANCE = 0.05
FEATURE_VARIANCE = 3.0
MISFIT = 0.1
COMPLEXITY = 1.0


class FiniteOracle(GreedyOracle):
    """Each action that has been tried is a cell, and all the others are one last cell.

    So the time and memory of a round grow with the actions tried, not with the size of the set.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.cells: dict[float, int] = {}
        self.tried: list[float] = []
        self.fractions = np.ones(1)
        self.standardiser = Standardiser()
        self.rounds = 0
        self.explored = 0
        self.typical = 0.0
        self.mean = 0.0
        self.variance = 0.0
        self.error = 0.0

    @abstractmethod
    def _estimates(self, context: Features) -> Vector:
        """The reward of each tried action, with one more entry of any value after them."""

    @abstractmethod
    def _fit(self, context: Features, cell: int, reward: float, weight: float) -> float:
        """Take an observation, and return the error of the estimate before it."""

    @property
    def shares(self) -> Vector:
        return self.fractions

    def cell(self, point: float) -> int:
        return self.cells.get(point, len(self.tried))

    def survey(self, context: Features) -> Survey:
        estimates = self._estimates(context)
        estimates[-1] = self.typical
        if not self.tried:
            return estimates, 0, self.typical
        best = int(estimates[:-1].argmax())
        return estimates, self.tried[best], estimates.item(best)

    def learn(
        self, context: Features, point: float, reward: float, weight: float, explored: bool
    ) -> None:
        if len(context.keys):
            self.standardiser.observe(context)
        if point not in self.cells:
            self.cells[point] = len(self.tried)
            self.tried.append(point)
            self.fractions = np.full(len(self.tried) + 1, 1 / self.size)
            self.fractions[-1] = 1 - len(self.tried) / self.size
            explored = True
        if explored:
            self.explored += 1
            self.typical += (reward - self.typical) / self.explored
        error = self._fit(context, self.cells[point], reward, weight)
        self.rounds += 1
        surprise = reward - self.mean
        self.mean += surprise / self.rounds
        self.variance += (surprise * (reward - self.mean) - self.variance) / self.rounds
        self.error += (error * error - self.error) * 4 / (3 + self.rounds)
        self.deviation = math.sqrt(max(self.variance, 0.0))
        if self.deviation > 1e-100:
            noise = self.error + MISFIT * (self.variance + (self.mean - self.typical) ** 2)
            regret = noise * (10 + COMPLEXITY * math.sqrt(self.size))
            self.confidence = math.sqrt(self.rounds / regret)


@kernel
def _scores(weights: Matrix, rows: Indices, values: Vector, count: int) -> Vector:
    scores = np.zeros(count + 1)
    for at, row in enumerate(rows):
        for cell in range(count):
            scores[cell] += values[at] * weights[row, cell]
    return scores


@kernel
def _filter(
    weights: Matrix,
    information: Matrix,
    rows: Indices,
    values: Vector,
    cell: int,
    reward: float,
    weight: float,
) -> float:
    """A Kalman step with a diagonal covariance, in units of the noise's variance."""
    # Without a context the bias has next to no prior, and is the action's mean reward.
    bias_prior = 1 / BIAS_VARIANCE if len(rows) > 1 else 1e-3
    doubts = np.empty(len(rows))
    error, variance = reward, 1 / weight
    for at, row in enumerate(rows):
        doubts[at] = 1 / ((1 / FEATURE_VARIANCE if row else bias_prior) + information[row, cell])
        error -= values[at] * weights[row, cell]
        variance += doubts[at] * values[at] ** 2
    for at, row in enumerate(rows):
        weights[row, cell] += doubts[at] * values[at] * error / variance
        information[row, cell] += weight * values[at] ** 2
    return error


_BIAS_ONLY = np.zeros(1, np.int64), np.ones(1)


class PerActionOracle(FiniteOracle):
    """A linear model of the context for each action; without contexts, a table of means."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.weights = np.zeros((1, 0))
        self.information = np.zeros((1, 0))

    def _inputs(self, context: Features) -> tuple[Indices, Vector]:
        """Rows and values: the bias in row 0, and the features, scaled to length 1."""
        if not len(context.keys):
            return _BIAS_ONLY
        rows, values = self.standardiser.apply(context)
        rows, values = rows[rows >= 0], values[rows >= 0]
        values /= max(math.sqrt(values @ values), math.sqrt(len(values) / 2), 1.0)
        return np.concatenate([[0], 1 + rows % self._room]), np.concatenate([[1.0], values])

    @property
    def _room(self) -> int:
        return max(WEIGHTS // self.size, 256)

    def _estimates(self, context: Features) -> Vector:
        return _scores(self.weights, *self._inputs(context), len(self.tried))

    def _fit(self, context: Features, cell: int, reward: float, weight: float) -> float:
        height = 1 + min(len(self.standardiser.moments), self._room)
        width = self.weights.shape[1]
        if height > len(self.weights) or cell >= width:
            shape = height, width if cell < width else min(2 * cell + 8, self.size)
            self.weights = widened(self.weights, np.zeros(shape))
            self.information = widened(self.information, np.zeros(shape))
        if not self.information[0, cell]:
            self.weights[0, cell] = self.typical
        rows, values = self._inputs(context)
        return _filter(self.weights, self.information, rows, values, cell, reward, weight)


class CrossedOracle(FiniteOracle):
    """Any regressor, shown a copy of the context whose feature names are the action's own.

    A round costs one prediction for each action tried.
    """

    def __init__(self, size: int, regressor: object) -> None:
        super().__init__(size)
        self.oracle = as_oracle(regressor)
        self.scale = RewardScale()

    @staticmethod
    def _crossed(text: str, cell: int) -> Features:
        parts = (part.partition(" ") for part in text.split("|")[1:])
        spaces = " ".join(f"|{space}_{cell} {names}" for space, _, names in parts)
        return as_features(f"{spaces} |_ action={cell}")

    def _estimate(self, crossed: Features) -> float:
        unit = self.oracle.predict(crossed)
        unit = min(max(unit, -1.0), 2.0) if math.isfinite(unit) else 0.0
        return self.scale.low + self.scale.span * unit

    def _estimates(self, context: Features) -> Vector:
        text = self.standardiser.rewrite(context).text
        cells = range(len(self.tried))
        return np.array([*(self._estimate(self._crossed(text, cell)) for cell in cells), 0.0])

    def _fit(self, context: Features, cell: int, reward: float, weight: float) -> float:
        crossed = self._crossed(self.standardiser.rewrite(context).text, cell)
        target = self.scale.observe(reward)
        error = reward - self._estimate(crossed)
        self.oracle.learn(crossed, NO_ACTION, target, weight)
        return error
