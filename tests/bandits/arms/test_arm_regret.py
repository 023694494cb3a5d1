"""Each algorithm's own claim, on problems small enough for a test."""

import math

import numpy as np
import pytest

from benchmarks.bandits.regret import Problem, regret_curve
from iml_vw.actions.catalog import Catalog
from iml_vw.reductions.bandits.arms.emp_moss_plus import EmpMOSSPlusPlus
from iml_vw.reductions.bandits.arms.moss import MOSS
from iml_vw.reductions.bandits.arms.moss_plus import MOSSPlusPlus
from iml_vw.reductions.bandits.arms.parallel import Parallel
from iml_vw.reductions.bandits.arms.scout_ucb import ScoutUCB
from iml_vw.reductions.bandits.linear.bounds import LinearBounds
from iml_vw.reductions.bandits.linear.linucb import LinUCB
from iml_vw.reductions.bandits.linear.linucb_plus import LinUCBPlusPlus
from iml_vw.reductions.bandits.linear.linucb_plus_corral import LinUCBPlusPlusCorral

RNG = np.random.default_rng(0)
MANY_BEST = np.resize([0.9, 0.1, 0.2, 0.3, 0.4, 0.5, 0.1, 0.2, 0.3, 0.4], 20_000)


def regret(kind, problem, runs=1, actions=None, **settings):
    actions = actions or len(problem.means)
    bandits = [kind(actions, seed=seed, **settings) for seed in range(runs)]
    return np.median([regret_curve(b, problem, seed)[-1] for seed, b in enumerate(bandits)])


def test_moss_plays_the_highest_printed_index():
    rng = np.random.default_rng(0)
    bandit = MOSS(30, horizon=2000, reward_range=(0, 2), seed=0)
    means, counts, totals = rng.random(30), np.zeros(30), np.zeros(30)
    for now in range(2000):
        decision = bandit.choose()
        arm = int(decision.action)
        if now < 30:
            assert counts[arm] == 0
        else:
            bonus = np.sqrt(np.log(np.maximum(2000 / (30 * counts), 1)) / counts)
            assert arm == np.argmax(totals / counts + 2 * bonus)
        reward = means[arm] + rng.random()
        counts[arm] += 1
        totals[arm] += reward
        bandit.learn(decision, reward)


@pytest.mark.parametrize("horizon", [8000, None])
def test_moss_regret_is_of_the_minimax_order_at_the_worst_gap(horizon):
    problem = Problem(np.r_[0.5 + 4 * math.sqrt(5 / 8000), np.full(4, 0.5)], 8000)
    assert regret(MOSS, problem, 3, horizon=horizon) < 1.5 * math.sqrt(5 * 8000)


@pytest.mark.parametrize("horizon", [10_000, None])
def test_many_best_arms_make_the_problem_easy(horizon):
    problem = Problem(MANY_BEST, 10_000)
    uniform = 10_000 * (0.9 - MANY_BEST.mean())
    plain = regret(MOSSPlusPlus, problem, horizon=horizon)
    assert regret(MOSS, problem, horizon=horizon) > 0.9 * uniform
    assert regret(EmpMOSSPlusPlus, problem, horizon=horizon) < plain < 0.7 * uniform
    assert regret(Parallel, problem, horizon=horizon, best_mean=0.9) < 0.8 * uniform


