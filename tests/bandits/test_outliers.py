"""One stray reward ruins no learner, and no real reward is lost for it."""

from functools import cache

import numpy as np
import pytest

from benchmarks.bandits.outliers import BANDITS, MEANS, late_reward
from iml_vw import load, save
from iml_vw.compat import BanditPolicy
from iml_vw.features.rewards import RewardScale
from iml_vw.reductions import ScoutUCB


def believed(rewards, scale=None):
    scale = scale or RewardScale()
    return [lesson for reward in rewards for lesson in scale.admit(reward, reward)]


@cache
def clean(name):
    return late_reward(name, 1000, {})


@pytest.mark.parametrize("strays", [{0: 1e6}, {1: -1e6, 200: 1e6}], ids=["first", "two"])
@pytest.mark.parametrize("name", BANDITS)
def test_a_stray_reward_ruins_no_bandit(name, strays):
    assert late_reward(name, 1000, strays) > 0.95 * clean(name) > 0.95 * MEANS.mean()


@pytest.mark.parametrize("stray", [1e6, -1e6, 1e30, 100.0])
@pytest.mark.parametrize("place", [0, 1, 2, 3, 4, 150])
@pytest.mark.parametrize("kind", ["noisy", "clicks", "rare sales", "constant"])
def test_all_rewards_but_the_stray_one_are_believed(kind, place, stray):
    rng = np.random.default_rng(place)
    rewards = {
        "noisy": rng.normal(1, 0.1, 300),
        "clicks": rng.random(300) < 0.05,
        "rare sales": 7.5 * (rng.random(300) < 0.05),
        "constant": np.full(300, 2.0),
    }[kind].tolist()
    assert sorted(believed([*rewards[:place], stray, *rewards[place:]])) == sorted(rewards)


def test_the_first_click_is_learned_at_once_and_a_stated_range_holds_nothing_back():
    assert believed([0.0] * 500 + [1.0])[-1] == 1
    assert believed([1e6, 0.5], RewardScale((0, 1e6))) == [1e6, 0.5]


def test_a_learner_of_scaled_rewards_starts_at_once_and_its_range_recovers():
    scale = RewardScale()
    for reward in (1e6, 0.9, 1.1, 1.2, 0.8):
        assert list(scale.admit_scaled(reward, "lesson")) == ["lesson"]
    assert (scale.low, scale.high) == (0.8, 1.2)


def test_heavy_tailed_revenue_keeps_its_sum():
    sales = np.random.default_rng(0).lognormal(0, 2, (100, 2000))
    kept = [sum(believed(row)) / sum(row) for row in sales.tolist()]
    assert np.median(kept) == pytest.approx(1)
    assert np.mean(kept) > 0.97


def test_a_new_scale_is_believed_whole_at_its_third_reward():
    scale = RewardScale()
    believed(np.linspace(0, 1, 50).tolist(), scale)
    assert believed([1e6, 2e6], scale) == []
    assert scale.report() == {"outlying_rewards": [1e6, 2e6]}
    assert believed([1.5e6], scale) == [1e6, 2e6, 1.5e6]


@pytest.mark.parametrize("name", ["ScoutUCB", "LinUCBPlusPlus", "SmoothIGW, range", "Corral"])
def test_a_saved_model_keeps_the_rewards_that_wait(name, tmp_path):
    bandit = BANDITS[name](seed=0)
    for reward in [0, 1, 0.5, 900, 1000]:
        bandit.learn(bandit.choose(), reward)
    save(bandit, tmp_path / "model")
    bandit = load(tmp_path / "model")
    bandit.learn(bandit.choose(), 950)
    assert (bandit.scale.high, bandit.scale.outliers) == (1000, [])


def test_a_river_policy_still_ranks_its_arms():
    policy, rng = BanditPolicy(ScoutUCB(5, seed=0)), np.random.default_rng(0)
    policy.update(0, 1e6)
    for _ in range(500):
        arm = policy.pull(range(5))
        policy.update(arm, rng.normal(MEANS[arm], 0.1))
    assert policy.ranking[0] == policy.pull(range(5)) == MEANS.argmax()


def test_a_wrapped_model_is_spared_only_absurd_costs_and_learns_the_rest_in_order():
    scale, costs = RewardScale(), [0.3, 0.31, 40.0, -7.0, 55.0]
    told = [1e6, *costs[:3], -1e6, *costs[3:]]
    assert [lesson for cost in told for lesson in scale.admit_raw(cost, cost)] == costs
