"""Products of a small matrix and a vector, whose last digits do not depend on the caller."""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import kernel, vector_kernel


@vector_kernel
def row_times(matrix: Matrix, row: int, vector: Vector) -> float:
    """The inner product of a vector and the start of one row."""
    total = 0.0
    for at in range(len(vector)):
        total += matrix[row, at] * vector[at]
    return total


@kernel
def times(matrix: Matrix, vector: Vector) -> Vector:
    """`matrix @ vector`."""
    result = np.empty(len(matrix))
    for row in range(len(matrix)):
        result[row] = row_times(matrix, row, vector)
    return result


@kernel
def add_rows(matrix: Matrix, factors: Vector, total: Vector) -> None:
    """Add `factors @ matrix` to `total`. A factor of 0 costs nothing.

    Rows are taken four at a time, since storing the total costs as much as reading a row.
    """
    held, first, second, third = 0, 0, 0, 0
    for row in range(len(factors)):
        if factors[row] and held < 3:
            held, first, second, third = held + 1, row, first, second
        elif factors[row]:
            a, b, c, d = factors[row], factors[first], factors[second], factors[third]
            for at in range(len(total)):
                pair = a * matrix[row, at] + b * matrix[first, at]
                total[at] += pair + (c * matrix[second, at] + d * matrix[third, at])
            held = 0
    for _ in range(held):
        factor = factors[first]
        for at in range(len(total)):
            total[at] += factor * matrix[first, at]
        first, second = second, third
