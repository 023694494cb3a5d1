"""The posterior's kernels, each against plain NumPy."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import expit
from scipy.stats import multivariate_normal

from iml_vw import Catalog, as_features
from iml_vw.oracles.linear.logistic_step import mean_log_odds, moment_step
from iml_vw.oracles.posterior import change
from iml_vw.oracles.posterior.basis import KERNEL, Basis, Columns
from iml_vw.oracles.posterior.blocks import Blocks, evidence
from iml_vw.oracles.posterior.items import Items
from iml_vw.oracles.posterior.kernels import COORDINATE, ITEM, OFFSET, belief_of, judge, update
from iml_vw.oracles.posterior.model import WIDE, Model
from iml_vw.reductions import SpannerIGW
from iml_vw.reductions.bandits.catalog.candidate_kernels import correlated
from iml_vw.reductions.bandits.catalog.weighting import doubt_gap_weights


def test_the_model_is_a_kalman_filter_with_every_covariance():
    rng, basis, items = np.random.default_rng(0), Basis(), Items(2, 3)
    anchors, keys = rng.normal(size=(3, 2)), np.arange(3)
    for key in keys:
        items.enter(key, anchors[key])
    for row in rng.normal(size=(9, 2)):
        basis.observe(as_features(row), room=3)
    model = Model(basis, items, WIDE)
    mean, covariance = np.zeros(18), np.eye(18)

    def inputs(columns, point, key):
        shared = np.column_stack([np.outer(model.priors[COORDINATE], point), model.priors[OFFSET]])
        own = np.outer(keys == key, model.priors[ITEM] * columns)
        return np.concatenate([(columns[:, None] * shared).ravel(), own.ravel()])

    for key in rng.integers(3, size=60).tolist():
        columns, target = basis.transform(as_features(rng.normal(size=2))), float(rng.integers(2))
        point = anchors[key]
        x = inputs(columns.dense, point, key)
        expected = model.level + x @ mean, x @ covariance @ x
        lesson = columns, point, key, key, target, 1.5
        assert update(model.arrays(), *lesson) == pytest.approx(expected)
        step, gain = moment_step(*expected, target, 1.5)
        along = covariance @ x
        mean, covariance = mean + step * along, covariance - gain * np.outer(along, along)
    belief = belief_of(model.arrays(), columns)
    scores, _ = judge(model.arrays(), belief, anchors, keys, keys, np.zeros(3), 1.0)
    xs = np.array([inputs(columns.dense, anchors[key], key) for key in keys])
    np.testing.assert_allclose(scores, model.level + xs @ mean)
    new = inputs(columns.dense, anchors[0], None)
    point = np.append(anchors[0], 1)
    assert point @ belief.covariance @ point == pytest.approx(new @ covariance @ new)


@pytest.mark.parametrize(("width", "columns"), [(1, 21), (4, 9), (11, 20), (33, 5)])
def test_a_belief_is_that_of_the_shared_weights_in_this_context(width, columns):
    rng, basis = np.random.default_rng(0), Basis()
    basis.observe(as_features(rng.normal(size=columns - 1)), room=columns)
    model = Model(basis, Items(width - 1, 3), WIDE)
    count, size = model.shared.means.shape
    roots = rng.normal(size=(count, size, size))
    whole = roots @ roots.swapaxes(1, 2)
    model.shared.means[:], model.shared.covariances[:] = roots[:, 0], np.tril(whole)
    dense = rng.normal(size=columns) * (np.arange(columns) % 3 != 1)
    belief = belief_of(model.arrays(), Columns(dense, np.zeros(0, int), np.zeros(0)))
    inputs = np.zeros((count * size, width))
    for column, priors in enumerate(model.priors.T):
        scales = [priors[COORDINATE]] * (width - 1) + [priors[OFFSET]]
        inputs[column * width : (column + 1) * width] = dense[column] * np.diag(scales)
    np.testing.assert_allclose(belief.covariance, inputs.T @ block_diag(*whole) @ inputs)
    np.testing.assert_allclose(belief.mean[:-1], (roots[:, 0].ravel() @ inputs)[:-1])


def test_a_change_of_prior_gives_what_that_prior_would_have_learned():
    rng, ratios = np.random.default_rng(0), np.array([4, 0.5, 1])
    x, y = rng.normal(size=(8, 3)), rng.normal(size=8)

    def fitted(x):
        covariance = np.linalg.inv(np.eye(3) + x.T @ x)
        return covariance @ x.T @ y, covariance

    blocks = Blocks(1, 3)
    blocks.means[0], blocks.covariances[0] = fitted(x)
    blocks.change_prior(ratios[None])
    mean, covariance = fitted(x * np.sqrt(ratios))
    np.testing.assert_allclose(blocks.means[0], mean)
    np.testing.assert_allclose(blocks.covariances[0], covariance)


def test_kernel_features_give_the_kernel_between_landmarks():
    basis, rows = Basis(), np.random.default_rng(0).normal(size=(60, 3))
    for row in rows:
        last = basis.observe(as_features(row), room=40).dense
    marks = basis.landmarks
    kernel = np.exp(-basis.sharpness * ((marks[:, None] - marks) ** 2).sum(axis=2))
    np.testing.assert_allclose(basis.factor @ basis.factor.T, kernel, atol=1e-9)
    likeness = np.exp(-basis.sharpness * ((marks - last[1:4]) ** 2).sum(axis=1))
    assert len(marks) > 10
    np.testing.assert_allclose(basis.factor @ last[basis.kinds == KERNEL], likeness, atol=1e-9)


@pytest.mark.parametrize(("score", "variance"), [(-5.0, 0.5), (-3.0, 4.0), (2.0, 30.0), (0.0, 1.0)])
def test_the_mean_forecast(score, variance):
    grid = np.linspace(-8, 8, 2001)
    chance = np.average(expit(score + np.sqrt(variance) * grid), weights=np.exp(-(grid**2) / 2))
    assert expit(mean_log_odds(score, variance)) == pytest.approx(chance, rel=0.02)


def test_a_draw_is_the_cholesky_factor_times_the_noise():
    rng = np.random.default_rng(0)
    covariance, noise = np.cov(rng.normal(size=(5, 9))), rng.normal(size=4)
    expected = np.linalg.cholesky(covariance[:4, :4]) @ noise
    np.testing.assert_allclose(correlated(covariance, noise), expected)


def test_gaps_count_in_units_of_doubt_from_one_level():
    rng = np.random.default_rng(0)
    scores, doubts = rng.normal(size=30), rng.uniform(0.01, 2, 30)
    weights = doubt_gap_weights(scores, doubts, 0.5)
    levels = scores + 0.5 * doubts * (weights**-0.25 - 1)
    assert weights.sum() == pytest.approx(1)
    assert np.ptp(levels) < 0.01
    assert levels.min() >= scores.max()


def test_a_fall_is_noticed_soon_and_a_steady_rate_raises_no_alarm():
    rng, sums = np.random.default_rng(0), np.zeros(len(change.FALLS))
    forecast = np.log(0.3 / 0.7)
    steady = (rng.random(20_000) < 0.3).astype(float)
    assert not any(change.share_to_forget(sums, forecast, click, 1.0, 0) for click in steady)
    assert any(change.share_to_forget(sums, forecast, 0.0, 1.0, 0) for _ in range(35))


def test_a_long_steady_stream_is_never_forgotten_whole_but_a_fall_after_it_is():
    rng, sums = np.random.default_rng(0), np.zeros(len(change.FALLS))
    forecast, rounds = np.log(0.3 / 0.7), 600_000
    steady = enumerate((rng.random(rounds) < 0.3).astype(float).tolist())
    assert max(change.share_to_forget(sums, forecast, click, 1.0, at) for at, click in steady) < 0.1
    assert max(change.share_to_forget(sums, forecast, 0.0, 1.0, rounds) for _ in range(80)) == 1


def test_items_that_are_played_once_give_way_and_memory_stays_small():
    items = Items(0, 10)
    for key in range(1, 3_000):
        for played in (0, key):
            slot = items.enter(played, np.zeros(0))[0]
            items.plays[slot] += 1
    assert len(items) <= 128
    assert items.plays[items.find(np.array([0]))] == 2_999


def regression(inputs, targets):
    """A block that holds the exact posterior of a linear regression with noise of variance 1."""
    blocks = Blocks(1, inputs.shape[1])
    blocks.covariances[0] = np.linalg.inv(np.eye(inputs.shape[1]) + inputs.T @ inputs)
    blocks.means[0] = blocks.covariances[0] @ inputs.T @ targets
    return blocks


def test_evidence_and_dropped_weights_are_those_of_the_smaller_regression():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(30, 6))
    targets = inputs[:, :3].sum(axis=1) + rng.normal(size=30)
    blocks, smaller = regression(inputs, targets), regression(inputs[:, :3], targets)
    likelihoods = [
        multivariate_normal(cov=np.eye(30) + inputs[:, :count] @ inputs[:, :count].T).logpdf(
            targets
        )
        for count in range(7)
    ]
    np.testing.assert_allclose(evidence(blocks.means, blocks.covariances)[0], np.diff(likelihoods))
    blocks.fix_at_zero(3)
    smaller.resize(1, 6)
    np.testing.assert_allclose(blocks.means, smaller.means, atol=1e-6)
    np.testing.assert_allclose(blocks.covariances, smaller.covariances, atol=1e-6)


def test_kernel_features_go_while_they_are_idle_and_come_back_for_a_curve():
    rng, bandit = np.random.default_rng(0), SpannerIGW(Catalog(np.eye(2)), seed=0)

    def play(rounds, log_odds):
        earned = []
        for x in rng.normal(size=(rounds, 3)):
            decision = bandit.choose(x)
            chances = expit(np.array([1, -1]) * log_odds(x))
            earned.append(chances[int(decision.action)] / chances.max())
            bandit.learn(decision, float(rng.random() < chances[int(decision.action)]))
        return np.mean(earned[-200:]), bandit.report()["kernel_features"]

    assert play(7_500, lambda x: 2 * x[0])[1] > 150
    share, kept = play(300, lambda x: 2 * x[0])
    assert share > 0.98 and kept < 30
    share, kept = play(2_500, lambda x: 4 * x[0] * x[1])
    assert share > 0.9 and kept > 100
