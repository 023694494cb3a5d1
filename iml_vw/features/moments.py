"""Running moments of features, from which every scaler standardises."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import light_kernel
from iml_vw.features.context import Features
from iml_vw.features.slots import Slots
from iml_vw.storage.stored import Attributes, Stored

COUNT, MEAN, SQUARES, LARGEST = range(4)
"""A feature's columns. SQUARES sums squared deviations, and LARGEST is an absolute value."""
COLUMNS = 4


@light_kernel
def add_value(moments: Vector, value: float) -> None:
    """Take a value into a count, a mean and a sum of squared deviations, by Welford's method."""
    deviation = value - moments[MEAN]
    moments[COUNT] += 1
    moments[MEAN] += deviation / moments[COUNT]
    moments[SQUARES] += deviation * (value - moments[MEAN])


@light_kernel
def add_values(moments: Matrix, rows: Indices, values: Vector) -> None:
    """Take each value into its row."""
    for at, row in enumerate(rows):
        add_value(moments[row], values[at])
        moments[row, LARGEST] = max(moments[row, LARGEST], abs(values[at]))


class Moments(Stored):
    """The moments of up to `cap` features, each over the contexts in which it was present."""

    def __init__(self, cap: int) -> None:
        self.slots = Slots(cap)
        self.moments = np.zeros((0, COLUMNS))
        self.examples = 0

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        if "rounds" in attributes:
            attributes["examples"] = attributes.pop("rounds")
        if missing := COLUMNS - attributes["moments"].shape[1]:
            attributes["moments"] = np.pad(attributes["moments"], ((0, 0), (0, missing)))

    def enter(self, context: Features) -> Indices:
        """Give each feature a row, if it has none."""
        rows = self.slots.add(context.keys)
        self.moments = self.slots.fit(self.moments)
        return rows

    def count(self, context: Features) -> Indices:
        """Take a context into the moments, and give each feature's row."""
        rows = self.enter(context)
        self.examples += 1
        add_values(self.moments, rows, context.values)
        return rows
