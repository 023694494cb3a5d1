"""Bounds that hold the truth, a limit on the error, and labels that abstention saves."""

import numpy as np
import pytest

from iml_vw import SettingError
from iml_vw.reductions.active.abstaining import AbstainingLearner


def texts(size, seed=0):
    """Four words each, from two vocabularies that overlap."""
    rng = np.random.default_rng(seed)
    ys = rng.random(size) < 0.5
    return [" ".join(f"w{w}" for w in rng.integers(400, size=2) + 150 * y) for y in ys], ys


def test_the_bounds_hold_the_truth_and_abstention_is_proper(streams):
    held, improper = [], []
    for seed in range(3):
        learner = AbstainingLearner(gamma=0.15, seed=seed)
        for x, y, chance in zip(*streams.logistic(2500, seed, slope=2), strict=True):
            verdict = learner.decide(x)
            held.append(verdict.lower <= chance <= verdict.upper)
            improper += [abs(chance - 0.5) > 0.15] * (verdict.label is None)
            if verdict.ask:
                learner.learn_one(x, y)
    assert np.mean(held) > 0.9
    assert len(improper) > 100
    assert np.mean(improper) < 0.02


def test_a_limit_on_the_error_holds_on_text_and_after_a_change(streams):
    xs, ys = texts(14_000)
    ys[7000:] ^= True
    answers, _ = streams.play(AbstainingLearner(max_error=0.06, seed=0), xs, ys)
    for part in (slice(0, 7000), slice(7500, None)):
        answered = np.not_equal(answers[part], None)
        assert 0.25 < answered.mean() < 0.85
        assert np.mean(answers[part][answered] != ys[part][answered]) < 1.25 * 0.06


def test_a_limit_can_be_put_on_a_trained_learner_that_learns_no_more(streams):
    xs, ys = texts(7000)
    learner = AbstainingLearner(seed=0)
    streams.play(learner, xs[:5000], ys[:5000])
    learner.adjust(max_error=0.06)
    answers = np.array([learner.predict_one(x)[0] for x in xs[5000:]], object)
    answered = np.not_equal(answers, None)
    assert 0.35 < answered.mean() < 0.9
    assert np.mean(answers[answered] != ys[5000:][answered]) < 1.25 * 0.06


def test_gamma_from_a_budget_stops_paying_for_coin_tosses():
    learner = AbstainingLearner(gamma="auto", budget=400, audit_rate=0, seed=0)
    assert learner.gamma == 0.15
    for step in np.random.default_rng(0).permutation(150):
        learner.learn_one("coin", step % 2)
    assert learner.predict_one("coin") == (None, False)
    learner.adjust(gamma=0)
    assert learner.predict_one("coin")[1]


@pytest.mark.parametrize(
    "options",
    [
        {"gamma": "auto"},
        {"gamma": "wide", "budget": 9},
        {"max_error": 0},
        {"max_error": float("nan")},
        {"max_error": 0.1, "randomize": True},
        {"new_classes": True, "threshold": 0.2},
    ],
    ids=str,
)
def test_senseless_settings(options):
    with pytest.raises(SettingError):
        AbstainingLearner(**options)
