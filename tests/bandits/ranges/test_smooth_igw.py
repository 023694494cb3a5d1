import copy
import math
from collections import Counter

import numpy as np
import pytest
from river import tree
from scipy import stats
from vowpalwabbit import Workspace

from iml_vw import Arms, Catalog, DataError, Decision, Interval, SettingError, load, save
from iml_vw.oracles import ArgminOracle, CurveOracle
from iml_vw.reductions import SmoothIGW

UNIT = Interval(0, 1)


def play(bandit, reward, rounds, context=lambda rng: None, delay=0):
    """`reward(action, context, rng)`; feedback comes in reversed batches of `delay` + 1."""
    rng, waiting, decisions = np.random.default_rng(7), [], []
    for _ in range(rounds):
        x = context(rng)
        decisions.append(bandit.choose(x))
        waiting.append((decisions[-1], reward(decisions[-1].action, x, rng)))
        if len(waiting) > delay:
            while waiting:
                bandit.learn(*waiting.pop())
    return decisions


def bump(action, at, width):
    return math.exp(-(((action - at) / width) ** 2))


def income(rng):
    return {"income": rng.uniform(2e4, 9e4), "year": 2020 + rng.normal(), "shop": "web"}


def wanted(x):
    return (x["income"] - 1e4) / 1e5


def distance(action, x, rng):
    return -abs(action - wanted(x))


def miss(bandit):
    rng = np.random.default_rng(1)
    return np.mean([abs(bandit.greedy(x) - wanted(x)) for x in (income(rng) for _ in range(100))])


@pytest.mark.parametrize(
    ("reward", "best", "tolerance"),
    [
        (lambda a, x, rng: -abs(a - 0.83), 0.83, 0.01),
        (lambda a, x, rng: -((a - 0.27) ** 2), 0.27, 0.02),
        (lambda a, x, rng: a + 0.1 * rng.normal(), 1.0, 0.03),
        (lambda a, x, rng: 0.7 * bump(a, 0.25, 0.2) + bump(a, 0.8, 0.07), 0.8, 0.01),
        (lambda a, x, rng: bump(a, 0.15, 0.05) + 0.7 * bump(a, 0.6, 0.3), 0.15, 0.02),
        (lambda a, x, rng: float(rng.random() < 0.5 * bump(a, 0.7, 0.2)), 0.7, 0.07),
        (lambda a, x, rng: a * (a < 0.62), 0.6, 0.025),
    ],
)
def test_finds_the_best_action_of_one_context(reward, best, tolerance):
    bandit = SmoothIGW(UNIT, seed=0)
    last = play(bandit, reward, 3000, lambda rng: "|c same")[-500:]
    assert np.median([d.action for d in last]) == pytest.approx(best, abs=tolerance)


@pytest.mark.parametrize(("scale", "shift"), [(1e20, 0), (1e-20, 0), (1, 1e6), (3, -50)])
def test_the_scale_and_sign_of_rewards_do_not_matter(scale, shift):
    bandit = SmoothIGW(UNIT, seed=0)
    play(bandit, lambda *round_: shift + scale * distance(*round_), 1000, income)
    assert miss(bandit) < 0.02


def test_prices_earn_most_of_what_knowing_each_valuation_would():
    bandit = SmoothIGW(UNIT, seed=0)
    play(bandit, lambda a, x, rng: a * (a <= wanted(x)), 3000, income)
    customers = [income(np.random.default_rng(seed)) for seed in range(200)]
    earned = [price * (price <= wanted(x)) for x in customers for price in [bandit.greedy(x)]]
    assert np.mean(earned) > 0.8 * np.mean([wanted(x) for x in customers])


def test_the_context_can_switch_between_two_peaks():
    def reward(a, x, rng):
        return x["mix"] * bump(a, 0.2, 0.15) + (1 - x["mix"]) * bump(a, 0.8, 0.15)

    bandit = SmoothIGW(UNIT, seed=0)
    play(bandit, reward, 3000, lambda rng: {"mix": rng.random()})
    assert bandit.greedy({"mix": 0.7}) == pytest.approx(0.2, abs=0.05)
    assert bandit.greedy({"mix": 0.3}) == pytest.approx(0.8, abs=0.05)


