import numpy as np
import pytest

from iml_vw import DataError
from iml_vw.features.context import as_features
from iml_vw.oracles import LogisticOracle
from iml_vw.oracles.base import NO_ACTION
from iml_vw.oracles.linear import logistic_kernels as kernels
from iml_vw.oracles.linear.logistic_step import moment_step


def trained(xs, ys, **options):
    oracle = LogisticOracle(**options)
    for x, y in zip(xs, ys, strict=True):
        oracle.learn(as_features(x), NO_ACTION, float(y))
    return oracle


def test_kernels_match_a_numpy_filter():
    """The twin keeps a full matrix, and zeroes the covariances of words that have not recurred."""
    rng, words = np.random.default_rng(0), 12
    oracle, seen, joint = LogisticOracle(), np.zeros(words + 1), np.arange(words + 1) == words
    mean, covariance = np.zeros(words + 1), np.diag([kernels.LEVEL_PRIOR] * words + [4.0])
    for _ in range(150):
        present, y = rng.choice(words, 3, replace=False), float(rng.random() < 0.4)
        features, x = as_features(" ".join(f"w{at}" for at in present)), np.zeros(words + 1)
        x[present], x[-1] = 3**-0.5, 1
        margin, variance = mean @ x, x @ covariance @ x
        assert oracle.posterior(features) == pytest.approx((margin, variance))
        oracle.learn(features, NO_ACTION, y)
        seen[present] += 1
        joint |= (x > 0) & (seen >= 2 + joint.sum() // 4)
        (step, gain), along = moment_step(margin, variance, y, 1.0), covariance @ x
        mean += step * along
        covariance -= gain * np.outer(along, along)
        covariance *= np.outer(joint, joint) | np.eye(words + 1, dtype=bool)


def test_scale_and_offset_do_not_matter(streams):
    xs, ys, _ = streams.logistic(300)
    moved = xs * [1e-6, 1e7, 1] + [0, 0, 2e9]
    plain, other = trained(xs, ys), trained(moved, ys)
    for x, far in zip(xs[:20], moved, strict=False):
        expected = plain.predict(as_features(x))
        assert other.predict(as_features(far)) == pytest.approx(expected, abs=1e-4)


def test_many_numbers_get_a_full_covariance(streams):
    xs, ys, _ = streams.logistic(60, width=200)
    assert trained(xs, ys).used == 201


def test_memory_stops_at_the_cap():
    oracle = trained([f"a{at} b{at}" for at in range(500)], [1] * 500, features=64)
    assert len(oracle.stats) == 64
    assert oracle.predict(as_features("new words")) > 0.9


def test_forgetting_everything_gives_the_prior():
    oracle = trained(["a b", "b c", "a c"] * 20, [1, 0, 1] * 20)
    oracle.forget(1.0)
    assert oracle.posterior(as_features("a b")) == pytest.approx((0, 28))


def test_weights_count_and_a_huge_one_is_survived():
    x, scores = as_features("a"), []
    for weight in (0, 0.5, 1, 5, 1e30):
        oracle = LogisticOracle()
        oracle.learn(x, NO_ACTION, 1.0, weight)
        scores.append(oracle.predict(x))
    assert scores == sorted(set(scores))
    assert scores[0] == 0.5
    with pytest.raises(DataError, match="targets in"):
        oracle.learn(x, NO_ACTION, 2.0)


@pytest.mark.parametrize("weight", [1e4, 1e9, 1e30])
@pytest.mark.parametrize("target", [0.0, 0.4, 1.0])
def test_a_huge_weight_against_a_firm_belief_moves_it_and_spoils_nothing(target, weight):
    oracle, x = trained(["a", "b"] * 150, [1, 0] * 150), as_features("b")
    oracle.learn(x, NO_ACTION, target, weight)
    assert oracle.predict(x) == pytest.approx(target, abs=0.02)
    assert np.isfinite(oracle.posterior(as_features("a"))).all()
