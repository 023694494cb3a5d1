"""Symmetric matrices of which only the lower triangle is read and kept up, which halves the memory
that a round must pass over. A vector of n numbers goes with a matrix's leading square of n rows."""

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.base.compiled import light_kernel
from iml_vw.base.lanes import LANES, Lanes, load, multiply_add, spread, store, sum_of
from iml_vw.base.products import add_row, row_times

_SPARSE = 12  # a vector is sparse if no more than one entry in so many is not 0
_UNSIGNED = 2**31 - 1  # tells numba that an index does not count from the end

_Four = tuple[Lanes, Lanes, Lanes, Lanes]


@light_kernel
def mirror(matrices: Matrix) -> None:
    """Copy the lower triangle of each matrix to its upper one."""
    for matrix in matrices:
        for row in range(len(matrix)):
            for column in range(row):
                matrix[column, row] = matrix[row, column]


@light_kernel
def subtract_outer(matrix: Matrix, vector: Vector, factor: float) -> None:
    """Subtract `factor * outer(vector, vector)`. Whole lanes run a little past the diagonal."""
    for row in range(len(vector)):
        if vector[row]:
            factors = spread(-factor * vector[row])
            for at in range(0, row + 1, LANES):
                left = len(vector) - at
                entries = load(matrix, (row, at), left)
                entries = multiply_add(factors, load(vector, at, left), entries)
                store(matrix, (row, at), left, entries)


@light_kernel
def quadratic_form(matrix: Matrix, vector: Vector) -> float:
    """`vector @ matrix @ vector`."""
    below, diagonal = spread(0.0), 0.0
    for row in range(len(vector)):
        across = spread(0.0)
        for at in range(0, row, LANES):
            left = row - at
            across = multiply_add(load(matrix, (row, at), left), load(vector, at, left), across)
        below = multiply_add(spread(vector[row]), across, below)
        diagonal += vector[row] ** 2 * matrix[row, row]
    return 2 * sum_of(below) + diagonal


@light_kernel
def _both_ways(
    rows: _Four, factors: _Four, inputs: Lanes, sums: _Four, total: Lanes
) -> tuple[_Four, Lanes]:
    """Parts of four rows: add their products with the inputs to `sums`, and theirs with their
    factors to `total`."""
    a, b, c, d = rows
    total = multiply_add(a, factors[0], multiply_add(b, factors[1], total))
    total = multiply_add(c, factors[2], multiply_add(d, factors[3], total))
    first, second = multiply_add(a, inputs, sums[0]), multiply_add(b, inputs, sums[1])
    third, fourth = multiply_add(c, inputs, sums[2]), multiply_add(d, inputs, sums[3])
    return (first, second, third, fourth), total


@light_kernel
def _add_fours(matrix: Matrix, vector: Vector, total: Vector) -> None:
    """Add what the rows give to `matrix @ vector`, as rows and as columns, in whole fours.

    It goes upwards and takes no ragged ends, so that no load must wait for a store that it
    overlaps.
    """
    count = len(vector) // 4
    for done in range(count):
        a = (count - 1 - done) * 4 & _UNSIGNED
        b, c, d, zero = a + 1, a + 2, a + 3, spread(0.0)
        w, x, y, z = vector[a], vector[b], vector[c], vector[d]
        factors = spread(w), spread(x), spread(y), spread(z)
        sums, last = (zero, zero, zero, zero), a - a % LANES
        for at in range(0, last, LANES):
            rows = (
                load(matrix, (a, at), LANES),
                load(matrix, (b, at), LANES),
                load(matrix, (c, at), LANES),
                load(matrix, (d, at), LANES),
            )
            inputs = load(vector, at, LANES)
            sums, lanes = _both_ways(rows, factors, inputs, sums, load(total, at, LANES))
            store(total, at, LANES, lanes)
        if last < a:
            rows = (
                load(matrix, (a, last), 4),
                load(matrix, (b, last), 4),
                load(matrix, (c, last), 4),
                load(matrix, (d, last), 4),
            )
            inputs = load(vector, last, 4)
            sums, lanes = _both_ways(rows, factors, inputs, sums, load(total, last, 4))
            store(total, last, 4, lanes)
        ba, ca, cb = matrix[b, a], matrix[c, a], matrix[c, b]
        da, db, dc = matrix[d, a], matrix[d, b], matrix[d, c]
        total[a] += sum_of(sums[0]) + (matrix[a, a] * w + ba * x + ca * y + da * z)
        total[b] += sum_of(sums[1]) + (ba * w + matrix[b, b] * x + cb * y + db * z)
        total[c] += sum_of(sums[2]) + (ca * w + cb * x + matrix[c, c] * y + dc * z)
        total[d] += sum_of(sums[3]) + (da * w + db * x + dc * y + matrix[d, d] * z)


@light_kernel
def add_product(matrix: Matrix, vector: Vector, total: Vector) -> None:
    """Add `matrix @ vector` to `total`."""
    size, present, at = len(vector), 0, 0
    while at < size and present * _SPARSE <= size:
        present, at = present + (vector[at] != 0), at + 1
    if present * _SPARSE <= size:
        for row in range(size):
            if vector[row]:
                add_row(matrix, row, row, vector[row], total)
                for below in range(row, size):
                    total[below] += vector[row] * matrix[below, row]
        return
    _add_fours(matrix, vector, total)
    for row in range(size - size % 4, size):
        add_row(matrix, row, row, vector[row], total)
        total[row] += row_times(matrix, row, vector[: row + 1])
