"""The default oracle for a range."""

import math
from typing import Any

import numpy as np

from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.compiled import kernel
from iml_vw.features import Features
from iml_vw.oracles import columns, shifted, surface
from iml_vw.oracles.greedy import STEPS, GreedyOracle, Survey
from iml_vw.oracles.kalman import correct, spread, widened
from iml_vw.oracles.locator import Locator
from iml_vw.slots import Slots, find_row

WIDTH = 64
"""The first this many features get a full covariance. The rest only move the curve."""
FEATURES = 2**18
TAIL_VARIANCE = 0.003
FIRST_REFIT, MEMORY = 16, 2048
GREEDY_WEIGHT = 0.2
"""Greedy rounds are many and alike. At full weight the fit would serve them and not the curve."""
THINNING = 5
"""After the last refit, one greedy round in this many stands for them all."""
WARM_UP = 100
OUTSIDE_COST = 3
"""A regressor from outside is taken to need this many times the rounds that a filter does."""
LEAST_NOISE = 0.01
MISFIT = 0.1
"""Added to the measured error, which cannot see a peak that no round has yet touched."""
ALARM = 2.5
"""Start afresh when recent squared errors, each cut at 4 times the usual, average this."""

# Running means, in standardised units. BLEND is the shifted curve's share of the estimate.
SHIFTED_ERROR, SURFACE_ERROR, ERROR, AGREEMENT, CONTRAST, BLEND, EVIDENCE, SURPRISE = range(8)
# Columns of the tail.
WEIGHT, EXPLAINED, LARGEST = range(3)


@kernel
def _rows(table: Indices, keys: Indices) -> Indices:
    rows = np.empty(len(keys), np.int64)
    for at, key in enumerate(keys):
        rows[at] = find_row(table, key)[0]
    return rows


@kernel
def _tail_offset(tail: Matrix, rows: Indices, values: Vector) -> float:
    offset = 0.0
    for at, row in enumerate(rows):
        if WIDTH <= row < len(tail) and tail[row, LARGEST] > 0:
            offset += tail[row, WEIGHT] * values[at] / max(tail[row, LARGEST], abs(values[at]))
    return offset


@kernel
def _survey(
    table: Indices,
    keys: Indices,
    values: Vector,
    offset: float,
    moments: Matrix,
    tail: Matrix,
    curve: Vector,
    flat: Vector,
    zones: Matrix,
    blend: float,
    centre: float,
    deviation: float,
    heights: Vector,
) -> tuple[float, float]:
    rows = _rows(table, keys)
    x = columns.standardise(columns.gather(rows, values, len(moments)), moments)
    middle, baseline, _, _ = shifted.locate(curve, x, offset + _tail_offset(tail, rows, values))
    for i in range(STEPS + 1):
        heights[i] = blend * (shifted.height(curve, middle, i / STEPS) + baseline)
    surface.add_heights(flat, zones, x, 1 - blend, heights)
    best = 0
    for i in range(STEPS + 1):
        if heights[i] > heights[best]:
            best = i
    greedy = float(best)
    if 0 < best < STEPS:
        left, top, right = heights[best - 1], heights[best], heights[best + 1]
        greedy += 0.5 * (right - left) / ((top - left) + (top - right))
    for i in range(STEPS + 1):
        heights[i] = centre + deviation * heights[i]
    return greedy / STEPS, heights[best]


