"""Running standardisation that keeps a sparse context sparse."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.columns import squash
from iml_vw.features.context import Features, as_features
from iml_vw.features.moments import COUNT, LARGEST, MEAN, SQUARES, Moments


@kernel
def _apply(moments: Matrix, rows: Indices, values: Vector, rounds: int) -> Vector:
    scaled = np.zeros(len(rows))
    for at, row in enumerate(rows):
        if row >= 0 and moments[row, SQUARES] > 0 and 2 * moments[row, COUNT] > rounds:
            deviation = math.sqrt(moments[row, SQUARES] / moments[row, COUNT])
            scaled[at] = squash(values[at], moments[row, MEAN], deviation + 1e-150)
        elif values[at] != 0:
            largest = moments[row, LARGEST] if row >= 0 else 0.0
            scaled[at] = values[at] / max(largest, abs(values[at]))
    return scaled


class Standardiser(Moments):
    """Centres and scales the numbers that most contexts have; brings the rest into [-1, 1]."""

    def __init__(self) -> None:
        super().__init__(2**18)

    observe = Moments.count

    def apply(self, context: Features) -> tuple[Indices, Vector]:
        """Each feature's row, which is negative for one never observed, and its new value."""
        rows = self.slots.find(context.keys)
        return rows, _apply(self.moments, rows, context.values, self.examples)

    def rewrite(self, context: Features) -> Features:
        """The same features by the same names, with their new values."""
        values = self.apply(context)[1]
        spaces: dict[str, list[str]] = {}
        for (space, name, _), value in zip(context.entries(), values.tolist(), strict=True):
            spaces.setdefault(space, []).append(f"{name}:{value:.7g}")
        text = " ".join(f"|{space} {' '.join(names)}" for space, names in spaces.items())
        return as_features(text or "|")
