"""Unscaled sparse features as a short, standardised vector, and a long tail."""

import math

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel

INDICATOR_SCALE = 0.7
"""A category is not divided by its deviation, which would make rare ones loud."""


@kernel
def squash(value: float, centre: float, scale: float) -> float:
    """Standardise. Far from the centre the result grows like a square root, up to a limit."""
    z = min(max((value - centre) / scale, -50.0), 50.0)
    return z / math.sqrt(math.sqrt(1 + z * z / 4))


@kernel
def gather(rows: Indices, values: Vector, width: int) -> Vector:
    """The raw values of the first `width` features. One that is absent is 0, as in VW."""
    raw = np.zeros(width)
    for at in range(len(rows)):
        if 0 <= rows[at] < width:
            raw[rows[at]] += values[at]
    return raw


@kernel
def standardise(raw: Vector, moments: Matrix) -> Vector:
    """Apply each column's centre and scale. A column with no scale yet is 0."""
    x = np.zeros(len(raw))
    for j in range(len(raw)):
        if moments[j, 1] > 0:
            x[j] = squash(raw[j], moments[j, 0], moments[j, 1])
    return x


@kernel
def standardise_all(raws: Matrix, moments: Matrix) -> Matrix:
    """`standardise` for each row."""
    xs = np.empty_like(raws)
    for at in range(len(raws)):
        for j, value in enumerate(standardise(raws[at], moments)):
            xs[at, j] = value
    return xs


def measure(raws: Matrix) -> Matrix:
    """Each column's centre and scale. A few wild values do not count."""
    ordered = np.sort(raws, axis=0)
    cut = len(raws) // 100
    tamed = np.clip(raws, ordered[cut], ordered[-1 - cut])
    largest = np.abs(raws).max(axis=0)
    indicator = ((raws == 0) | (np.abs(raws) == largest)).all(axis=0)
    flat = indicator | (ordered[cut] == ordered[-1 - cut])
    scales = np.where(flat, INDICATOR_SCALE * largest, tamed.std(axis=0))
    return np.column_stack([tamed.mean(axis=0), scales])
