"""The data structures and bounds under the arm learners, each against a plain twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import rel_entr

from iml_vw.actions.arms import Arms
from iml_vw.base.errors import DataError, SettingError
from iml_vw.reductions.bandits.arms.books import Ranking, Record, Untried, Waiting
from iml_vw.reductions.bandits.arms.population import Population, kl_upper
from iml_vw.reductions.bandits.arms.stages import Stages


@given(st.permutations(range(12)))
def test_untried_holds_exactly_the_arms_not_taken(order):
    untried = Untried(12)
    for taken, arm in enumerate(order, 1):
        untried.take(arm)
        assert sorted(untried) == sorted(order[taken:])


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 4), st.booleans()), min_size=1))
def test_ranking_gives_the_highest_index_and_then_the_lowest_order(changes):
    ranking, indexes = Ranking(), {}
    for arm, index, look in changes:
        ranking.set(arm, index, arm)
        indexes[arm] = index
        if look:
            best = max(sorted(indexes), key=indexes.get)
            assert ranking.top() == (best, indexes[best])
        assert len(ranking.heap) <= 2 * len(indexes) + 1


def test_a_record_keeps_the_weighted_mean_and_squares():
    rng = np.random.default_rng(0)
    rewards, weights = rng.normal(1e9, 1, 50), rng.uniform(0.1, 3, 50)
    record = Record()
    for reward, weight in zip(rewards, weights, strict=True):
        record.add(reward, weight)
    mean = np.average(rewards, weights=weights)
    assert record.mean == pytest.approx(mean, abs=1e-5)
    assert record.squares == pytest.approx(weights @ (rewards - mean) ** 2, rel=1e-5)


def test_a_decision_waits_twice_as_long_as_the_slowest_reward():
    waiting = Waiting()
    for arm in range(4):
        waiting.add(arm)
        assert waiting.expire() == []
    waiting.answer(1)
    given_up = []
    for arm in range(4, 10):
        waiting.add(arm)
        given_up += waiting.expire()
    assert given_up == [1, 2]
    assert waiting.counts == dict.fromkeys(range(3, 10), 1)


@pytest.mark.parametrize("mean", [0, 1e-6, 0.02, 0.5, 0.9, 0.9999])
@pytest.mark.parametrize("level", [1e-9, 1e-4, 0.05, 1, 8])
def test_kl_upper_inverts_the_divergence(mean, level):
    def excess(q):
        return rel_entr(mean, q) + rel_entr(1 - mean, 1 - q) - level

    top = 1 - 1e-15
    exact = brentq(excess, mean, top, xtol=1e-15) if excess(top) > 0 else 1
    assert kl_upper(mean, level) - mean == pytest.approx(exact - mean, rel=0.01)


def test_the_population_finds_the_noise():
    rng = np.random.default_rng(0)

    def population(rewards):
        records = [Record() for _ in rewards]
        for record, row in zip(records, rewards.tolist(), strict=True):
            for reward in row:
                record.add(reward, 1.0)
        return Population(records, rewards.min(), np.ptp(rewards))

    coins = population(7.0 * (rng.random((300, 5)) < 0.3))
    assert (coins.dispersion, coins.width) == pytest.approx((1, 7))
    normal = population(rng.normal(50, 2, (1000, 3)))
    variance = normal.dispersion * normal.mean * (1 - normal.mean) * normal.width**2
    assert variance == pytest.approx(4, rel=0.15)


def test_stages_follow_the_printed_schedule_and_then_double():
    stages, seen = Stages(2500, 0.5), []
    for _ in range(2500):
        size = stages.size
        seen.append(size)
        stages.advance(size)
    lengths = {size: seen.count(size) for size in seen}
    assert lengths == {128: 128, 64: 256, 32: 512, 16: 1024, 8: 580}
    assert (stages.horizon, stages.size, stages.mixtures) == (5000, 256, [])


@pytest.mark.parametrize("text", ["3", "-1", "1.5", "", "x", "٢", "9" * 5000])
def test_an_unknown_arm_is_refused(text):
    with pytest.raises(DataError, match="the ids are 0 to 2"):
        Arms(3).parse(text)


@pytest.mark.parametrize("count", [0, -2, 2.5, "3", None, 10**19])
def test_a_bad_number_of_arms_is_refused(count):
    with pytest.raises(SettingError, match="whole number"):
        Arms(count)
