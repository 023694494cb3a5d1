"""What the default bandit promises in the field, on small problems."""

import json
from collections import Counter

import numpy as np
import pytest
from river import ensemble, linear_model

import iml_vw
from iml_vw import Arms, Catalog, Interval, Listed, Menu, SettingError, Subsets
from iml_vw.oracles import RiverOracle, VWOracle
from iml_vw.reductions import EpsilonGreedy, SpannerIGW, default_bandit

OPPOSITES = {"who=p time=am": 0, "who=p time=pm": 1, "who=q time=am": 2, "who=q time=pm": 0}


def play(bandit, liked, rounds, hit=1.0, seed=0, **request):
    """Each context's one liked action earns 1 with chance `hit`. Gives who was chosen rightly."""
    rng, contexts, right = np.random.default_rng(seed), list(liked), []
    for at in rng.integers(len(contexts), size=rounds):
        decision = bandit.choose(contexts[at], **request)
        right.append(decision.action == str(liked[contexts[at]]))
        bandit.learn(decision, right[-1] and rng.random() < hit)
    return np.array(right)


def test_opposite_contexts_that_like_the_same_action_are_learned(cli, tmp_path):
    lines = "".join(f"{action + 1} |u {context}\n" for context, action in OPPOSITES.items())
    cli("bandit", "--cb", 7, "--simulate", "--summary", "s", "--quiet", stdin=lines * 1500)
    summary = json.loads((tmp_path / "s").read_text())
    assert summary["average_reward"] > 0.97
    assert {"oracle_weight", "prior_deviations", "kernel_features"} <= set(summary)


@pytest.mark.parametrize("oracle", [None, VWOracle, RiverOracle], ids=["default", "vw", "river"])
def test_no_oracle_locks_in(oracle):
    bandit = default_bandit(Catalog(np.eye(7)), oracle and oracle(), seed=0)
    assert play(bandit, OPPOSITES, 1500, hit=0.3)[-300:].mean() > 0.9


def test_a_change_of_taste_is_noticed_and_only_then():
    bandit = default_bandit(Catalog(np.eye(5)), seed=0)
    play(bandit, {"a": 0, "b": 1}, 1500, hit=0.5)
    assert bandit.report()["changes_noticed"] == 0
    assert play(bandit, {"a": 3, "b": 0}, 600, hit=0.5)[-300:].mean() > 0.9
    assert 1500 < bandit.report()["last_change"] < 1600


@pytest.mark.parametrize("listed", [False, True])
def test_items_with_equal_features_are_told_apart(listed):
    actions = Listed() if listed else Catalog(np.ones((6, 2)), list("abcdef"))
    request = {"menu": Menu(dict.fromkeys("abcdef", "|a same"))} if listed else {}
    right = play(default_bandit(actions, seed=0), {"x": "e", "y": "b"}, 500, **request)
    assert right[-100:].mean() > 0.9


def test_features_without_a_column_still_choose_among_equal_items():
    bandit = default_bandit(Catalog(np.zeros((3, 1))), seed=0)
    play(bandit, {" ".join(f"filler{at}" for at in range(300)): 0}, 3)
    assert play(bandit, {"rare": 1, "rarer": 2}, 500)[-100:].mean() > 0.9


