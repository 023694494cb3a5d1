"""Our bandits, masters and VW under River's own evaluation."""

import pickle
import random
from functools import partial

import gymnasium
import numpy as np
import pytest
from river import (
    bandit,
    checks,
    datasets,
    dummy,
    evaluate,
    linear_model,
    metrics,
    model_selection,
    optim,
)
from river.preprocessing import StandardScaler
from vowpalwabbit import Workspace

from iml_vw import Arms, Catalog, DataError, SettingError
from iml_vw.compat import (
    BanditPolicy,
    ContextualBanditPolicy,
    MasterClassifier,
    MasterRegressor,
    VWRegressor,
)
from iml_vw.reductions import (
    MOSS,
    Corral,
    DynamicBalancing,
    LinUCB,
    ScoutUCB,
    SmoothCorral,
    SpannerIGW,
)

DRINKS = Catalog(np.eye(3), ["tea", "coffee", "cocoa"])


def test_policies_beat_chance_under_evaluate():
    one_hot = Catalog(np.eye(10))
    ours = [ScoutUCB(10, seed=0), LinUCB(one_hot), SpannerIGW(one_hot, seed=0)]
    ours.append(Corral([MOSS(Arms(10), seed=0), ScoutUCB(Arms(10), seed=1)], seed=0))
    policies = [bandit.RandomPolicy(seed=0), *map(BanditPolicy, ours)]
    env = gymnasium.make("river_bandits/KArmedTestbed-v0", max_episode_steps=300)
    totals = np.zeros(len(policies))
    for step in bandit.evaluate(policies, env, n_episodes=3, seed=0):
        totals[step["policy_idx"]] += step["reward"] / 900
    assert (totals[1:] > totals[0] + 0.5).all()


def history(rounds, contextual, offered=3):
    rng = random.Random(0)
    for _ in range(rounds):
        liked = rng.choice(DRINKS.ids) if contextual else "coffee"
        arms = rng.sample(DRINKS.ids, offered)
        arm = rng.choice(arms)
        yield arms, {"likes": liked}, arm, rng.random() < (0.8 if arm == liked else 0.2)


@pytest.mark.parametrize(
    ("wrap", "kind"), [(BanditPolicy, ScoutUCB), (ContextualBanditPolicy, SpannerIGW)]
)
@pytest.mark.parametrize(("offered", "least"), [(3, 0.7), (2, 0.53)])
def test_policies_learn_under_replay(wrap, kind, offered, least):
    rounds = history(3000, wrap is ContextualBanditPolicy, offered)
    total, used = bandit.evaluate_offline(wrap(kind(DRINKS, seed=0), seed=0), rounds)
    assert used == pytest.approx(3000 / offered, rel=0.1)
    assert total.get() / used > least


def test_only_arms_on_offer_are_pulled():
    policy = BanditPolicy(ScoutUCB(6, seed=0), seed=0)
    for now in range(300):
        offered = [0, 1, 2] if now % 2 else range(6)
        arm = policy.pull(offered)
        assert arm in offered
        policy.update(arm, arm)
    assert (policy.pull([0, 1, 2]), policy.pull(range(6))) == (2, 5)


def test_a_clone_starts_afresh_and_a_pickle_goes_on():
    policy = BanditPolicy(ScoutUCB(50, seed=0))

    def pulls(policy):
        for _ in range(60):
            yield (arm := policy.pull(range(50)))
            policy.update(arm, arm % 7)

    first = list(pulls(policy))
    assert list(pulls(policy.clone())) == first
    assert list(pulls(pickle.loads(pickle.dumps(policy)))) == list(pulls(policy)) != first
    assert "Pulls" in repr(policy)


def test_a_policy_names_mistakes():
    with pytest.raises(SettingError, match="such as ScoutUCB"):
        BanditPolicy(ScoutUCB)
    policy = BanditPolicy(ScoutUCB(3))
    with pytest.raises(DataError, match="there is no arm '3'"):
        policy.pull(range(4))
    with pytest.raises(DataError, match="no arm to pull"):
        policy.pull([])
    with pytest.raises(DataError, match="finite"):
        policy.update(policy.pull(range(3)), float("nan"))
    assert policy.ranking == []


