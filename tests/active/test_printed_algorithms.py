import numpy as np
import pytest
from scipy.optimize import minimize
from vowpalwabbit import Workspace

from iml_vw.features.context import as_features
from iml_vw.oracles import Oracle, RiverOracle
from iml_vw.oracles.base import NO_ACTION
from iml_vw.reductions.active.printed.constant import ConstantLabelLearner
from iml_vw.reductions.active.printed.epoch import EpochLearner
from iml_vw.reductions.active.printed.misspecified import MisspecifiedLearner
from iml_vw.reductions.active.printed.version_space import leverage

LEARNERS = [EpochLearner, ConstantLabelLearner, MisspecifiedLearner]
CHANCES = {"no": 0.1, "toss": 0.5, "lean": 0.55, "yes": 0.85}


class LeastSquares(Oracle):
    def __init__(self, width):
        self.gram, self.moment = 1e-6 * np.eye(width), np.zeros(width)

    def predict(self, context, action=NO_ACTION):
        return np.linalg.solve(self.gram, self.moment) @ context.values

    def learn(self, context, action, target, weight=1.0):
        self.gram += weight * np.outer(context.values, context.values)
        self.moment += weight * target * context.values


def words(size, seed=0):
    rng = np.random.default_rng(seed)
    xs = rng.choice(list(CHANCES), size).tolist()
    return xs, rng.random(size) < [CHANCES[x] for x in xs]


def test_the_probe_gives_the_supremum_over_the_active_set(streams):
    xs, ys, _ = streams.logistic(50)
    oracle, x, slack = LeastSquares(3), np.array([0.5, 2.0, -1.0]), 1.7
    for row, y in zip(xs, ys, strict=True):
        oracle.learn(as_features(row), NO_ACTION, y)
    least = np.linalg.lstsq(xs, ys)[1][0]
    fits = {"type": "ineq", "fun": lambda w: least + slack - ((xs @ w - ys) ** 2).sum()}
    supremum = -minimize(lambda w: -w @ x, np.zeros(3), constraints=fits).fun
    features = as_features(x)
    bound = oracle.predict(features) + (slack * leverage(oracle, features)) ** 0.5
    assert bound == pytest.approx(supremum, abs=1e-4)


@pytest.mark.parametrize("kind", LEARNERS)
def test_abstention_is_proper_and_labels_are_few(streams, kind):
    xs, ys = words(9000)
    learner = kind(gamma=0.2, audit_rate=0.0, seed=0)
    answers, asked = streams.play(learner, xs, ys)
    assert {x for x, answer in zip(xs, answers, strict=True) if answer is None} <= {"toss", "lean"}
    assert [learner.predict_one(x)[0] for x in ("no", "toss", "yes")] == [False, None, True]
    assert asked[4500:].sum() <= (0 if kind is ConstantLabelLearner else asked[:4500].sum() + 1)
    assert asked.mean() < 0.15


@pytest.mark.parametrize("kind", LEARNERS)
@pytest.mark.parametrize(
    "oracle", [lambda: Workspace(quiet=True), RiverOracle], ids=["vw", "river"]
)
def test_over_other_oracles(streams, kind, oracle):
    xs, ys, chances = streams.logistic(700)
    learner = kind(oracle(), seed=0)
    streams.play(learner, xs[:520], ys[:520])
    assert streams.error(learner, xs[520:], chances[520:] > 0.5) < 0.15


def test_the_classifier_changes_only_between_epochs(streams):
    xs, ys = words(100)
    learner, changes = EpochLearner(horizon=100, seed=0), []
    for step in range(100):
        before = learner.believe("yes").score
        streams.play(learner, xs[step : step + 1], ys[step : step + 1])
        changes += [step + 1] * (learner.believe("yes").score != before)
    assert changes == [2, 4, 8, 16, 32, 64, 100]


def test_only_the_misspecified_learner_covers_what_the_class_cannot_fit():
    """A constant is fitted to two points whose chances are 0.45 and 0.55."""
    covered = {}
    for kind, options in ((EpochLearner, {}), (MisspecifiedLearner, {"kappa": 0.05})):
        learner = kind(**options)
        for step in range(4096):
            learner.learn_one(None, step % 2)
        belief = learner.believe(None)
        covered[kind] = belief.lower < 0.45 and belief.upper > 0.55
    assert covered == {EpochLearner: False, MisspecifiedLearner: True}