@pytest.mark.parametrize("count", [8, 700])
def test_a_new_item_with_poor_features_gets_a_trial(count):
    points = np.random.default_rng(0).normal(size=(count, 3))
    catalog, rng = Catalog(points), np.random.default_rng(1)
    bandit = default_bandit(catalog, seed=0)
    for step in range(1500):
        if step == 500:
            catalog.add("new", points[points[:, 0].argsort()[count // 2]])
        decision = bandit.choose()
        chance = 0.9 if decision.action == "new" else 0.15 + 0.04 * points[int(decision.action), 0]
        bandit.learn(decision, rng.random() < chance)
    assert bandit.greedy().action == "new"


@pytest.mark.parametrize("count", [20, 2000])
def test_a_batch_does_not_pile_onto_one_guess(count):
    bandit = default_bandit(Catalog(np.random.default_rng(0).normal(size=(count, 4))), seed=0)
    for _ in range(2):
        batch = [bandit.choose("x") for _ in range(300)]
        assert Counter(made.action for made in batch).most_common(1)[0][1] < 150
        for at, made in enumerate(batch):
            bandit.learn(made, at % 100 == 50)


@pytest.mark.parametrize("kind", ["small", "large", "listed"])
def test_a_share_of_uniform_rounds_has_its_true_probabilities(kind):
    count = 600 if kind == "large" else 6
    actions = Catalog(np.random.default_rng(0).normal(size=(count, 2)))
    request = {"exclude": ["2"]} | ({"menu": Menu("abcdef")} if kind == "listed" else {})
    bandit = default_bandit(Listed() if kind == "listed" else actions, seed=0)
    play(bandit, {"x": 1}, 100, **request)
    bandit.set_exploration(greedy=True, min_explore=0.5)
    best, claimed = bandit.greedy("x", **request).action, bandit.distribution("x", **request)
    floor = 0.5 / (count - 1)
    expected = {str(at): floor + 0.5 * (str(at) == best) for at in range(count) if at != 2}
    assert claimed == pytest.approx(expected)
    decisions = [bandit.choose("x", **request) for _ in range(600)]
    assert all(made.probability == pytest.approx(claimed[made.action]) for made in decisions)
    assert np.mean([made.action == best for made in decisions]) == pytest.approx(
        claimed[best], abs=0.07
    )


def test_a_saved_model_takes_new_exploration_settings(cli, tmp_path):
    bandit = default_bandit(Catalog(np.eye(4)), seed=0)
    play(bandit, {"x": 2}, 50)
    iml_vw.save(bandit, tmp_path / "m")
    flags = "bandit", "--output", "json", "--quiet"
    (answer,) = cli(*flags, "-i", "m", "--greedy", "--state", "s", stdin="| x\n").answers
    assert (answer["action"], answer["probability"]) == ("2", 1)
    (answer,) = cli(*flags, "--state", "s", "--min-explore", 1, stdin="| x\n").answers
    assert answer["probability"] == 0.25


def test_settings_that_a_bandit_cannot_take_are_refused():
    with pytest.raises(SettingError, match="no gamma"):
        EpsilonGreedy(Catalog(np.eye(2))).set_exploration(gamma=1)
    with pytest.raises(SettingError, match="only searched"):
        SpannerIGW(Subsets(4, 2)).set_exploration(min_explore=0.1)


def test_each_action_set_has_a_default():
    sets = Interval(0, 1), Arms(3), Listed(), Subsets(4, 2), Catalog(np.zeros((600, 1)))
    names = [type(default_bandit(actions, seed=0)).__name__ for actions in sets]
    assert names == ["SmoothIGW", "ScoutUCB", "SquareCB", "SpannerIGW", "SmoothIGW"]


def test_a_given_oracle_keeps_its_own_estimates_and_greedy_action():
    bandit, context = SpannerIGW(Catalog(np.eye(4)), VWOracle(), seed=0), "who=p time=am"
    play(bandit, OPPOSITES, 300)
    own = bandit.oracle.predict_many(iml_vw.as_features(context), np.eye(4))
    assert [pair[1] for pair in bandit.outlook(context).values()] == pytest.approx(own, abs=1e-4)
    assert bandit.greedy(context).action == str(own.argmax())


def test_a_weight_that_a_river_model_cannot_take_is_warned_of():
    oracle = RiverOracle(ensemble.BaggingRegressor(linear_model.LinearRegression(), 2, seed=0))
    oracle.learn(iml_vw.as_features("x"), np.zeros(0), 1.0, 1.0)
    with pytest.warns(UserWarning, match="no importance weights"):
        oracle.learn(iml_vw.as_features("x"), np.zeros(0), 1.0, 0.01)


def test_a_known_item_is_still_judged_by_features_that_change():
    rng, bandit, right = np.random.default_rng(0), default_bandit(Listed(), seed=0), []
    for prices in rng.uniform(0, 1, (800, 3)):
        menu = Menu({name: {"price": price} for name, price in zip("abc", prices, strict=True)})
        decision = bandit.choose(menu=menu)
        right.append(prices[decision.index] < prices.min() + 0.1)
        bandit.learn(decision, rng.random() > prices[decision.index])
    assert np.mean(right[-200:]) > 0.9
