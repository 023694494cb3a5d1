"""Actions as a few well-scaled coordinates, so that the posterior's cost ignores their width."""

import numpy as np

from iml_vw.actions.menu import Menu
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.components import components
from iml_vw.base.products import add_rows
from iml_vw.features.context import Features
from iml_vw.features.slots import UNSEEN, Slots, find_row
from iml_vw.storage.stored import Stored

_MOST = 32
_FEW = 4
_SPARE = 8  # coordinates for features that the first menu lacks
_FARTHEST = 10.0


@kernel
def projected(embeddings: Matrix, mean: Vector, axes: Matrix) -> Matrix:
    """As `Coordinates.of`."""
    points, centred = np.zeros((len(embeddings), axes.shape[1])), np.empty(len(mean))
    for row in range(len(points)):
        for column in range(len(mean)):
            centred[column] = embeddings[row, column] - mean[column]
        add_rows(axes, centred, points[row])
        for axis in range(axes.shape[1]):
            points[row, axis] = min(max(points[row, axis], -_FARTHEST), _FARTHEST)
    return points


class Coordinates(Stored):
    """The leading principal components of some embeddings, at a mean square length of 1.

    A column that only one action has is left out, since that item's own term does its work.
    Among very few actions it stays: it lets one action's gain be evidence of the others' loss.
    """

    def __init__(self, sample: Matrix) -> None:
        self.mean = sample.mean(axis=0)
        centred = sample - self.mean
        spreads, sizes = centred.std(axis=0), np.abs(sample).max(axis=0)
        is_indicator = ((sample == 0) | (np.abs(sample) == sizes)).all(axis=0)
        used = (spreads > 1e-6 * sizes) & (np.count_nonzero(sample, axis=0) > (len(sample) > _FEW))
        # An indicator is not divided by its deviation, which would make rare ones loud.
        units = np.where(is_indicator, sizes / 2, spreads)[used]
        centred = centred[:, used]
        centred /= units
        lengths, directions = components(centred, _MOST)
        count = min(int((lengths > 1e-5 * lengths.max(initial=0.0)).sum()), _MOST)
        # Halfway to whitening: a component that varies little may still matter.
        axes = directions[:count].T / np.sqrt(lengths[:count])
        self.axes = np.zeros((sample.shape[1], count))
        self.axes[used] = (
            axes / units[:, None] * np.sqrt(len(sample) / (lengths[:count].sum() or 1))
        )

    def __len__(self) -> int:
        return int(self.axes.shape[1])

    def of(self, embeddings: Matrix) -> Matrix:
        """The coordinates of one embedding, or a row for each."""
        points = projected(np.array(embeddings, float, order="C", ndmin=2), self.mean, self.axes)
        return points if embeddings.ndim == 2 else points[0]


@kernel
def menu_points(
    starts: Indices, keys: Indices, values: Vector, table: Indices, units: Matrix
) -> Matrix:
    """As `MenuCoordinates.of`."""
    points = np.zeros((len(starts) - 1, len(units)))
    for action in range(len(points)):
        for at in range(starts[action], starts[action + 1]):
            axis = find_row(table, keys[at])[0]
            if axis != UNSEEN:
                value = (values[at] - units[axis, 0]) / units[axis, 1]
                points[action, axis] += min(max(value, -_FARTHEST), _FARTHEST)
    return points


class MenuCoordinates(Stored):
    """The first few features of listed actions, starting with those that the first menu repeats.

    `units` holds each one's centre and scale.
    """

    def __init__(self, menu: Menu) -> None:
        keys, places, counts = np.unique(menu.keys, return_inverse=True, return_counts=True)
        common = np.argsort(-counts, kind="stable")[: (counts > (len(menu) > _FEW)).sum()][:_MOST]
        self.slots = Slots(min(len(common) + _SPARE, _MOST))
        self.slots.add(keys[common])
        self.length = float(np.sqrt(min(len(menu.keys) / len(menu), _MOST)))
        self.units = np.ones((self.slots.cap, 2))
        for axis, feature in enumerate(common):
            self._measure(axis, menu.values[places == feature], counts[feature] >= len(menu))

    def __len__(self) -> int:
        return len(self.units)

    def of(self, menu: Menu) -> Matrix:
        """A row of coordinates for each action."""
        return menu_points(menu.starts, menu.keys, menu.values, self.slots.table, self.units)

    def observe(self, action: Features) -> Vector:
        """One action's coordinates. Its new features take any that are spare."""
        if self.slots.size < len(self):
            for at in np.flatnonzero(self.slots.find(action.keys) == UNSEEN):
                if self.slots.size < len(self):
                    axis = self.slots.add(action.keys[at : at + 1])[0]
                    self._measure(axis, action.values[at : at + 1], is_everywhere=False)
        starts = np.array([0, len(action.keys)])
        return menu_points(starts, action.keys, action.values, self.slots.table, self.units)[0]

    def _measure(self, axis: int, values: Vector, is_everywhere: bool) -> None:
        size = np.abs(values).max() or 1.0
        if is_everywhere and values.std() > 1e-6 * size:
            self.units[axis] = values.mean(), self.length * values.std()
        else:
            self.units[axis] = 0.0, self.length * size
