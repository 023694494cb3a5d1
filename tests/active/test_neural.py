import numpy as np
import pytest
from river import datasets
from vowpalwabbit import Workspace

from iml_vw import DataError, SettingError, load, save
from iml_vw.features.context import as_features
from iml_vw.oracles import LogisticOracle, TorchOracle
from iml_vw.reductions.active.abstaining import AbstainingLearner
from iml_vw.reductions.active.printed.neural_cal import NeuralCAL
from iml_vw.reductions.active.printed.neural_cal_plus import NeuralCALPlusPlus


@pytest.mark.parametrize("kind", [NeuralCAL, NeuralCALPlusPlus])
def test_beats_the_linear_learner_on_fewer_than_all_labels(streams, kind):
    xs, ys = zip(*datasets.Bananas().take(1200), strict=True)
    linear, neural = AbstainingLearner(LogisticOracle(), seed=0), kind(members=3, seed=0)
    streams.play(linear, xs[:900], ys[:900])
    answers, asked = streams.play(neural, xs[:900], ys[:900])
    assert asked.mean() < 0.6
    assert streams.error(neural, xs[900:], ys[900:]) < 0.2
    assert streams.error(linear, xs[900:], ys[900:]) > 0.35
    assert kind is NeuralCALPlusPlus or None not in answers


@pytest.mark.parametrize("kind", [NeuralCAL, NeuralCALPlusPlus])
def test_over_vw(streams, kind):
    xs, ys, chances = streams.logistic(900)
    learner = kind(Workspace(quiet=True), members=3, seed=0)
    streams.play(learner, xs[:700], ys[:700])
    assert streams.error(learner, xs[700:], chances[700:] > 0.5) < 0.1


def test_only_the_second_abstains(streams):
    learner = NeuralCALPlusPlus(Workspace(quiet=True), gamma=0.3, members=3, seed=0)
    streams.play(learner, ["coin"] * 600, np.arange(600) % 2)
    assert learner.believe("coin").unsure
    with pytest.raises(SettingError, match="never abstains"):
        NeuralCAL(gamma=0.1)


def test_the_network_takes_actions_and_new_features_and_is_saved_without_pickle(tmp_path):
    rng, oracle = np.random.default_rng(0), TorchOracle(hidden=[16], memory=100, seed=0)
    for step in range(300):
        x, action = rng.uniform(-1, 1, (2, 1))
        context = {"x": 1e4 * x[0], f"word{step // 100}": 1}
        oracle.learn(as_features(context), action, 500 + 100 * x[0] * action[0])
    context, actions = as_features({"x": 7000, "word2": 1}), np.array([[-0.7], [0.7]])
    assert oracle.predict_many(context, actions) == pytest.approx([451, 549], abs=20)
    assert len(oracle.replay.rows) == 100
    save(oracle, tmp_path / "model")
    twin = load(tmp_path / "model")
    for each in (oracle, twin):
        each.learn(context, actions[0], 450)
    assert twin.predict(context, actions[1]) == oracle.predict(context, actions[1])
    with pytest.raises(DataError, match="actions have 1 numbers"):
        oracle.learn(context, np.ones(2), 1)