@kernel
def _filter(
    rows: Indices,
    values: Vector,
    offset: float,
    action: float,
    reward: float,
    weight: float,
    moments: Matrix,
    tail: Matrix,
    curve: Vector,
    covariance: Matrix,
    flat: surface.Surface,
    stats: Vector,
) -> None:
    """Take a round into both models."""
    raw = columns.gather(rows, values, len(moments))
    for j in range(len(raw)):
        if moments[j, 1] == 0:
            moments[j, 1] = columns.INDICATOR_SCALE * abs(raw[j])
    x = columns.standardise(raw, moments)
    slopes, gain = np.empty(len(curve)), np.empty(len(curve))
    offset += _tail_offset(tail, rows, values)
    estimate, slope = shifted.linearise(curve, x, offset, action, slopes)
    error = reward - estimate

    # Later rounds count for more, as the cube of their number: early errors soon stop mattering.
    stats[EVIDENCE] += weight
    pace = min(4 * weight / (16 + stats[EVIDENCE]), 1.0)
    stats[SHIFTED_ERROR] += pace * (error**2 - stats[SHIFTED_ERROR])
    variance = max(stats[SHIFTED_ERROR], LEAST_NOISE) / weight + spread(covariance, slopes, gain)
    for at, row in enumerate(rows):
        if row >= WIDTH and values[at] != 0:
            tail[row, LARGEST] = max(tail[row, LARGEST], abs(values[at]))
            doubt = TAIL_VARIANCE - tail[row, EXPLAINED]
            variance += doubt * (slope * values[at] / tail[row, LARGEST]) ** 2
    correct(curve, covariance, gain, error, variance)
    for at, row in enumerate(rows):
        if row >= WIDTH and values[at] != 0:
            pull = (TAIL_VARIANCE - tail[row, EXPLAINED]) * slope * values[at] / tail[row, LARGEST]
            tail[row, WEIGHT] += pull * error / variance
            tail[row, EXPLAINED] += pull * pull / variance

    noise = max(stats[SURFACE_ERROR], pace * reward**2, LEAST_NOISE) / weight
    other = reward - surface.observe(flat, x, action, reward, noise)
    blended = (stats[BLEND] * error + (1 - stats[BLEND]) * other) ** 2
    stats[SURPRISE] += (min(blended / max(stats[ERROR], LEAST_NOISE), 4.0) - stats[SURPRISE]) / 100
    stats[SURFACE_ERROR] += pace * (other**2 - stats[SURFACE_ERROR])
    stats[ERROR] += pace * (blended - stats[ERROR])
    stats[AGREEMENT] += pace * (other * (other - error) - stats[AGREEMENT])
    stats[CONTRAST] += pace * ((other - error) ** 2 - stats[CONTRAST])
    stats[BLEND] = min(max(stats[AGREEMENT] / (stats[CONTRAST] + 1e-12), 0.0), 1.0)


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
    >>> from iml_vw.features import as_features
    >>> oracle, nothing = CurveOracle(), as_features(None)
    >>> for point in np.random.default_rng(0).random(100):
    ...     oracle.learn(nothing, point, 5 - (point - 0.3) ** 2, 1.0, True)
    >>> _, greedy, reward = oracle.survey(nothing)
    >>> round(greedy, 1), round(reward, 1)
    (0.3, 5.0)
    """

    def __init__(self, regressor: Any = None) -> None:
        self.locator = None if regressor is None else Locator(regressor)
        self.slots = Slots(FEATURES)
        self.tail = np.zeros((0, 3))
        self.moments = np.zeros((0, 2))
        self.curve, self.covariance = shifted.prior(0)
        self.surface = surface.prior(0)
        self.mean_weight = 0.0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.rounds = self.greedy_rounds = 0
        self.next_refit = FIRST_REFIT
        self.memory: list[tuple[Vector, tuple[float, float, float, float]]] = []
        self.stats = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.5, 0.0, 1.0])
        self.centre = self.deviation = self.confidence = 0.0

    def survey(self, context: Features) -> Survey:
        keys, offset = context.keys, 0.0
        if self.locator is not None:
            keys, offset = keys[:0], self.locator.predict(context)
        heights = np.empty(STEPS + 1)
        greedy, top = _survey(
            self.slots.table,
            keys,
            context.values,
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
        if self.locator is None:
            rows, offset = self.slots.add(context.keys), 0.0
            if self.slots.size > len(self.tail):
                self._grow()
        else:
            self.locator.standardiser.observe(context)
            rows, offset = context.keys[:0], self.locator.predict(context)
        if self.next_refit:
            raw = columns.gather(rows, context.values, len(self.moments))
            moved = offset + _tail_offset(self.tail, rows, context.values)
            self.memory.append((raw, (moved, point, reward, weight)))
        if self.deviation:
            _filter(
                rows,
                context.values,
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
            return len(self.moments)
        return OUTSIDE_COST * min(self.locator.standardiser.slots.size, WIDTH)

    def _grow(self) -> None:
        width = min(self.slots.size, WIDTH)
        if width > len(self.moments):
            self.moments = widened(self.moments, np.zeros((width, 2)))
            curve, covariance = shifted.prior(width)
            self.curve = widened(self.curve, curve)
            self.covariance = widened(self.covariance, covariance)
            old, new = self.surface, surface.prior(width)
            self.surface = (
                widened(old[0], new[0]),
                widened(old[1], new[1]),
                widened(old[2], new[2]),
                widened(old[3], new[3]),
            )
        size = width if self.slots.size <= WIDTH else min(2 * self.slots.size, FEATURES)
        self.tail = widened(self.tail, np.zeros((size, 3)))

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
        noise = np.clip(self.stats[:2], LEAST_NOISE, 2.0).tolist()
        self.curve, self.covariance = shifted.refit(self.curve, xs, rounds, noise[SHIFTED_ERROR])
        self.surface = surface.prior(xs.shape[1])
        surface.observe_all(self.surface, xs, rounds, noise[SURFACE_ERROR])
        self.next_refit = len(rounds) * 3 // 2
        if self.next_refit > MEMORY:
            self.next_refit, self.memory = 0, []
