"""A context as a short dense vector: a constant, its features, and kernel features."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, light_kernel, vector_kernel
from iml_vw.features.columns import gather
from iml_vw.features.context import Features
from iml_vw.features.scaling import Contexts, ContextScaler, count_known, knows, scale_context
from iml_vw.storage.stored import Attributes, Stored

CONSTANT, LINEAR, KERNEL = range(3)
"""The kinds of column."""

_FEATURES, LANDMARKS, _TAIL = 256, 200, 32
_SAMPLE = 32  # contexts that set the kernel's bandwidth
_NOVELTY = 0.02  # a context becomes a landmark if the others leave this share of it unexplained
_SHARPNESS = 3.0  # the kernel is exp(-this) at the median distance


class Columns(NamedTuple):
    """A context's dense columns, and the features for which those had no room."""

    dense: Vector
    tail: Indices
    tail_values: Vector


class Layout(NamedTuple):
    """A `Basis` for kernels."""

    contexts: Contexts
    kinds: Indices
    landmarks: Matrix
    factor: Matrix
    sharpness: float
    is_measuring: bool
    most_landmarks: int


@vector_kernel
def kernel_features(point: Vector, landmarks: Matrix, factor: Matrix, sharpness: float) -> Vector:
    """Nyström features, whose inner products approximate exp(-sharpness * squared distance).

    `factor` is the Cholesky factor of the landmarks' kernel, so one more landmark adds a feature
    and changes none.
    """
    features = np.empty(len(landmarks))
    for at in range(len(landmarks)):
        distance = explained = 0.0
        for column in range(len(point)):
            distance += (landmarks[at, column] - point[column]) ** 2
        for earlier in range(at):
            explained += factor[at, earlier] * features[earlier]
        features[at] = (np.exp(-sharpness * distance) - explained) / factor[at, at]
    return features


@kernel
def columns_of(layout: Layout, later: int, keys: Indices, values: Vector) -> Columns:
    """A context's columns. Those of each kind come in their own order."""
    rows, scaled = scale_context(layout.contexts, later, keys, values)
    point = gather(rows, scaled, layout.landmarks.shape[1])
    curved = kernel_features(point, layout.landmarks, layout.factor, layout.sharpness)
    dense, feature, landmark = np.empty(len(layout.kinds)), 0, 0
    for at, kind in enumerate(layout.kinds):
        dense[at] = 1.0
        if kind == LINEAR:
            dense[at], feature = point[feature], feature + 1
        elif kind == KERNEL:
            dense[at], landmark = curved[landmark], landmark + 1
    size = 0
    for at in range(len(rows)):
        if rows[at] >= len(point) and size < _TAIL:
            rows[size], scaled[size], size = rows[at], scaled[at], size + 1
    return Columns(dense, rows[:size], scaled[:size])


@light_kernel
def _novelty(layout: Layout, dense: Vector, room: int) -> float:
    """The share of a context that the landmarks leave unexplained, if it is to become one."""
    if not layout.sharpness or len(dense) >= room or len(layout.landmarks) >= layout.most_landmarks:
        return 0.0
    novelty = 1.0
    for at, kind in enumerate(layout.kinds):
        novelty -= dense[at] ** 2 if kind == KERNEL else 0.0
    return novelty if novelty >= _NOVELTY else 0.0


@kernel
def _can_curve(contexts: Contexts, later: int, keys: Indices, values: Vector) -> bool:
    """One category has nothing to be crossed with, and its linear columns say all there is."""
    present = 0
    for at, scaled in enumerate(scale_context(contexts, later, keys, values)[1]):
        present += 2 if values[at] != 1 else int(scaled != 0)
    return present > 1


@kernel
def is_routine(
    layout: Layout, later: int, keys: Indices, values: Vector, dense: Vector, room: int
) -> bool:
    """Whether a context with these columns leaves the basis as it is, but for the moments."""
    if not knows(layout.contexts, keys) or _novelty(layout, dense, room):
        return False
    return not (layout.is_measuring and _can_curve(layout.contexts, later, keys, values))


class Basis(Stored):
    """Gives a column to each new feature and each novel context, while there is room.

    Where contexts are a few categories, each combination becomes a landmark, so the kernel
    features are their crosses.
    """

    # The last context, the contexts seen by then, and its columns: a reward often comes at once.
    _last: tuple[Features, int, Columns] | None = None

    def __init__(self) -> None:
        self.scaler = ContextScaler(cap=2**18)
        self.kinds = np.array([CONSTANT])
        self.landmarks, self.factor = np.zeros((0, 0)), np.zeros((0, 0))
        self.sharpness, self.most_landmarks = 0.0, LANDMARKS
        self.sample: list[Features] | None = []

    def __len__(self) -> int:
        return len(self.kinds)

    def __getstate__(self) -> Attributes:
        return {name: value for name, value in vars(self).items() if name != "_last"}

    @property
    def has_tail(self) -> bool:
        """Whether some features have no column."""
        return self.scaler.slots.size > self.landmarks.shape[1]

    def arrays(self) -> Layout:
        """Its state, for kernels."""
        curves = self.landmarks, self.factor, self.sharpness, self.sample is not None
        return Layout(self.scaler.arrays(), self.kinds, *curves, self.most_landmarks)

    def transform(self, context: Features) -> Columns:
        """The context's columns."""
        last, examples = self._last, self.scaler.examples
        if last is None or last[0] is not context or last[1] != examples:
            columns = columns_of(self.arrays(), 0, context.keys, context.values)
            last = self._last = context, examples, columns
        return last[2]

    def observe(self, context: Features, room: int) -> Columns:
        """Take a context in, with at most `room` columns in all, and give its columns."""
        columns, layout = self.transform(context), self.arrays()
        if not is_routine(layout, 0, context.keys, context.values, columns.dense, room):
            return self._grow(context, room)
        count_known(layout.contexts, context.keys, context.values)
        self.scaler.examples += 1
        return columns

    def _grow(self, context: Features, room: int) -> Columns:
        rows, values = self.scaler.observe(context)
        new = min(self.scaler.slots.size, _FEATURES) - self.landmarks.shape[1]
        if (new := min(new, room - len(self))) > 0:
            self.kinds = np.append(self.kinds, [LINEAR] * new)
            self.landmarks = np.pad(self.landmarks, ((0, 0), (0, new)))
        features = context.keys, context.values
        if self.sample is not None and _can_curve(self.scaler.arrays(), 0, *features):
            self._measure(self.sample, context)
        columns = columns_of(self.arrays(), 0, *features)
        if not (novelty := _novelty(self.arrays(), columns.dense, room)):
            return columns
        curved = columns.dense[self.kinds == KERNEL]
        self.kinds = np.append(self.kinds, KERNEL)
        self.landmarks = np.vstack([self.landmarks, self._point(rows, values)])
        self.factor = np.pad(self.factor, (0, 1))
        self.factor[-1] = np.append(curved, np.sqrt(novelty))
        return columns._replace(dense=np.append(columns.dense, self.factor[-1, -1]))

    def truncate(self, count: int) -> None:
        """Keep only the first columns."""
        self.kinds, self._last = self.kinds[:count].copy(), None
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
