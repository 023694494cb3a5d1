"""The kernels that work in lanes, against NumPy, at every kind of ragged end."""

import numpy as np
import pytest

from iml_vw.base import symmetric
from iml_vw.base.products import add_row, add_rows, times

SIZES = [0, 1, 3, 4, 7, 8, 9, 12, 16, 21, 40]


def guarded(values):
    """The same values, between numbers that would spoil any result that read them."""
    memory = np.full(len(values) + 16, np.nan)
    memory[8:-8] = values
    return memory[8:-8]


def is_guarded(vector):
    return np.isnan(vector.base[:8]).all() and np.isnan(vector.base[-8:]).all()


@pytest.mark.parametrize("size", SIZES)
def test_products(size):
    rng = np.random.default_rng(size)
    matrix, factors, total = rng.normal(size=(5, size)), rng.normal(size=5), guarded(np.ones(size))
    add_rows(matrix, factors, total)
    add_row(matrix, 2, size, 0.5, total)
    np.testing.assert_allclose(total, 1 + factors @ matrix + 0.5 * matrix[2])
    np.testing.assert_allclose(times(matrix, total), matrix @ total)
    assert is_guarded(total)


@pytest.mark.parametrize("present", [1, 40])
@pytest.mark.parametrize("size", SIZES)
def test_only_the_lower_triangle_of_the_leading_square_is_read(size, present):
    rng = np.random.default_rng(size)
    whole = rng.normal(size=(size, size))
    whole += whole.T
    vector = guarded(rng.normal(size=size) * (rng.permutation(size) < present))
    matrix, lower = np.full((size + 3, size + 3), np.nan), np.tril_indices(size)
    matrix[lower], total = whole[lower], guarded(np.ones(size))

    symmetric.add_product(matrix, vector, total)
    np.testing.assert_allclose(total, 1 + whole @ vector)
    assert is_guarded(total)
    assert symmetric.quadratic_form(matrix, vector) == pytest.approx(vector @ whole @ vector)
    symmetric.subtract_outer(matrix, vector, 0.5)
    symmetric.mirror(matrix[None])
    np.testing.assert_allclose(matrix[:size, :size], whole - 0.5 * np.outer(vector, vector))


@pytest.mark.parametrize("size", SIZES)
def test_nothing_outside_the_leading_square_is_written(size):
    matrix = np.zeros((size + 9, size + 9))
    symmetric.subtract_outer(matrix, np.ones(size + 9)[:size], 1.0)
    assert not matrix[size:].any() and not matrix[:, size:].any()
