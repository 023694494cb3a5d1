"""Fits against plain least squares, the choice of a model, and the noise level."""

import numpy as np
import pytest
from scipy import stats

from iml_vw.reductions.identification.experiment.evidence import Evidence
from iml_vw.reductions.identification.experiment.measurements import Measurements, squared_quantile
from iml_vw.reductions.identification.experiment.models import LinearModel
from iml_vw.reductions.identification.experiment.problem import Problem


def evidence_of(actions, means, count=400, order="given"):
    results = Measurements(len(actions))
    noisy = np.random.default_rng(1).normal(means, count**-0.5)
    results.add(np.arange(len(actions)), np.full(len(actions), count), noisy)
    problem = Problem(actions, order=order)
    return problem, Evidence(problem, results, 1.0, np.inf, 0.0)


@pytest.mark.parametrize("dimension", [1, 3, 6])
def test_one_fit_matches_least_squares_in_every_dimension(dimension):
    rng = np.random.default_rng(0)
    actions, targets = rng.normal(size=(20, 6)), rng.normal(size=(7, 6))
    counts, means = rng.integers(0, 50, 20).astype(float), rng.normal(size=20)
    fit = LinearModel(actions, targets).fit(counts, means)
    seen, chosen = actions[:, :dimension], targets[:, :dimension]
    inverse = np.linalg.inv(seen.T @ (counts[:, None] * seen))
    expected = chosen @ inverse @ seen.T @ (counts * means)
    moves = chosen[:2, None] - chosen
    rows = np.arange(7)
    assert fit.estimates(rows, dimension) == pytest.approx(expected - expected[0])
    assert fit.variances(rows[:2], rows, dimension) == pytest.approx(
        ((moves @ inverse) * moves).sum(axis=2)
    )


@pytest.mark.parametrize("offset", [0, 3, -1e7])
def test_the_true_dimension_is_found_with_or_without_an_offset(offset):
    actions = np.random.default_rng(0).normal(size=(60, 20))
    problem, evidence = evidence_of(actions, actions[:, :4] @ [1, 0, 0.3, 0.2] + offset)
    assert problem.features_in(*evidence.simplest) == 4
    assert (evidence.simplest[0] is problem.offset) == bool(offset)
    assert evidence.fits


def test_a_redundant_feature_still_counts_in_the_dimension():
    actions = np.random.default_rng(0).normal(size=(60, 8))
    actions[:, 1], actions[:, 2] = 2 * actions[:, 0], 0
    problem, evidence = evidence_of(actions, actions[:, 3])
    assert problem.features_in(*evidence.simplest) == 4


def test_principal_components_put_the_widest_direction_first():
    actions = np.random.default_rng(0).normal(size=(60, 20))
    actions[:, -1] *= 100
    found = [evidence_of(actions, actions[:, -1] / 1000, order=order) for order in ("given", "pca")]
    assert [problem.features_in(*evidence.simplest) for problem, evidence in found] == [20, 1]


def test_means_that_are_not_linear_are_ranked_by_their_own_averages():
    actions = np.linspace(-1, 1, 21)[:, None]
    problem, evidence = evidence_of(actions, -5 * np.abs(actions[:, 0] - 0.3))
    assert not evidence.fits
    assert evidence.simplest[0] is problem.separate
    assert evidence.ranking(np.arange(21))[0] == 13


def test_single_results_and_summaries_give_the_same_noise_level():
    values = np.random.default_rng(0).normal(1e6, 2, size=(3, 40))
    singly, summed, rows = Measurements(3), Measurements(3), np.arange(3)
    for column in values.T:
        singly.add(rows, np.ones(3, int), column)
    for part in np.split(values, [7], axis=1):
        summed.add(rows, np.full(3, part.shape[1]), part.mean(axis=1), part.std(axis=1, ddof=1))
    expected = np.sqrt(values.var(axis=1, ddof=1).mean())
    assert (singly.noise(), summed.noise()) == pytest.approx((expected, expected))
    assert singly.means == pytest.approx(values.mean(axis=1), abs=1e-8)


def test_means_without_a_spread_give_an_unbiased_noise_level():
    rng, results = np.random.default_rng(0), Measurements(500)
    for count in (3, 50, 1000):
        results.add(np.arange(500), np.full(500, count), rng.normal(np.arange(500), 2 / count**0.5))
    assert results.freedom == 1000
    assert results.noise() == pytest.approx(2, rel=0.07)


@pytest.mark.parametrize("freedom", [1, 3, 12, 1000, np.inf])
@pytest.mark.parametrize("failure", [0.3, 1e-3, 1e-12])
def test_the_quantile_bounds_students_t(freedom, failure):
    assert stats.t.sf(np.sqrt(squared_quantile(failure, freedom)), freedom) <= failure
