"""Contexts and actions of any scale, brought to about unit length."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel, light_kernel
from iml_vw.base.components import components, is_wide
from iml_vw.base.errors import DataError
from iml_vw.features.context import Features
from iml_vw.features.moments import COUNT, MEAN, SQUARES, Moments, add_values
from iml_vw.features.slots import UNSEEN, rows_of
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


class Contexts(NamedTuple):
    """A `ContextScaler` for kernels. Their `later` counts the contexts that came after this."""

    table: Indices
    size: int
    cap: int
    moments: Matrix
    examples: int


@kernel
def knows(contexts: Contexts, keys: Indices) -> bool:
    """Whether each of these features has a row."""
    return UNSEEN not in rows_of(contexts.table, keys, contexts.size, 0, contexts.cap)[0]


@kernel
def count_known(contexts: Contexts, keys: Indices, values: Vector) -> None:
    """Take features that all have rows into the moments."""
    rows = rows_of(contexts.table, keys, contexts.size, 0, contexts.cap)[0]
    add_values(contexts.moments, rows, values)


@kernel
def scale_context(
    contexts: Contexts, later: int, keys: Indices, values: Vector
) -> tuple[Indices, Vector]:
    """As `ContextScaler.transform`."""
    rows = rows_of(contexts.table, keys, contexts.size, 0, contexts.cap)[0]
    return rows, _standardise(contexts.moments, rows, values, contexts.examples + later)


class ContextScaler(Moments):
    """Standardises features as they come, and weights rare ones up, as IDF does.

    The result is linear in each value, up to six standard deviations.
    """

    def arrays(self) -> Contexts:
        """Its state, for kernels. Whoever counts a context there adds 1 to `examples`."""
        return Contexts(*self.slots.arrays(), self.moments, self.examples)

    def transform(self, context: Features) -> tuple[Indices, Vector]:
        """Each feature's row and scaled value. One never seen has the row UNSEEN and value 0."""
        return scale_context(self.arrays(), 0, context.keys, context.values)

    def observe(self, context: Features) -> tuple[Indices, Vector]:
        """Take a context into the statistics, then transform it."""
        rows = self.count(context)
        return rows, _standardise(self.moments, rows, context.values, self.examples)


class Actions(NamedTuple):
    """An `ActionScaler` for kernels."""

    mean: Vector
    factors: Vector
    directions: Matrix
    stretches: Vector


@light_kernel
def _bend(actions: Actions, point: Vector, is_undone: bool) -> None:
    """Stretch a point along each of the directions, which are orthonormal."""
    for at, stretch in enumerate(actions.stretches):
        direction = actions.directions[at]
        along = dot(direction, point) * ((1 / stretch if is_undone else stretch) - 1)
        for column in range(len(point)):
            point[column] += along * direction[column]


@kernel
def scale_actions(actions: Actions, embeddings: Matrix) -> Matrix:
    """As `ActionScaler.transform`."""
    scaled = np.empty(embeddings.shape)
    for row in range(len(scaled)):
        for at in range(len(actions.mean)):
            scaled[row, at] = (embeddings[row, at] - actions.mean[at]) * actions.factors[at]
        _bend(actions, scaled[row], False)
    return scaled


@kernel
def pull_back(actions: Actions, scaled: Vector) -> tuple[Vector, float]:
    """As `ActionScaler.pull_back`."""
    vector = np.empty(len(actions.mean))
    for at in range(len(vector)):
        vector[at] = scaled[at]
    _bend(actions, vector, False)
    for at in range(len(vector)):
        vector[at] *= actions.factors[at]
    return vector, -dot(vector, actions.mean)


@light_kernel
def push_forward(actions: Actions, vector: Vector) -> None:
    """Undo `pull_back`, in place."""
    for at in range(len(vector)):
        vector[at] /= actions.factors[at]
    _bend(actions, vector, True)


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

    def arrays(self) -> Actions:
        """Its state, for kernels."""
        return Actions(self.mean, self.factors, self.directions, self.stretches)

    def transform(self, actions: Matrix) -> Matrix:
        """Scale one action, or a row for each."""
        return scale_actions(self.arrays(), self.checked(actions)).reshape(np.shape(actions))

    def checked(self, actions: Matrix) -> Matrix:
        """One action or several, as rows that a kernel can take."""
        rows = np.array(actions, float, order="C", ndmin=2)
        if rows.shape[1:] != self.mean.shape:
            raise DataError(f"wrong width: {rows.shape[-1]}, and the actions' is {len(self.mean)}")
        return rows

    def pull_back(self, scaled: Vector) -> tuple[Vector, float]:
        """The vector and offset that score raw actions as `scaled` scores scaled ones."""
        return pull_back(self.arrays(), self.checked(scaled)[0])


def _evening(spreads: Vector, real: Vector) -> Vector:
    """The factors that even out the `real` spreads, and leave the others as they are."""
    factors = np.ones(len(spreads))
    if real.any():
        typical = np.exp(np.log(spreads[real]).mean())
        factors[real] = typical * _emphasis(spreads[real]) / spreads[real]
    return factors