def test_a_feature_beyond_the_dense_columns_still_counts():
    padding = {f"noise{j}": 1.0 for j in range(70)}
    bandit = SmoothIGW(UNIT, seed=0)
    play(bandit, distance, 1500, lambda rng: padding | income(rng))
    assert (
        bandit.greedy(padding | {"income": 8e4}) - bandit.greedy(padding | {"income": 3e4}) > 0.35
    )


@pytest.mark.parametrize(
    "oracle",
    [
        ArgminOracle,
        lambda: ArgminOracle(fourier=64, seed=0),
        lambda: Workspace("--quiet"),
        lambda: tree.HoeffdingTreeRegressor(),
    ],
)
def test_other_oracles_learn_from_unscaled_features(oracle):
    bandit = SmoothIGW(UNIT, oracle(), seed=0)
    play(bandit, distance, 1500, income)
    assert miss(bandit) < 0.07  # the best constant misses by 0.175


def test_late_feedback_in_any_order():
    bandit = SmoothIGW(UNIT, seed=0)
    play(bandit, distance, 2000, income, delay=199)
    assert miss(bandit) < 0.02


def test_learns_from_the_log_of_another_policy():
    bandit, other, rng = SmoothIGW(UNIT, seed=0), SmoothIGW(UNIT, seed=1), np.random.default_rng(0)
    for x in (income(rng) for _ in range(500)):
        logged = other.choose(x)
        bandit.learn(Decision(logged.action, None, logged.context), distance(logged.action, x, rng))
    assert miss(bandit) < 0.02


def test_one_wild_reward_and_one_wild_feature_are_survived():
    bandit = SmoothIGW(UNIT, seed=0)
    play(bandit, distance, 150, income)
    bandit.learn(bandit.choose(income(np.random.default_rng(0))), -1e12)
    bandit.learn(bandit.choose({"income": 1e25}), -0.1)
    play(bandit, distance, 1500, income)
    assert miss(bandit) < 0.02


def test_a_long_run_of_equal_rewards_is_explored_uniformly_and_does_no_harm():
    bandit = SmoothIGW(UNIT, seed=0)
    actions = [d.action for d in play(bandit, lambda *_: 0.0, 2500)]
    assert stats.kstest(actions, "uniform").pvalue > 0.01
    play(bandit, lambda a, x, rng: bump(a, 0.3, 0.1), 2000)
    assert bandit.greedy() == pytest.approx(0.3, abs=0.03)


def test_follows_an_abrupt_change():
    bandit = SmoothIGW(UNIT, seed=0)
    play(bandit, lambda a, x, rng: -abs(a - 0.2), 3000)
    play(bandit, lambda a, x, rng: -abs(a - 0.75), 1500)
    assert bandit.greedy() == pytest.approx(0.75, abs=0.02)


def test_probability_is_the_mass_of_the_atom_and_density_is_the_rest():
    bandit = SmoothIGW(Interval(10, 50), seed=0)
    play(bandit, lambda a, x, rng: -abs(a - 20) + 5 * rng.normal(), 120)
    draws, greedy = [bandit.choose() for _ in range(20_000)], bandit.greedy()
    atoms = [d for d in draws if d.action == greedy]
    others = [d for d in draws if d.action != greedy]
    mass = bandit.likelihood(None, greedy)[0]
    assert 0.2 < mass < 0.9
    assert {round(d.probability - mass, 12) for d in atoms} == {0}
    assert stats.binomtest(len(atoms), len(draws), mass).pvalue > 0.001
    assert {d.probability for d in others} == {None}
    assert bandit.likelihood(None, others[0].action) == pytest.approx((0, others[0].density))

    middles = 10 + 40 * (np.arange(128) + 0.5) / 128
    masses = np.array([bandit.likelihood(None, a)[1] for a in middles]) * 40 / 128
    assert masses.sum() + mass == pytest.approx(1)
    counts = np.histogram([d.action for d in others], 128, (10, 50))[0]
    assert stats.chisquare(counts, masses / masses.sum() * len(others)).pvalue > 0.001


def test_smaller_smoothness_and_uneven_weights_explore_more():
    def greedy_mass(smoothness, heavy):
        bandit = SmoothIGW(UNIT, smoothness=smoothness, seed=0)
        play(bandit, lambda a, x, rng: -abs(a - 0.4), 200)
        bandit.learn(bandit.choose(), -0.1, heavy)
        return bandit.likelihood(None, bandit.greedy())[0]

    assert greedy_mass(0.5, 1) > greedy_mass(0.01, 1) + 0.1
    assert greedy_mass(0.5, 1) > greedy_mass(0.5, 100) + 0.1


