"""Designs against a slow reference, and the rounding's promise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from iml_vw.geometry import design as designs
from iml_vw.geometry.design import diameter, optimal_design, spanning_rows
from iml_vw.geometry.rounding import apportion


def pair_variances(actions, weights, points):
    inverse = np.linalg.inv(actions.T @ (weights[:, None] * actions))
    return pdist(points, "mahalanobis", VI=inverse) ** 2


def solved_by_slsqp(actions, points):
    size = len(actions)
    start = np.full(size, 1 / size)
    return minimize(
        lambda x: x[-1],
        np.append(start, pair_variances(actions, start, points).max()),
        bounds=[(1e-6, 1)] * size + [(0, None)],
        constraints=[
            {"type": "eq", "fun": lambda x: x[:-1].sum() - 1},
            {"type": "ineq", "fun": lambda x: x[-1] - pair_variances(actions, x[:-1], points)},
        ],
        method="SLSQP",
    ).fun


@pytest.mark.parametrize(("size", "width", "compared"), [(12, 3, 12), (20, 6, 5), (15, 8, 2)])
def test_a_design_is_near_the_optimum_and_states_its_own_variance(size, width, compared):
    actions = np.random.default_rng(size).normal(size=(size, width))
    design = optimal_design(actions, actions[:compared])
    stated = pair_variances(actions[design.support], design.weights, actions[:compared]).max()
    assert design.weights.sum() == pytest.approx(1)
    assert design.variance == pytest.approx(stated)
    assert 0.999 < design.variance / solved_by_slsqp(actions, actions[:compared]) < 1.2


def test_a_design_measures_a_poor_action_if_it_tells_two_good_ones_apart():
    actions = np.array([[1, 0], [np.cos(0.05), np.sin(0.05)], [0, 1]])
    design = optimal_design(actions, actions[:2])
    assert dict(zip(design.support, design.weights, strict=True))[2] > 0.9


def test_the_frank_wolfe_kernel_matches_its_plain_twin():
    rng = np.random.default_rng(0)
    actions, points = rng.normal(size=(30, 5)), rng.normal(size=(12, 5))
    weights = np.full(30, 1 / 30)
    fast = weights.copy()
    designs._frank_wolfe(actions, points, fast, np.linalg.inv(actions.T @ actions / 30), 25)
    far = 0
    for step in range(25):
        inverse = np.linalg.inv(actions.T @ (weights[:, None] * actions))
        anchor = far if step % 2 else ((points @ inverse) * points).sum(axis=1).argmax()
        moves = points - points[anchor]
        far = ((moves @ inverse) * moves).sum(axis=1).argmax()
        rate = 2 / (step + 7)
        weights *= 1 - rate
        weights[((actions @ inverse @ moves[far]) ** 2).argmax()] += rate
    assert fast == pytest.approx(weights)


def test_the_stress_kernel_matches_its_plain_twin():
    points = np.random.default_rng(0).normal(size=(9, 3))
    stress = np.ones((9, 9))
    worst = designs._add_stress(points @ points.T, stress)
    moves = (points[:, None] - points).reshape(-1, 3)
    variances = (moves**2).sum(axis=1)
    weights = (variances / (points**2).sum(axis=1).max()) ** 2
    assert worst == pytest.approx(variances.max())
    assert -points.T @ stress @ points == pytest.approx(moves.T @ (weights[:, None] * moves) / 2)


def test_many_points_get_a_sparse_design_near_the_bound_of_kiefer_and_wolfowitz():
    actions = np.random.default_rng(0).normal(size=(1500, 4))
    design = optimal_design(actions, actions)
    stated = pair_variances(actions[design.support], design.weights, actions).max()
    assert design.variance == pytest.approx(stated)
    assert len(design.support) < 60
    assert design.variance < 1.2 * 4 * 4
    assert diameter(actions) == pytest.approx(pdist(actions).max() ** 2)


def test_equal_points_need_no_measuring():
    assert optimal_design(np.eye(3), np.full((4, 3), 0.1)).variance == 0


def test_spanning_rows_span_every_prefix():
    actions = np.eye(6)[::-1]
    rows = spanning_rows(actions)
    assert all(np.linalg.matrix_rank(actions[rows[:d], :d]) == d for d in range(1, 7))


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.lists(st.floats(1e-9, 1), min_size=1, max_size=30),
    st.integers(0, 60) | st.integers(0, 10**15),
)
def test_rounding_is_exact_and_loses_at_most_one_pull_an_action(weights, total):
    weights = np.array(weights)
    counts = apportion(weights, total)
    assert counts.sum() == total
    assert counts.min() >= (total >= len(weights))
    assert (counts >= (total - len(weights)) * weights / weights.sum() * (1 - 1e-12)).all()
