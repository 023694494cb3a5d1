"""Totals that do not depend on how a stream was cut into blocks."""

import numpy as np

from iml_vw.base.arrays import Vector


def running_sum(total: float, values: Vector) -> float:
    """The total after each value has been added in turn, to the last digit."""
    return float(np.concatenate(((total,), values)).cumsum()[-1])
