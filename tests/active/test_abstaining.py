import numpy as np
import pytest
from vowpalwabbit import Workspace

from iml_vw import DataError, SettingError, load, save
from iml_vw.oracles import RidgeOracle, RiverOracle
from iml_vw.reductions.active.abstaining import AbstainingLearner

ORACLES = {
    "default": lambda: None,
    "vw": lambda: Workspace(quiet=True),
    "river": RiverOracle,
    "ridge": RidgeOracle,
}


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("order", ["shuffled", "sorted"])
def test_learns_from_few_labels_in_any_order(streams, oracle, order):
    xs, ys, chances = streams.logistic(3000)
    rows = np.argsort(ys[:2400], kind="stable") if order == "sorted" else np.arange(2400)
    learner = AbstainingLearner(ORACLES[oracle](), seed=0)
    _, asked = streams.play(learner, xs[rows], ys[rows])
    assert asked.mean() < (0.7 if oracle == "river" else 0.35)
    assert streams.error(learner, xs[2400:], chances[2400:] > 0.5) < 0.08


def test_no_seed_collapses(streams):
    for seed in range(10):
        xs, ys, chances = streams.logistic(1000, seed)
        learner = AbstainingLearner(seed=seed)
        streams.play(learner, xs[:800], ys[:800])
        assert streams.error(learner, xs[800:], chances[800:] > 0.5) < 0.08


@pytest.mark.parametrize("oracle", ["default", "vw"])
def test_recovers_when_the_labels_flip(streams, oracle):
    xs, ys, chances = streams.logistic(7000, slope=20)
    learner = AbstainingLearner(ORACLES[oracle](), seed=0)
    streams.play(learner, xs[:3000], ys[:3000])
    assert learner.report()["alarms"] == 0
    streams.play(learner, xs[3000:6500], ~ys[3000:6500])
    assert learner.report()["alarms"] > 0
    assert streams.error(learner, xs[6500:], chances[6500:] < 0.5) < 0.06


def test_abstains_only_on_toss_ups_and_errs_less_as_gamma_grows(streams):
    xs, ys, chances = streams.logistic(4000, slope=1.5)
    errors = []
    for gamma in (0.0, 0.15, 0.3):
        answers, _ = streams.play(AbstainingLearner(gamma=gamma, seed=0), xs, ys)
        abstained = np.equal(answers, None)
        assert abstained.any() == (gamma > 0)
        assert (abs(chances[abstained] - 0.5) > gamma + 0.05).sum() <= 0.1 * abstained.sum()
        errors.append(np.mean(answers[~abstained] != ys[~abstained]))
    assert errors[0] > errors[1] + 0.01 > errors[2] + 0.02


def test_says_when_labels_stop_paying_and_what_its_error_is(streams):
    xs, ys, _ = streams.logistic(8000)
    learner = AbstainingLearner(seed=0)
    streams.play(learner, xs[:100], ys[:100])
    assert not learner.report()["converged"]
    streams.play(learner, xs[100:6000], ys[100:6000])
    report = learner.report()
    assert report["converged"]
    actual = streams.error(learner, xs[6000:], ys[6000:])
    assert report["estimated_error"] == pytest.approx(actual, abs=0.04)


def test_budgets_are_hard_at_every_point(streams):
    xs, ys, chances = streams.logistic(3000, slope=1.5)
    assert streams.play(AbstainingLearner(budget=37, seed=0), xs, ys)[1].sum() == 37
    learner = AbstainingLearner(rate=0.03, abstain_rate=0.02, gamma=0.3, seed=0)
    answers, asked = streams.play(learner, xs, ys)
    seen = np.arange(1, 3001)
    assert (asked.cumsum() <= 0.03 * seen).all()
    assert (np.equal(answers, None).cumsum() <= 0.02 * seen).all()
    assert np.equal(answers, None).any()
    assert streams.error(learner, xs[:500], chances[:500] > 0.5) < 0.15
    answers, _ = streams.play(AbstainingLearner(abstain_budget=5, gamma=0.3, seed=0), xs, ys)
    assert np.equal(answers, None).sum() == 5


def test_randomising_tosses_a_fair_coin_where_it_would_abstain():
    learner = AbstainingLearner(gamma=0.3, randomize=True, seed=0)
    for step in range(200):
        learner.learn_one("coin", step % 5 < 3)
    assert 0.4 < np.mean([learner.predict_one("coin")[0] for _ in range(400)]) < 0.6


