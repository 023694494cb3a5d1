"""The thesis's oracle for a range, whose best action is one of its own parameters' outputs."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.errors import SettingError
from iml_vw.features.context import Features
from iml_vw.features.rewards import RewardScale
from iml_vw.features.standardiser import Standardiser
from iml_vw.oracles.ranges.greedy import STEPS, GreedyOracle, Survey
from iml_vw.oracles.ranges.kalman import widened

GRID = np.linspace(0, 1, STEPS + 1)
SLOPE, LEVEL, BIAS, FIRST = range(4)
FOURIER_INPUTS = 1024
"""Further features share these rows of frequencies."""
RATE = 0.25
FOURIER_RATE = 4.0
SHAPE_RATE = 0.5
MISFIT = 0.01
DAMPING = 0.1
GREEDY_WEIGHT = 0.05
BANDWIDTH = 1.0


def _sigmoid(value: Vector | float) -> Vector:
    return 0.5 + 0.5 * np.tanh(0.5 * value)


class ArgminOracle(GreedyOracle):
    """Estimates the loss as `sigmoid(|w| |best(x) - a| + xi)`, with `best(x) = sigmoid(v.x)`.

    It suits a loss that grows evenly on both sides of one best action, and no other. It is trained
    by AdaGrad on the square loss, with features standardised and rewards scaled as they come.

    Parameters
    ----------
    fourier
        How many random Fourier features of the Laplace kernel stand beside the linear ones.
    seed
        Seeds their frequencies.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle, nothing = ArgminOracle(), as_features(None)
    >>> for point in np.random.default_rng(0).random(500):
    ...     oracle.learn(nothing, point, -abs(point - 0.3), 1.0, True)
    >>> round(oracle.survey(nothing)[1], 1)
    0.3

    References
    ----------
    Zhu and Mineiro, "Contextual Bandits with Smooth Regret", ICML 2022.
    """

    def __init__(self, *, fourier: int = 0, seed: int | None = None) -> None:
        if not 0 <= fourier <= 2**14:
            raise SettingError(f"fourier must be from 0 to {2**14}, not {fourier}")
        self.standardiser = Standardiser()
        self.scale = RewardScale()
        self.rng = np.random.default_rng(seed)
        self.phases = self.rng.uniform(0, 2 * math.pi, fourier)
        self.frequencies = np.zeros((0, fourier))
        # w, xi, the bias, the Fourier features' weights, and then the linear ones'.
        self.weights = np.concatenate([[4.0, -2.0, 0.0], np.zeros(fourier)])
        self.squares = np.zeros(len(self.weights))
        self.rounds = 0
        self.total_weight = 0.0
        self.error = 0.1

    def survey(self, context: Features) -> Survey:
        places, inputs = self._inputs(context)
        best = float(_sigmoid(self.weights[places] @ inputs))
        slope, level = abs(self.weights[SLOPE]), self.weights[LEVEL]
        high, span = (self.scale.high, self.scale.span) if self.rounds else (0.0, 0.0)
        rewards = high - span * _sigmoid(slope * np.abs(GRID - best) + level)
        return rewards, best, float(high - span * _sigmoid(level))

    def learn(
        self, context: Features, point: float, reward: float, weight: float, explored: bool
    ) -> None:
        self.standardiser.observe(context)
        self._grow()
        loss = 1 - self.scale.observe(reward)
        places, inputs = self._inputs(context)
        best = float(_sigmoid(self.weights[places] @ inputs))
        slope, distance = self.weights[SLOPE], best - point
        estimate = float(_sigmoid(abs(slope * distance) + self.weights[LEVEL]))
        self.rounds += 1
        self.total_weight += weight
        pull = (
            weight * self.rounds / self.total_weight * (estimate - loss) * estimate * (1 - estimate)
        )
        shape = np.array([math.copysign(distance, slope), 1.0])
        self._descend(
            np.array([SLOPE, LEVEL]),
            pull * shape * (1.0 if explored else GREEDY_WEIGHT),
            SHAPE_RATE,
        )
        # At the greedy action the loss has a kink, and says nothing of which way the best lies.
        if explored:
            by_best = math.copysign(slope, distance) * best * (1 - best)
            rates = np.full(len(places), RATE)
            rates[1 : 1 + len(self.phases)] *= FOURIER_RATE / math.sqrt(len(self.phases) or 1)
            self._descend(places, pull * by_best * inputs, rates)
        self.error += ((estimate - loss) ** 2 - self.error) * weight / self.total_weight
        if self.scale.span > 1e-100:
            regret = (self.error + MISFIT) * (10 + min(self.standardiser.slots.size, 64))
            self.confidence = math.sqrt(self.rounds / regret) / self.scale.span
            self.deviation = self.scale.span / 4

    def _inputs(self, context: Features) -> tuple[Indices, Vector]:
        """The places in `weights` that a context reads, and what multiplies each."""
        rows, values = self.standardiser.apply(context)
        rows, values = rows[rows >= 0], values[rows >= 0]
        fourier = len(self.phases)
        angles = values @ self.frequencies[rows % FOURIER_INPUTS] * BANDWIDTH / max(len(rows), 1)
        waves = np.cos(angles + self.phases) * 2 / math.sqrt(max(fourier, 1))
        places = np.concatenate([np.arange(BIAS, FIRST + fourier), FIRST + fourier + rows])
        return places, np.concatenate([[1.0], waves, values])

    def _descend(self, places: Indices, gradient: Vector, rate: Vector | float) -> None:
        self.squares[places] += gradient**2
        self.weights[places] -= rate * gradient / (np.sqrt(self.squares[places]) + DAMPING)

    def _grow(self) -> None:
        features, fourier = len(self.standardiser.moments), len(self.phases)
        if FIRST + fourier + features > len(self.weights):
            self.weights = widened(self.weights, np.zeros(FIRST + fourier + features))
            self.squares = widened(self.squares, np.zeros(len(self.weights)))
            more = min(features, FOURIER_INPUTS) - len(self.frequencies)
            fresh = self.rng.standard_cauchy((more, fourier))
            self.frequencies = np.vstack([self.frequencies, fresh])
