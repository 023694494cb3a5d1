"""The latest observations, as standardised dense rows for a network."""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.features.moments import COLUMNS, COUNT, MEAN, SQUARES, add_values
from iml_vw.features.slots import UNSEEN, Slots
from iml_vw.storage.stored import Attributes, Stored

_WEIGHT, _TARGET, _INPUTS = 0, 1, 2
_OUTLIER = 6.0


class Replay(Stored):
    """A ring of at most `memory` rows: weight, target, action, and up to `inputs` features."""

    def __init__(self, inputs: int, memory: int) -> None:
        self.slots = Slots(inputs)
        self.memory = memory
        self.action_width = 0
        self.count = 0
        self.rows = np.zeros((0, _INPUTS))
        self.moments = np.zeros((_INPUTS, COLUMNS))
        self.scales = np.zeros(_INPUTS)

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        if "scales" not in attributes:  # format 1 had three rows: means, squares and scales
            means, squares, attributes["scales"] = attributes["moments"]
            counts = np.full(len(means), attributes["count"])
            attributes["moments"] = np.column_stack([counts, means, squares, 0 * means])

    @property
    def width(self) -> int:
        """The number of inputs."""
        return self.action_width + self.slots.size

    def add(self, context: Features, action: Vector, target: float, weight: float) -> None:
        """Keep an observation, in place of the oldest if the memory is full."""
        self.action_width = len(action)
        self.slots.add(context.keys)
        row = np.concatenate([[weight, target], action, self._dense(context)])
        at = self.count % self.memory
        if at == len(self.rows) or len(row) > self.rows.shape[1]:
            longer = min(at + 16, self.memory - at) if at == len(self.rows) else 0
            wider = len(row) - self.rows.shape[1]
            self.rows = np.pad(self.rows, ((0, longer), (0, wider)))
            self.moments = np.pad(self.moments, ((0, wider), (0, 0)))
            self.moments[:, COUNT] = self.count  # a new feature was 0 until now
        self.rows[at] = row
        self.count += 1
        add_values(self.moments, np.arange(len(row)), row)
        squares = self.moments[:, SQUARES]
        self.scales = np.where(squares > 0, np.sqrt(squares / self.count), np.inf)

    def inputs(self, context: Features, actions: Matrix) -> Matrix:
        """A row of inputs for each action."""
        rows = np.empty((len(actions), self.width))
        rows[:, : self.action_width], rows[:, self.action_width :] = actions, self._dense(context)
        return self._standard(rows)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Matrix, Vector, Vector]:
        """A batch that holds the latest observation: inputs, targets, and shares of the loss."""
        picks = rng.integers(min(self.count, self.memory), size=size)
        picks[0] = (self.count - 1) % self.memory
        rows = self.rows[picks]
        mean, scale = self.moments[_TARGET, MEAN], self.scales[_TARGET]
        targets, shares = (
            (rows[:, _TARGET] - mean) / scale,
            rows[:, _WEIGHT] / rows[:, _WEIGHT].sum(),
        )
        return self._standard(rows[:, _INPUTS:]), targets.astype("f4"), shares.astype("f4")

    def as_targets(self, outputs: Vector) -> Vector:
        """Undo the standardising of targets."""
        mean, scale = self.moments[_TARGET, MEAN], self.scales[_TARGET]
        return mean + outputs.astype(float) * (scale if scale < np.inf else 0.0)

    def _dense(self, context: Features) -> Vector:
        rows = self.slots.find(context.keys)
        known = rows != UNSEEN
        return np.bincount(rows[known], context.values[known], self.slots.size)

    def _standard(self, rows: Matrix) -> Matrix:
        mean, scale = self.moments[_INPUTS:, MEAN], self.scales[_INPUTS:]
        return ((rows - mean) / scale).clip(-_OUTLIER, _OUTLIER).astype("f4")