def regressors(*rates):
    return [
        StandardScaler() | linear_model.LinearRegression(optim.SGD(rate), intercept_lr=rate)
        for rate in rates
    ]


@pytest.mark.parametrize("master", [Corral, SmoothCorral, DynamicBalancing])
@pytest.mark.parametrize("rates", [(1e-5, 1e-2, 10), (10, 5, 1e-6, 1e-2)])
def test_a_master_finds_the_good_regressor(master, rates):
    selector = MasterRegressor(regressors(*rates), master, seed=0)
    stream = datasets.synth.Friedman(seed=0).take(4000)
    assert evaluate.progressive_val_score(stream, selector, metrics.MAE()).get() < 4
    assert selector.best_model is selector.models[rates.index(1e-2)]
    assert selector.clone().predict_one({0: 1.0}) == 0


@pytest.mark.parametrize("metric", [metrics.MAE, metrics.MSE, metrics.RMSE, metrics.R2])
@pytest.mark.parametrize("kind", [ScoutUCB, MOSS])
def test_rivers_bandit_regressor_finds_the_good_model(kind, metric):
    policy = BanditPolicy(kind(3, seed=0), burn_in=20)
    selector = model_selection.BanditRegressor(regressors(1e-5, 10, 1e-2), metric(), policy).clone()
    stream = datasets.synth.Friedman(seed=0).take(1500)
    evaluate.progressive_val_score(stream, selector, metrics.MAE())
    assert selector.best_model is selector.models[2]
    assert selector.policy._counts[2] > 1000


@pytest.mark.parametrize("metric", [metrics.Accuracy, metrics.F1, metrics.LogLoss, metrics.ROCAUC])
def test_rivers_bandit_classifier_finds_the_good_model(metric):
    models = [dummy.PriorClassifier(), StandardScaler() | linear_model.LogisticRegression()]
    selector = model_selection.BanditClassifier(models, metric(), BanditPolicy(ScoutUCB(2, seed=0)))
    score = evaluate.progressive_val_score(datasets.Phishing(), selector, metrics.Accuracy())
    assert score.get() > 0.8


def test_a_master_finds_the_good_classifier():
    logistic = StandardScaler() | linear_model.LogisticRegression()
    selector = MasterClassifier([dummy.PriorClassifier(), logistic], partial(Corral), seed=0)
    score = evaluate.progressive_val_score(datasets.Phishing(), selector, metrics.Accuracy())
    assert score.get() > 0.8


def test_a_workspace_predicts_as_it_does_from_text():
    options = "-q ab --quiet -l 0.3 --noconstant"
    plain, regressor = Workspace(options), VWRegressor(Workspace(options))
    clone, rng = regressor.clone(), np.random.default_rng(0)
    for u, v, y in rng.normal(size=(100, 3)).tolist():
        x, text = {"a": {"u": u, "day": "mon"}, "b": {"v": v}}, f"|a u:{u} day=mon |b v:{v}"
        assert regressor.predict_one(x) == clone.predict_one(x) == plain.predict(text)
        plain.learn(f"{y} 2 {text}")
        regressor.learn_one(x, y, w=2)
        clone.learn_one(x, y, w=2)
    assert pickle.loads(pickle.dumps(regressor)).predict_one(x) == plain.predict(text) != 0


def test_a_workspace_refuses_what_vw_would_misread():
    with pytest.raises(SettingError, match="regressor"):
        VWRegressor(Workspace("--oaa 3 --quiet"))
    for x, y in (({"a": float("inf")}, 1), ({"a": 1}, "abc")):
        with pytest.raises(DataError):
            VWRegressor().learn_one(x, y)


@pytest.mark.parametrize(
    "make",
    [
        VWRegressor,
        lambda: MasterRegressor(regressors(1e-3, 1e-2), Corral, seed=0),
        lambda: MasterClassifier([StandardScaler() | linear_model.LogisticRegression()], Corral, 0),
    ],
)
def test_rivers_checks_pass(make):
    model = make()
    for check in checks.yield_checks(model):
        # That check makes the class without arguments, and a master cannot guess its models.
        if isinstance(model, VWRegressor) or "default_params_for_tests" not in check.__name__:
            check(model.clone())
