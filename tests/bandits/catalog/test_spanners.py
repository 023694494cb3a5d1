import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iml_vw import Catalog
from iml_vw.geometry import spanner


def largest_factor(points, members):
    """By brute force: the largest factor that any point needs, having checked that it has some."""
    factors = np.linalg.lstsq(points[members].T, points.T, rcond=None)[0]
    np.testing.assert_allclose(factors.T @ points[members], points, atol=1e-3)
    return np.abs(factors).max()


def lifted(points):
    return np.column_stack([points, np.ones(len(points))])


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(1, 80), st.integers(1, 6), st.integers(0, 4))
def test_a_spanner_spans_dependent_duplicated_and_badly_scaled_actions(seed, count, rank, extra):
    rng = np.random.default_rng(seed)
    hidden = rng.standard_t(3, (count, rank))[rng.integers(count, size=count + 5)]
    mixing = np.column_stack([np.eye(rank), rng.normal(size=(rank, extra))])
    catalog = Catalog(hidden @ mixing * 10 ** rng.uniform(-6, 6, rank + extra))
    assert len(catalog.spanner) == np.linalg.matrix_rank(lifted(hidden))
    assert largest_factor(lifted(hidden), catalog.spanner) <= 2.001


def test_a_spanner_found_in_chunks_spans_them_all(monkeypatch):
    monkeypatch.setattr(spanner, "_CHUNK", 50)
    points = np.random.default_rng(0).standard_t(2, (600, 5))
    points[:500, 4] = 0
    assert largest_factor(lifted(points), Catalog(points).spanner) <= 2.001


def test_a_warm_spanner_keeps_its_bound_as_the_weights_change():
    rng = np.random.default_rng(0)
    points, members = rng.normal(size=(300, 8)), np.arange(8)
    factors = spanner.factors_of(points, members)
    for _ in range(200):
        weights = 10 ** rng.uniform(-2, 0, len(points))
        spanner.exchange(factors, members, weights, 2.0)
        assert largest_factor(points * weights[:, None], members) <= 2 + 1e-6
    np.testing.assert_allclose(factors, np.linalg.solve(points[members].T, points.T), atol=1e-7)


@pytest.mark.parametrize(("count", "width"), [(1, 1), (7, 3), (501, 32), (130, 45)])
def test_scans_match_numpy(count, width):
    rng = np.random.default_rng(width)
    rows = rng.normal(size=(count, width)).astype(np.float32)[rng.integers(count, size=2 * count)]
    firsts = np.sort(np.unique(rows, axis=0, return_index=True)[1])
    catalog = Catalog(rows)
    assert catalog.distinct.tolist() == firsts.tolist()
    for preference in rng.normal(size=(20, width)):
        assert catalog.best(preference) == firsts[(rows[firsts] @ preference).argmax()]
