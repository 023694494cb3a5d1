"""Our bandits in real Coba experiments."""

import coba
import numpy as np
import pytest

from iml_vw import DataError
from iml_vw.compat import CobaLearner
from iml_vw.reductions import LinUCB, ScoutUCB, SmoothIGW, SpannerIGW, SquareCB


def rewards(environments, learners, rounds, evaluator=None):
    """Each learner's mean reward. Coba only logs a failure, so the rows are counted."""
    experiment = coba.Experiment(environments, learners, evaluator or coba.SequentialCB())
    table = experiment.run(quiet=True).interactions
    assert len(table) == rounds * len(learners)
    return np.reshape(table["reward"], (len(learners), rounds)).mean(axis=1)


def labelled(form):
    rng = np.random.default_rng(0)
    labels = rng.choice(["a", "b", "c"], 600).tolist()
    contexts = [form(label, rng.random()) for label in labels]
    return coba.Environments.from_supervised(contexts, labels, "c").materialize()


@pytest.mark.parametrize(
    "form",
    [
        lambda label, noise: [ord(label) == 97, float(label == "b"), noise],
        lambda label, noise: (label, noise, None),
        lambda label, noise: {label: 1, "noise": noise},
        lambda label, noise: label,
    ],
)
def test_every_form_of_context_is_learned_from(form):
    ours, chance = rewards(labelled(form), [CobaLearner(SpannerIGW), coba.RandomLearner()], 600)
    assert ours > 0.8 > 0.4 > chance


@pytest.mark.parametrize(
    "actions",
    [
        [0, 1, 2],
        ["x", "y", "z"],
        [(1, 0), (0, 1), (0.5, 0.2)],
        [{"p": 1}, {"q": 1, "kind": "new"}, {"r": 2}],
    ],
)
def test_every_form_of_action_is_chosen_from_in_any_order(actions):
    environments = coba.Environments.from_lambda(
        200,
        lambda now: None,
        lambda now, context: actions[now % 3 :] + actions[: now % 3],
        lambda now, context, action: float(action == actions[1]),
    )
    learners = [CobaLearner(ScoutUCB), CobaLearner(LinUCB), CobaLearner(SquareCB, menu=True)]
    assert (rewards(environments, learners, 200) > 0.8).all()


def test_a_menu_takes_new_actions_every_round():
    environments = coba.Environments.from_linear_synthetic(600).binary()
    assert rewards(environments, [CobaLearner(SquareCB, menu=True)], 600) > 0.4


def test_a_continuous_environment_gets_a_range():
    targets = np.random.default_rng(0).uniform(10, 20, 800).tolist()
    environments = coba.Environments.from_supervised(
        [[t] for t in targets], targets, "r"
    ).materialize()
    (reward,) = rewards(environments, [CobaLearner(SmoothIGW, interval=(10, 20))], 800)
    assert reward > -1.5


def test_it_learns_and_is_scored_from_a_log():
    logs = labelled(lambda label, noise: {label: 1}).logged(coba.RandomLearner(seed=7))
    learners = [CobaLearner(SpannerIGW), CobaLearner(SquareCB, menu=True)]
    evaluator = coba.SequentialCB(learn="off", eval="ips")
    assert rewards(logs, learners, 600, evaluator).min() > 0.75


def test_it_serves_under_cobas_own_corral():
    master = coba.CorralLearner([CobaLearner(SpannerIGW), coba.RandomLearner()], mode="off-policy")
    assert rewards(labelled(lambda label, noise: {label: 1}), [master], 600) > 0.7


@pytest.mark.parametrize("later", [["a", "c"], ["a"], []])
def test_a_fixed_bandit_refuses_other_actions(later):
    learner = CobaLearner(ScoutUCB)
    learner.predict(None, ["a", "b"])
    with pytest.raises(DataError, match="menu=True"):
        learner.predict(None, later)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_a_batched_environment_is_learned_from(size):
    batches = labelled(lambda label, noise: {label: 1}).batch(size)
    learners = [CobaLearner(SpannerIGW), CobaLearner(SquareCB, menu=True)]
    assert rewards(batches, learners, 600).min() > 0.8


def test_batches_of_a_log_a_range_and_no_context():
    logs = labelled(lambda label, noise: {label: 1}).logged(coba.RandomLearner(seed=7)).batch(4)
    evaluator = coba.SequentialCB(learn="off", eval="ips")
    assert rewards(logs, [CobaLearner(SpannerIGW)], 600, evaluator) > 0.75
    targets = np.random.default_rng(0).uniform(10, 20, 800).tolist()
    prices = coba.Environments.from_supervised([[t] for t in targets], targets, "r").materialize()
    assert rewards(prices.batch(4), [CobaLearner(SmoothIGW, interval=(10, 20))], 800) > -1.5
    arms = coba.Environments.from_lambda(200, lambda _: None, lambda *_: [0, 1, 2], lambda *r: r[2])
    assert rewards(arms.batch(4), [CobaLearner(ScoutUCB)], 200) > 1.8