@pytest.mark.parametrize("classes", [None, [0, 1, 2]])
def test_abstaining_on_the_score_needs_no_narrow_bounds_and_asks_for_the_same_labels(classes):
    rng = np.random.default_rng(0)
    ys = rng.integers(2, size=1500).tolist()
    xs = [" ".join(f"w{word}" for word in rng.integers(600, size=3) + 400 * y) for y in ys]
    runs = {}
    for on in ("bounds", "score"):
        learner, runs[on] = AbstainingLearner(gamma=0.2, classes=classes, abstain_on=on, seed=0), []
        for x, y in zip(xs, ys, strict=True):
            runs[on].append(learner.predict_one(x))
            if runs[on][-1][1]:
                learner.learn_one(x, y)
    assert [ask for _, ask in runs["score"]] == [ask for _, ask in runs["bounds"]]
    proper, eager = (
        np.mean([label != y for (label, _), y in zip(run, ys, strict=True) if label is not None])
        for run in runs.values()
    )
    assert eager < 0.7 * proper


def test_finds_a_rare_class_and_a_lower_threshold_finds_more():
    rng = np.random.default_rng(0)
    xs = rng.normal(size=(9000, 4))
    ys = xs[:, 0] + 0.2 * rng.normal(size=9000) > 2.3
    recalls = []
    for threshold in (0.5, 0.1):
        learner = AbstainingLearner(threshold=threshold, gamma=0, seed=0)
        asked = 0
        for x, y in zip(xs[:6000], ys, strict=False):
            if learner.predict_one(x)[1]:
                learner.learn_one(x, y)
                asked += 1
        assert asked < 1200
        recalls.append(np.mean([learner.believe(x).best for x in xs[6000:][ys[6000:]]]))
    assert 0.5 < recalls[0] < recalls[1]


@pytest.mark.parametrize("oracle", ["default", "vw"])
def test_named_classes(streams, oracle):
    xs, names = np.random.default_rng(0).normal(size=(2300, 3)), np.array(["red", "green", "blue"])
    learner = AbstainingLearner(ORACLES[oracle](), classes=names, seed=0)
    answers, asked = streams.play(learner, xs[:2000], names[xs[:2000].argmax(1)])
    assert set(answers) - {None} == set(names)
    assert asked.mean() < 0.6
    assert streams.error(learner, xs[2000:], xs[2000:].argmax(1)) < 0.08
    assert sum(learner.predict_proba_one(xs[0])[0].values()) == pytest.approx(1)


def test_late_and_missing_labels(streams):
    xs, ys, chances = streams.logistic(3000)
    learner, waiting, rng = AbstainingLearner(seed=0), [], np.random.default_rng(0)
    for step in range(2500):
        if learner.predict_one(xs[step])[1] and rng.random() < 0.6:
            waiting.append(step)
        while step % 200 == 199 and waiting:
            late = waiting.pop(rng.integers(len(waiting)))
            learner.learn_one(xs[late], ys[late])
    assert streams.error(learner, xs[2500:], chances[2500:] > 0.5) < 0.06


@pytest.mark.parametrize("oracle", ["default", "vw"])
def test_a_loaded_learner_goes_on_exactly(streams, tmp_path, oracle):
    xs, ys, _ = streams.logistic(800)
    learner = AbstainingLearner(ORACLES[oracle](), seed=0)
    streams.play(learner, xs[:400], ys[:400])
    save(learner, tmp_path / "model")
    twin = load(tmp_path / "model")
    assert np.array_equal(*(streams.play(each, xs[400:], ys[400:]) for each in (learner, twin)))
    assert twin.believe(xs[0]) == learner.believe(xs[0])


@pytest.mark.parametrize("label", [2, 0, 0.5, "1", None, float("nan"), [1]])
def test_a_label_outside_the_classes_changes_nothing(label):
    learner = AbstainingLearner()
    learner.learn_one("a", -1)
    before = learner.believe("a")
    with pytest.raises(DataError, match="not one of the classes in use: -1, 1"):
        learner.learn_one("a", label)
    assert learner.believe("a") == before


@pytest.mark.parametrize(
    "options",
    [
        {"gamma": 0.5},
        {"gamma": float("nan")},
        {"rate": 2},
        {"budget": -1},
        {"width": 0},
        {"threshold": 1},
        {"audit_rate": -0.1},
        {"classes": "ab"},
        {"classes": ["a", "a"]},
        {"classes": ["a", "b", "c"], "threshold": 0.2},
    ],
)
def test_senseless_settings(options):
    with pytest.raises(SettingError):
        AbstainingLearner(**options)


def test_with_abstention_a_longer_noisy_stream_needs_few_more_labels(streams):
    xs, ys, _ = streams.logistic(32_000, slope=2.0)
    late = {}
    for gamma in (0.0, 0.15):
        _, asked = streams.play(AbstainingLearner(gamma=gamma, seed=0), xs, ys)
        late[gamma] = asked[8000:].sum()
    assert late[0.15] < min(late[0.0] / 2, 400)
