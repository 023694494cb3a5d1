"""A context as a short dense vector: a constant, its features, and kernel features."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel
from iml_vw.features.columns import gather
from iml_vw.features.context import Features
from iml_vw.features.scaling import ContextScaler
from iml_vw.storage.stored import Stored

CONSTANT, LINEAR, KERNEL = range(3)
"""The kinds of column."""

_FEATURES, _LANDMARKS, _TAIL = 256, 200, 32
_SAMPLE = 32  # contexts that set the kernel's bandwidth
_NOVELTY = 0.02  # a context becomes a landmark if the others leave this share of it unexplained
_SHARPNESS = 3.0  # the kernel is exp(-this) at the median distance


class Columns(NamedTuple):
    """A context's dense columns, and the features for which those had no room."""

    dense: Vector
    tail: Indices
    tail_values: Vector


@kernel
def kernel_features(point: Vector, landmarks: Matrix, factor: Matrix, sharpness: float) -> Vector:
    """Nyström features, whose inner products approximate exp(-sharpness * squared distance).

    `factor` is the Cholesky factor of the landmarks' kernel, so one more landmark adds a feature
    and changes none.
    """
    features, length = np.empty(len(landmarks)), dot(point, point)
    for at in range(len(landmarks)):
        mark = landmarks[at]
        distance = length + dot(mark, mark) - 2 * dot(mark, point)
        likeness = np.exp(-sharpness * distance)
        features[at] = (likeness - dot(factor[at, :at], features[:at])) / factor[at, at]
    return features


@kernel
def expand(
    rows: Indices,
    values: Vector,
    kinds: Indices,
    landmarks: Matrix,
    factor: Matrix,
    sharpness: float,
) -> tuple[Vector, Indices, Vector]:
    """The `Columns` of a scaled context. Those of each kind come in their own order."""
    point = gather(rows, values, landmarks.shape[1])
    curved = kernel_features(point, landmarks, factor, sharpness)
    columns, feature, landmark = np.ones(len(kinds)), 0, 0
    for at in range(len(kinds)):
        if kinds[at] == LINEAR:
            columns[at], feature = point[feature], feature + 1
        elif kinds[at] == KERNEL:
            columns[at], landmark = curved[landmark], landmark + 1
    tail = np.flatnonzero(rows >= len(point))[:_TAIL]
    return columns, rows[tail], values[tail]


class Basis(Stored):
    """Gives a column to each new feature and each novel context, while there is room.

    Where contexts are a few categories, each combination becomes a landmark, so the kernel
    features are their crosses.
    """

    def __init__(self) -> None:
        self.scaler = ContextScaler(cap=2**18)
        self.kinds = np.array([CONSTANT])
        self.landmarks, self.factor = np.zeros((0, 0)), np.zeros((0, 0))
        self.sharpness = 0.0
        self.sample: list[Features] | None = []

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def has_tail(self) -> bool:
        """Whether some features have no column."""
        return self.scaler.slots.size > self.landmarks.shape[1]

    def transform(self, context: Features) -> Columns:
        """The context's columns."""
        return self._expand(*self.scaler.transform(context))

    def observe(self, context: Features, room: int) -> Columns:
        """Take a context in, with at most `room` columns in all, then transform it."""
        rows, values = self.scaler.observe(context)
        new = min(self.scaler.slots.size, _FEATURES) - self.landmarks.shape[1]
        if (new := min(new, room - len(self))) > 0:
            self.kinds = np.append(self.kinds, [LINEAR] * new)
            self.landmarks = np.pad(self.landmarks, ((0, 0), (0, new)))
        # One category has nothing to be crossed with, and its linear columns say all there is.
        if self.sample is not None and (
            np.count_nonzero(values) > 1 or (context.values != 1).any()
        ):
            self._measure(self.sample, context)
        columns = self._expand(rows, values)
        if not self.sharpness or len(self) >= room or len(self.landmarks) == _LANDMARKS:
            return columns
        curved = columns.dense[self.kinds == KERNEL]
        if (novelty := 1 - curved @ curved) < _NOVELTY:
            return columns
        self.kinds = np.append(self.kinds, KERNEL)
        self.landmarks = np.vstack([self.landmarks, self._point(rows, values)])
        self.factor = np.pad(self.factor, (0, 1))
        self.factor[-1] = np.append(curved, np.sqrt(novelty))
        return columns._replace(dense=np.append(columns.dense, self.factor[-1, -1]))

    def truncate(self, count: int) -> None:
        """Keep only the first columns."""
        self.kinds = self.kinds[:count].copy()
        features, marks = (self.kinds == LINEAR).sum(), (self.kinds == KERNEL).sum()
        self.landmarks = self.landmarks[:marks, :features].copy()
        self.factor = self.factor[:marks, :marks].copy()

    def _measure(self, sample: list[Features], context: Features) -> None:
        """Set the bandwidth by the median distance, once enough contexts differ."""
        sample.append(context)
        if len(sample) < _SAMPLE:
            return
        points = np.array([self._point(*self.scaler.transform(seen)) for seen in sample])
        distances = ((points[:, None] - points) ** 2).sum(axis=2)
        sample.clear()
        if distances.max() > 1e-6:
            self.sharpness = _SHARPNESS / float(np.median(distances[distances > 1e-6]))
            self.sample = None

    def _point(self, rows: Indices, values: Vector) -> Vector:
        return gather(rows, values, self.landmarks.shape[1])

    def _expand(self, rows: Indices, values: Vector) -> Columns:
        return Columns(
            *expand(rows, values, self.kinds, self.landmarks, self.factor, self.sharpness)
        )