def test_regret_grows_like_a_square_root():
    decisions = play(SmoothIGW(UNIT, seed=0), lambda a, x, rng: -abs(a - 0.4), 16_000)
    regret = np.cumsum([abs(d.action - 0.4) for d in decisions])
    assert regret[-1] < 5 * regret[999]


def test_in_a_finite_set_probabilities_are_the_true_chances():
    bandit = SmoothIGW(Arms(30), seed=0)
    play(bandit, lambda a, x, rng: int(a) / 30 + 0.3 * rng.normal(), 40)
    chances, draws = bandit.distribution(), [bandit.choose() for _ in range(20_000)]
    assert sum(chances.values()) == pytest.approx(1)
    assert max(abs(d.probability - chances[d.action]) for d in draws) < 1e-12
    assert all(bandit.likelihood(None, a) == pytest.approx((p, 0)) for a, p in chances.items())
    counts = Counter(d.action for d in draws)
    expected = np.array(list(chances.values())) * len(draws)
    assert stats.chisquare([counts[a] for a in chances], expected).pvalue > 0.001


def test_finds_one_of_many_good_arms_without_trying_them_all():
    bandit = SmoothIGW(Arms(100_000), seed=0)
    decisions = play(bandit, lambda a, x, rng: float(rng.random() < int(a) % 10 / 10), 6000)
    assert np.mean([int(d.action) % 10 for d in decisions[-1000:]]) > 8


@pytest.mark.parametrize("oracle", [lambda: None, lambda: Workspace("--quiet")])
def test_a_catalog_without_embeddings_is_learned_by_context(oracle):
    names = ["tea", "coffee", "juice", "water"]
    bandit = SmoothIGW(Catalog(np.zeros((4, 1)), names), oracle(), seed=0)
    play(
        bandit,
        lambda a, x, rng: 1e4 * (a == x[3:]) - 3e4,
        600,
        lambda rng: f"|w {rng.choice(names)}",
    )
    assert [bandit.greedy(f"|w {name}") for name in names] == names


@pytest.mark.parametrize("rounds", [5, 300, 2500])
@pytest.mark.parametrize("oracle", [CurveOracle, lambda: ArgminOracle(fourier=8, seed=0)])
def test_a_loaded_model_goes_on_exactly(tmp_path, oracle, rounds):
    bandit = SmoothIGW(UNIT, oracle(), seed=0)
    play(bandit, distance, rounds, income)
    save(bandit, tmp_path / "model")
    runs = [play(b, distance, 200, income) for b in (bandit, load(tmp_path / "model"))]
    assert [d.fields() for d in runs[0]] == [d.fields() for d in runs[1]]


def test_refused_feedback_changes_nothing():
    bandit = SmoothIGW(UNIT, reward_range=(-1, 0), seed=0)
    decision = play(bandit, distance, 100, income)[-1]
    twin = copy.deepcopy(bandit)
    for bad, message in [
        ((decision, 0.5), "outside the reward range"),
        ((decision, math.nan), "finite"),
        ((decision, -0.5, -1), "negative"),
        ((Decision(1.5, None, decision.context), -0.5), "outside the range 0:1"),
    ]:
        with pytest.raises(DataError, match=message):
            bandit.learn(*bad)
    bandit.learn(decision, -0.5, 0)
    runs = [play(b, distance, 100, income) for b in (bandit, twin)]
    assert [d.action for d in runs[0]] == [d.action for d in runs[1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Interval(3, 3), "empty"),
        (lambda: Interval(3, 1), "reversed"),
        (lambda: Interval(0, math.inf), "finite"),
        (lambda: SmoothIGW((0, 1)), "needs an Interval"),
        (lambda: SmoothIGW(UNIT, smoothness=0), "smoothness"),
        (lambda: SmoothIGW(UNIT, horizon=0), "horizon"),
        (lambda: SmoothIGW(Arms(3), CurveOracle()), "for a range"),
    ],
)
def test_senseless_settings_are_refused(make, message):
    with pytest.raises(SettingError, match=message):
        make()
