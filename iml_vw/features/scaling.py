"""Contexts and actions of any scale, brought to about unit length."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.components import components, is_wide
from iml_vw.features.context import Features
from iml_vw.features.moments import COUNT, MEAN, SQUARES, Moments
from iml_vw.features.slots import UNSEEN
from iml_vw.storage.stored import Stored

_BAND = 2.0
_CLIP = 6.0
_NULL = 1e-5
_LEADING = 32


@kernel
def _emphasis(spreads: Vector) -> Vector:
    """What is to remain of each spread, relative to the typical one. Zeros are passed over.

    Spreads of like size are taken as meant, as in a PCA embedding whose leading components matter
    most, and are kept within a band. Spreads of very unlike size are an accident of units.
    """
    logs = np.zeros(len(spreads))
    count, total, squares = 0, 0.0, 0.0
    for at in range(len(spreads)):
        if spreads[at]:
            logs[at] = np.log(spreads[at])
            count, total, squares = count + 1, total + logs[at], squares + logs[at] ** 2
    mean = total / max(count, 1)
    trust = min(max(2 - 2 * np.sqrt(max(squares / max(count, 1) - mean**2, 0.0)), 0.0), 1.0)
    for at in range(len(spreads)):
        kept = trust * min(max(logs[at] - mean, -np.log(_BAND)), np.log(_BAND))
        logs[at] = np.exp(kept) if spreads[at] else 1.0
    return logs


@kernel
def _standardise(moments: Matrix, rows: Indices, values: Vector, examples: int) -> Vector:
    size = len(rows)
    scaled, weights, spreads = np.zeros(size), np.zeros(size), np.zeros(size)
    last_count, rarity = -1.0, 0.0
    for at in range(size):
        row, count = rows[at], 0.0
        if row != UNSEEN:
            count, mean, deviation = moments[row, COUNT], moments[row, MEAN], moments[row, SQUARES]
            # Only a feature that is nearly always there is centred: otherwise being there counts.
            centre = mean * min(count / examples, 1.0) ** 2
            spread = np.sqrt(deviation / count + (mean - centre) ** 2)
            if spread > 0:
                scaled[at] = min(max((values[at] - centre) / spread, -_CLIP), _CLIP)
            if deviation > 0:
                spreads[at] = spread
        if count != last_count:
            last_count, rarity = count, np.log1p((examples + 20) / (count + 2))
        weights[at] = rarity
    emphasis = _emphasis(spreads)
    length, rarity = 0.0, 0.0
    for at in range(size):
        rarity += weights[at] / (size * np.log(2))
        weights[at] *= emphasis[at]
        length += weights[at] ** 2
    # Rare features have few rounds in which to be learned, so a context made of them is longer.
    stretch = np.sqrt(rarity / length)
    for at in range(size):
        scaled[at] *= weights[at] * stretch
    return scaled


class ContextScaler(Moments):
    """Standardises features as they come, and weights rare ones up, as IDF does.

    The result is linear in each value, up to six standard deviations.
    """

    def transform(self, context: Features) -> tuple[Indices, Vector]:
        """Each feature's row and scaled value. One never seen has the row UNSEEN and value 0."""
        rows = self.slots.find(context.keys)
        return rows, _standardise(self.moments, rows, context.values, self.examples)

    def observe(self, context: Features) -> tuple[Indices, Vector]:
        """Take a context into the statistics, then transform it."""
        rows = self.count(context)
        return rows, _standardise(self.moments, rows, context.values, self.examples)


class ActionScaler(Stored):
    """An invertible affine map that gives a sample of actions mean 0 and a mean square length of 1.

    It evens out columns, and then directions, that are far longer or shorter than the others.
    In a wide sample, only the leading directions are evened out, so that its cost is linear.
    """

    def __init__(self, sample: Matrix) -> None:
        sample = np.asarray(sample, float)
        self.mean = sample.mean(axis=0)
        centred = sample - self.mean
        spreads = centred.std(axis=0)
        self.factors = _evening(spreads, spreads > 1e-7 * np.abs(self.mean))
        centred *= self.factors
        lengths, directions = components(centred, _LEADING + 1)
        stretches = _evening(lengths, lengths > _NULL * lengths.max(initial=0.0))
        squares = ((lengths * stretches) ** 2).sum()
        if is_wide(centred):
            stretches /= stretches[-1]
            squares = max(np.vdot(centred, centred) - (lengths**2).sum(), 0.0)
            squares += ((lengths * stretches) ** 2).sum()
        bent = np.abs(stretches - 1) > 1e-9
        self.directions, self.stretches = directions[bent], stretches[bent]
        self.factors /= np.sqrt(squares / len(sample)) or 1.0

    def transform(self, actions: Matrix) -> Matrix:
        """Scale one action, or a row for each."""
        return self._bend((actions - self.mean) * self.factors, self.stretches)

    def pull_back(self, scaled: Vector) -> tuple[Vector, float]:
        """The vector and offset that score raw actions as `scaled` scores scaled ones."""
        vector = self._bend(scaled, self.stretches) * self.factors
        return vector, -float(vector @ self.mean)

    def push_forward(self, vector: Vector) -> Vector:
        """The inverse of `pull_back`."""
        return self._bend(vector / self.factors, 1 / self.stretches)

    def _bend(self, points: Matrix, stretches: Vector) -> Matrix:
        if not len(stretches):
            return points
        return points + (points @ self.directions.T * (stretches - 1)) @ self.directions


def _evening(spreads: Vector, real: Vector) -> Vector:
    """The factors that even out the `real` spreads, and leave the others as they are."""
    factors = np.ones(len(spreads))
    if real.any():
        typical = np.exp(np.log(spreads[real]).mean())
        factors[real] = typical * _emphasis(spreads[real]) / spreads[real]
    return factors