PROBLEMS = {
    "many best": Problem(MANY_BEST, 5000),
    "low means": Problem(RNG.beta(1, 15, 2000), 5000),
    "one best": Problem(np.r_[0.8, RNG.random(99) / 2], 5000),
    "few arms": Problem(np.linspace(0.2, 0.6, 5), 5000),
    "negative": Problem(RNG.normal(-200, 10, 2000), 5000, 10.0),
    "skewed": Problem(RNG.uniform(1, 6, 2000), 5000, "exponential"),
    "noiseless": Problem(RNG.random(2000), 5000, 0.0),
    "late": Problem(MANY_BEST, 5000, delay=200),
    "unanswered": Problem(MANY_BEST, 5000, answered=0.2),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("horizon", [5000, None])
def test_the_default_beats_emp_moss(name, horizon):
    ours = regret(ScoutUCB, PROBLEMS[name], 3, horizon=horizon)
    assert ours < regret(EmpMOSSPlusPlus, PROBLEMS[name], 3, horizon=horizon)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("horizon", [3000, None])
def test_the_default_returns_to_a_best_arm_that_starts_badly(horizon, seed):
    bandit, rng, pulls = (
        ScoutUCB(5, horizon=horizon, seed=seed),
        np.random.default_rng(seed),
        [0] * 5,
    )
    for _ in range(3000):
        decision = bandit.choose()
        arm = int(decision.action)
        pulls[arm] += 1
        pays = pulls[arm] > 1 and rng.random() < [0.1, 0.1, 0.1, 0.5, 0.7][arm]
        # Four failures and then a success: about one start in two hundred for such an arm.
        bandit.learn(decision, pulls[arm] == 5 if arm == 4 and pulls[arm] <= 5 else pays)
    assert bandit.report()["leader"] == "4"


def test_the_default_looks_past_an_arm_that_has_always_paid_the_most_yet():
    bandit = ScoutUCB(10, seed=0)
    for now in range(2000):
        decision = bandit.choose()
        pays = {"9": 50, "0": now % 2}
        bandit.learn(decision, pays.get(decision.action, 1))
    assert bandit.report()["leader"] == "9"


@pytest.mark.parametrize("kind", [ScoutUCB, MOSS])
def test_an_arm_that_never_answers_is_given_up(kind):
    bandit, silences = kind(4, seed=0), 0
    for _ in range(1000):
        decision = bandit.choose()
        silences += decision.action == "2"
        if decision.action != "2":
            bandit.learn(decision, int(decision.action))
    assert silences < 30


@pytest.mark.parametrize("kind", [ScoutUCB, MOSS, MOSSPlusPlus, EmpMOSSPlusPlus])
def test_work_per_round_does_not_grow_with_the_arms(kind, monkeypatch):
    computed, index = [], kind._index
    monkeypatch.setattr(kind, "_index", lambda *given: computed.append(1) or index(*given))
    bandit = kind(10**15, seed=0)
    for _ in range(5000):
        decision = bandit.choose()
        bandit.learn(decision, int(decision.action) % 97)
    assert len(computed) < 8 * 5000


def test_linear_bounds_match_ridge_regression():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(15, 4))
    rows, rewards, weights = rng.integers(15, size=40), rng.normal(size=40), rng.uniform(1, 3, 40)
    bounds = LinearBounds(features, 0.1)
    for observation in zip(rows, rewards, weights, strict=True):
        bounds.add(*observation)
    seen, targets = features[rows], rewards - rewards[0]
    inverse = np.linalg.inv(0.1 * np.eye(4) + seen.T * weights @ seen)
    theta = inverse @ (seen.T * weights) @ targets
    assert bounds.estimates == pytest.approx(features @ theta)
    assert bounds.variances == pytest.approx(np.diag(features @ inverse @ features.T))
    loss = weights @ (targets - seen @ theta) ** 2 + 0.1 * theta @ theta
    assert bounds.squares == pytest.approx(loss)


def test_linucb_plus_profits_from_a_small_true_dimension():
    arms = np.random.default_rng(0).normal(size=(500, 250)) / math.sqrt(250)
    problem = Problem(arms[:, :4].sum(axis=1) / 2, 1000, 0.1)

    def loss(kind, **settings):
        return regret(kind, problem, 2, Catalog(arms), **settings)

    ambient = loss(LinUCB)
    assert loss(LinUCB, dimensions=4) < loss(LinUCBPlusPlus, horizon=1000) < ambient / 2
    assert loss(LinUCBPlusPlus) < ambient / 2
    assert loss(LinUCBPlusPlus, horizon=1000, reuse=False) < 0.7 * ambient
    assert loss(LinUCBPlusPlusCorral, horizon=1000) < 0.8 * ambient
    assert loss(LinUCBPlusPlusCorral, horizon=1000, reuse=False) < 0.8 * 1000 * problem.means.max()


@pytest.mark.parametrize("seed", range(3))
def test_exact_rewards_do_not_stop_linucb_exploring(seed):
    arms = np.random.default_rng(seed).normal(size=(300, 64))
    curve = regret_curve(LinUCB(Catalog(arms)), Problem(arms[:, :2].sum(axis=1), 600, 0.0), 0)
    assert curve[-1] - curve[-10] < 0.1 * curve[9]


@pytest.mark.parametrize("kind", [LinUCBPlusPlus, LinUCBPlusPlusCorral])
def test_mixture_arms_carry_what_dropped_columns_taught(kind):
    """Only column 20 matters. From round 896 on, the stages no longer see it."""
    arms = np.random.default_rng(0).normal(size=(400, 24))
    problem = Problem(arms[:, 20], 4000, 0.1)
    curve = regret_curve(kind(Catalog(arms), horizon=4000, seed=0), problem, 0)
    assert (curve[-1] - curve[49]) / 2000 < 0.6 * problem.means.max()
