"""The default oracle for a range."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.features import columns
from iml_vw.features.context import Features
from iml_vw.features.standardiser import Standardiser
from iml_vw.oracles.ranges import curve_kernels as kernels
from iml_vw.oracles.ranges import shifted, surface
from iml_vw.oracles.ranges.curve_kernels import BLEND, ERROR, SURPRISE, WIDTH
from iml_vw.oracles.ranges.greedy import STEPS, GreedyOracle, Survey
from iml_vw.oracles.ranges.kalman import widened
from iml_vw.oracles.ranges.locator import Locator
from iml_vw.storage.stored import Attributes

FIRST_REFIT, MEMORY = 16, 2048
GREEDY_WEIGHT = 0.2
"""Greedy rounds are many and alike. At full weight the fit would serve them and not the curve."""
THINNING = 5
"""After the last refit, one greedy round in this many stands for them all."""
WARM_UP = 100
OUTSIDE_COST = 3
"""A regressor from outside is taken to need this many times the rounds that a filter does."""
MISFIT = 0.1
"""Added to the measured error, which cannot see a peak that no round has yet touched."""
ALARM = 2.2
"""Start afresh when the surprise passes this: the world has changed."""


class CurveOracle(GreedyOracle):
    """Learns the reward's whole curve over a range, and how the context moves it.

    Two Kalman filters, a shifted curve and a linear surface, are blended by least squares on
    their past errors. Features and rewards are standardised here. The first rounds are kept, and
    both models are fitted anew to them at growing intervals.

    Parameters
    ----------
    regressor
        A VW workspace, a River regressor or any other oracle. If given, it alone reads the context,
        and learns where on the range the curve lies.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle, nothing = CurveOracle(), as_features(None)
    >>> for point in np.random.default_rng(0).random(100):
    ...     oracle.learn(nothing, point, 5 - (point - 0.3) ** 2, 1.0, True)
    >>> _, greedy, reward = oracle.survey(nothing)
    >>> round(greedy, 1), round(reward, 1)
    (0.3, 5.0)
    """

    def __init__(self, regressor: object = None) -> None:
        self.locator = None if regressor is None else Locator(regressor)
        self.standardiser = Standardiser()
        self.tail = np.zeros((0, 2))
        self.moments = np.zeros((0, 2))
        self.curve, self.covariance = shifted.prior(0)
        self.surface = surface.prior(0)
        self.mean_weight = 0.0
        self._start_afresh()

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        # Format 1 kept outliers among the first rounds, with the limits to cut them to.
        if limits := attributes.pop("fence", None):
            attributes["memory"] = [
                (raw, (moved, point, min(max(reward, limits.low), limits.high), weight))
                for raw, (moved, point, reward, weight) in attributes["memory"]
            ]

    def _start_afresh(self) -> None:
        self.rounds = self.greedy_rounds = 0
        self.next_refit = FIRST_REFIT
        self.memory: list[tuple[Vector, tuple[float, float, float, float]]] = []
        self.stats = np.array(kernels.FIRST_STATS)
        self.centre = self.deviation = self.confidence = 0.0

    def survey(self, context: Features) -> Survey:
        keys, scaled, offset = context.keys, context.values, 0.0
        if self.locator is not None:
            keys, offset = keys[:0], self.locator.predict(context)
        elif len(self.tail):
            scaled = self.standardiser.apply(context)[1]
        heights = np.empty(STEPS + 1)
        greedy, top = kernels.survey(
            self.standardiser.slots.table,
            keys,
            context.values,
            scaled,
            offset,
            self.moments,
            self.tail,
            self.curve,
            self.surface[0],
            self.surface[2],
            self.stats.item(BLEND),
            self.centre,
            self.deviation,
            heights,
        )
        return heights, greedy, top

    def learn(
        self, context: Features, point: float, reward: float, weight: float, explored: bool
    ) -> None:
        # Only ratios of weights matter: the filters measure the noise themselves.
        self.rounds += 1
        self.mean_weight += (weight - self.mean_weight) / self.rounds
        weight = max(weight / self.mean_weight, 1e-9) * (1.0 if explored else GREEDY_WEIGHT)
        if not (explored or self.next_refit):
            self.greedy_rounds += 1
            if self.greedy_rounds % THINNING:
                return
            weight *= THINNING
        rows, scaled, offset = self._read(context)
        if self.next_refit:
            raw = columns.gather(rows, context.values, len(self.moments))
            moved = offset + kernels.tail_offset(self.tail, rows, scaled)
            self.memory.append((raw, (moved, point, reward, weight)))
        if self.deviation:
            kernels.step(
                rows,
                context.values,
                scaled,
                offset,
                point,
                min(max((reward - self.centre) / self.deviation, -1e6), 1e6),
                weight,
                self.moments,
                self.tail,
                self.curve,
                self.covariance,
                self.surface,
                self.stats,
            )
        if self.locator is not None and explored:
            lesson = context, point, reward, weight
            self.locator.learn(lesson, self.curve, self.centre, self.deviation)
        if 0 < self.next_refit <= len(self.memory):
            self._refit()
        if self.stats.item(SURPRISE) > ALARM:
            self._start_afresh()
        elif self.deviation:
            regret = (self.stats.item(ERROR) + MISFIT) * (10 + self._width)
            self.confidence = math.sqrt(self.rounds / regret) / self.deviation
            self.confidence *= self.rounds / (self.rounds + WARM_UP)

    @property
    def _width(self) -> int:
        """How many features there are to learn, as far as exploring should allow for them."""
        if self.locator is None:
            return len(self.moments) + min(len(self.tail), 2 * WIDTH)
        return OUTSIDE_COST * min(self.locator.standardiser.slots.size, WIDTH)

    def _read(self, context: Features) -> tuple[Indices, Vector, float]:
        """Make room for a context. Returns its rows, its tail's values and the locator's offset."""
        if self.locator is not None:
            self.locator.standardiser.observe(context)
            return context.keys[:0], context.values, self.locator.predict(context)
        slots = self.standardiser.slots
        rows = slots.add(context.keys)
        if len(self.moments) < slots.size and len(self.moments) < WIDTH:
            self._widen(min(slots.size, WIDTH))
        if slots.size <= WIDTH:
            return rows, context.values, 0.0
        self.tail = slots.fit(self.tail)
        self.standardiser.observe(context)
        return rows, self.standardiser.apply(context)[1], 0.0

    def _widen(self, width: int) -> None:
        self.moments = widened(self.moments, np.zeros((width, 2)))
        curve, covariance = shifted.prior(width)
        self.curve = widened(self.curve, curve)
        self.covariance = widened(self.covariance, covariance)
        first, second, third, fourth = map(widened, self.surface, surface.prior(width))
        self.surface = first, second, third, fourth

    def _refit(self) -> None:
        rounds = np.array([row for _, row in self.memory])
        rewards, weights = rounds[:, 2], rounds[:, 3]
        centre = float(np.average(rewards, weights=weights))
        deviation = math.sqrt(np.average((rewards - centre) ** 2, weights=weights))
        if deviation <= 1e-13 * abs(centre) + 1e-100:
            # Every reward was the same. Wait for another, and leave room to learn from it.
            del self.memory[: -MEMORY // 8]
            self.next_refit = len(self.memory) + FIRST_REFIT
            self.rounds = len(self.memory)
            return
        self.centre, self.deviation = centre, deviation
        rounds[:, 2] = (rewards - centre) / deviation
        raws = np.zeros((len(rounds), len(self.moments)))
        for at, (raw, _) in enumerate(self.memory):
            raws[at, : len(raw)] = raw
        self.moments = columns.measure(raws)
        xs = columns.standardise_all(raws, self.moments)
        curve_noise, surface_noise = self.stats[:2].clip(kernels.LEAST_NOISE, 2.0).tolist()
        self.curve, self.covariance = shifted.refit(self.curve, xs, rounds, curve_noise)
        self.surface = surface.prior(xs.shape[1])
        surface.observe_all(self.surface, xs, rounds, surface_noise)
        self.next_refit = len(rounds) * 7 // 4
        if self.next_refit > MEMORY:
            self.next_refit, self.memory = 0, []
