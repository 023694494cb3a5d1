"""Products of a small matrix and a vector, whose last digits do not depend on the caller."""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel, light_kernel
from iml_vw.base.lanes import LANES, load, multiply_add, spread, store, sum_of


@light_kernel
def row_times(matrix: Matrix, row: int, vector: Vector) -> float:
    """The inner product of a vector and the start of one row."""
    total, size = spread(0.0), len(vector)
    for at in range(0, size, LANES):
        left = size - at
        total = multiply_add(load(matrix, (row, at), left), load(vector, at, left), total)
    return sum_of(total)


@kernel
def times(matrix: Matrix, vector: Vector) -> Vector:
    """`matrix @ vector`."""
    result = np.empty(len(matrix))
    for row in range(len(matrix)):
        result[row] = row_times(matrix, row, vector)
    return result


@light_kernel
def add_row(matrix: Matrix, row: int, count: int, factor: float, total: Vector) -> None:
    """Add the first `count` entries of a row, times a factor, to `total`."""
    factors = spread(factor)
    for at in range(0, count, LANES):
        left = count - at
        lanes = multiply_add(factors, load(matrix, (row, at), left), load(total, at, left))
        store(total, at, left, lanes)


@light_kernel
def add_rows(matrix: Matrix, factors: Vector, total: Vector) -> None:
    """Add `factors @ matrix` to `total`."""
    for at in range(0, len(total), LANES):
        left = len(total) - at
        lanes = load(total, at, left)
        for row in range(len(factors)):
            lanes = multiply_add(spread(factors[row]), load(matrix, (row, at), left), lanes)
        store(total, at, left, lanes)
