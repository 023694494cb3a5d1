"""Certificates and eliminations hold when rewards are rare, uneven or skewed."""

import numpy as np
import pytest

from benchmarks.identification import certificates
from benchmarks.identification.certificates import PROBLEMS, trials
from iml_vw import Simulation
from iml_vw.reductions import RAGE, GEMSb, GEMSc
from iml_vw.reductions.identification.experiment.models import LinearModel

both_forms = pytest.mark.parametrize("with_sd", [True, False], ids=["sd", "bare means"])


def test_rage_on_rare_clicks_told_as_means():
    rates, wrong = np.r_[0.05, 0.04, np.full(48, 0.001)], 0
    for seed in range(40):
        rng, search = np.random.default_rng(seed), RAGE(50, seed=seed)
        while batch := search.ask():
            for action, count in batch.items():
                search.tell(action, rng.binomial(count, rates[int(action)]) / count, count)
        assert search.certified
        wrong += search.best != "0"
    assert wrong < 2


@both_forms
@pytest.mark.parametrize("name", PROBLEMS)
def test_rage_certifies_and_is_right(name, with_sd):
    stopped, wrong, _ = trials("RAGE", name, with_sd, 60)
    assert stopped > 0.9
    assert wrong <= 0.05


@both_forms
@pytest.mark.parametrize("name", ["rare clicks", "unequal noise", "rare log-normal sales"])
@pytest.mark.parametrize("rule", ["GEMS-c", "GEMS-c, no pool", "GEMS-m"])
def test_gems_does_not_drop_the_best(rule, name, with_sd):
    stopped, wrong, _ = trials(rule, name, with_sd, 20)
    assert stopped > 0.5
    assert wrong <= 0.05


@pytest.mark.parametrize("name", ["rare clicks", "unequal noise"])
def test_one_noise_level_for_all_actions_would_not_do(name):
    assert trials("RAGE, one noise level", name, True, 60)[1] > 0.1


@both_forms
def test_a_tame_start_does_not_drop_a_skewed_action(with_sd, monkeypatch):
    skewed = certificates.revenue(np.r_[1.0, 0.8], np.r_[2.0, 0.1])
    jackpot = certificates.clicks(np.r_[0.02, 1.0])
    jackpot = certificates.Problem(
        np.r_[1.0, 0.7],
        lambda rng, rows, counts, draw=jackpot.draw: tuple(
            total * np.r_[50, 0.7][rows] ** power
            for power, total in enumerate(draw(rng, rows, counts), 1)
        ),
    )
    monkeypatch.setattr(certificates, "PROBLEMS", {"skewed": skewed, "jackpot": jackpot})
    monkeypatch.setattr(certificates, "LIMIT", 5000)
    assert trials("RAGE", "skewed", with_sd, 100)[1] <= 0.05
    assert trials("RAGE", "jackpot", with_sd, 100)[1] <= 0.05


def test_results_told_one_by_one_are_judged_by_each_actions_own_noise():
    for seed in range(10):
        rng, search = np.random.default_rng(seed), RAGE(8, seed=seed)
        while batch := search.ask():
            for action, count in batch.items():
                for reward in rng.normal(*((3, 4) if action == "5" else (0, 0.01)), count):
                    search.tell(action, reward)
        assert (search.best, search.certified) == ("5", True)


def test_gems_b_keeps_a_noisy_action_that_starts_badly():
    _, draw, _ = PROBLEMS["unequal noise"]
    right = 0
    for seed in range(30):
        rng, search = np.random.default_rng(seed), GEMSb(20, budget=40_000, seed=seed)
        while batch := search.ask():
            rows, counts = np.array(list(batch), int), np.array(list(batch.values()))
            sums, squares = draw(rng, rows, counts)
            sds = np.sqrt(abs(squares - sums**2 / counts) / np.maximum(counts - 1, 1))
            search.record(rows, counts, sums / counts, sds)
        right += search.best == "0"
    assert right >= 28


def test_features_that_do_not_fit_are_noticed_with_the_noise_estimated():
    search = RAGE(np.random.default_rng(0).normal(size=(30, 4)), seed=0)
    Simulation(np.random.default_rng(1).normal(size=30), noise=0.5, seed=0).run(search)
    assert (search.done, search.certified) == (True, False)


@pytest.mark.parametrize("dimension", [2, 5])
def test_variances_under_unequal_noise_match_the_sandwich_formula(dimension):
    rng = np.random.default_rng(0)
    actions, counts = rng.normal(size=(12, 5)), rng.integers(0, 9, 12).astype(float)
    noises, rows = rng.uniform(0.01, 9, 12), np.arange(12)
    fit, seen = LinearModel(actions, actions).fit(counts, np.zeros(12)), actions[:, :dimension]
    hat = seen @ np.linalg.inv(seen.T @ (counts[:, None] * seen)) @ seen.T
    expected = (hat[:3, None] - hat) ** 2 @ (counts * noises)
    assert fit.variances(rows[:3], rows, dimension, noises) == pytest.approx(expected)
    assert fit.leverages(dimension) == pytest.approx(np.diag(hat) * (counts > 0))


@pytest.mark.parametrize("noise", [0.1, None])
@pytest.mark.parametrize(("at", "stray"), [(0, -1e6), (1, 1e6), (7, 1e6)])
@pytest.mark.parametrize("make", [RAGE, GEMSc, GEMSb])
def test_one_absurd_result_does_not_sway_the_recommendation(make, at, stray, noise):
    search = make(5, noise=noise, seed=0, **{"budget" if make is GEMSb else "max_pulls": 300})
    rng, told = np.random.default_rng(0), 0
    while batch := search.ask():
        action = next(iter(batch))
        search.tell(action, stray if told == at else rng.normal(1.2 if action == "0" else 0.9, 0.1))
        told += 1
    assert search.results.means.max() < 2
    assert (search.best, search.pulls, search.report()["outlying_rewards"]) == ("0", told, [stray])
    assert search.certified == (make is RAGE and noise is not None)
