from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy import stats

import iml_vw
from iml_vw import Catalog, DataError, SettingError
from iml_vw.oracles import Oracle
from iml_vw.reductions import EpsilonGreedy, SpannerGreedy, SpannerIGW, SquareCB

RULES = {
    "igw": SpannerIGW,
    "printed": partial(SpannerIGW, practical=False),
    "exact": partial(SpannerIGW, exact=True),
    "greedy": SpannerGreedy,
    "squarecb": SquareCB,
    "epsilon": EpsilonGreedy,
}
every_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)


def sphere(count, width, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, width))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def play(bandit, actions, rounds, reward=float):
    """Reward 1 for an action near the context, turned. Gives the decisions, and the late mean."""
    decisions, hits = [], []
    for context in sphere(rounds, actions.shape[1], seed=1):
        decisions.append(decision := bandit.choose(context))
        hits.append(actions[int(decision.action)] @ np.roll(context, 1) > 0.8)
        bandit.learn(decision, reward(hits[-1]))
    return [(d.action, d.probability) for d in decisions], np.mean(hits[-rounds // 4 :])


class Fixed(Oracle):
    def __init__(self, vector):
        self.vector = vector

    def predict(self, context, action=()):
        return float(self.vector @ action)

    def learn(self, context, action, target, weight=1.0):
        pass


@every_rule
def test_it_learns(rule):
    actions = sphere(700, 4)
    assert play(rule(Catalog(actions), seed=0), actions, 1500)[1] > 0.6  # chance is 0.05


@every_rule
@pytest.mark.parametrize("count", [12, 700])
def test_probabilities_are_the_frequencies(rule, count):
    actions = sphere(count, 4)
    bandit = rule(Catalog(actions), seed=0)
    play(bandit, actions, 60)
    claimed = bandit.distribution(actions[0])
    decisions = [bandit.choose(actions[0]) for _ in range(4000)]
    assert sum(claimed.values()) == pytest.approx(1)
    assert all(d.probability == pytest.approx(claimed[d.action]) for d in decisions)
    seen = Counter(d.action for d in decisions)
    for action, chance in claimed.items():
        assert stats.binom.cdf(seen[action], 4000, chance) > 1e-6
        assert stats.binom.sf(seen[action] - 1, 4000, chance) > 1e-6


@pytest.mark.parametrize("gamma", [1e2, 1e4, 1e6])
def test_the_printed_rule_certifies_its_bound_on_the_decision_estimation_coefficient(gamma):
    """For a linear model the worst case over all true models has a closed form."""
    actions, vector = sphere(900, 5), sphere(1, 5, seed=2)[0]
    bandit = SpannerIGW(Catalog(actions), Fixed(vector), gamma=gamma, practical=False, exact=True)
    chances = np.zeros(len(actions))
    for action, chance in bandit.distribution().items():
        chances[int(action)] = chance
    leads = actions - chances @ actions
    inverse = np.linalg.inv(actions.T * chances @ actions)
    worst = (leads @ vector + (leads @ inverse * leads).sum(axis=1) / (4 * gamma)).max()
    assert worst <= 2 * (2 * 6) ** 2 / gamma


@pytest.mark.parametrize("count", [40, 700])
def test_duplicates_do_not_dilute_the_default(count):
    actions = sphere(count, 4)
    padded = np.vstack([actions, np.tile(actions[3], (1024, 1))])
    plain, duplicated = (play(SpannerIGW(Catalog(a), seed=0), a, 600) for a in (actions, padded))
    assert duplicated[1] > plain[1] - 0.05
    assert np.mean([int(action) >= count for action, _ in duplicated[0]]) < 0.05


@pytest.mark.parametrize("count", [40, 700])
def test_duplicates_change_no_decision_of_the_printed_rule(count):
    actions = sphere(count, 4)
    padded = np.vstack([actions, np.tile(actions[3], (1024, 1))])
    plain, duplicated = (
        play(RULES["printed"](Catalog(a), seed=0), a, 600)[0] for a in (actions, padded)
    )
    assert plain == duplicated


def test_rewards_of_any_scale_and_sign_give_the_same_decisions():
    actions = sphere(40, 4)
    runs = [
        play(SpannerIGW(Catalog(actions), seed=0), actions, 300, reward)[0]
        for reward in (float, lambda hit: 512.0 * hit - 1024, lambda hit: hit / 1024)
    ]
    assert runs[0] == runs[1] == runs[2]


def test_it_learns_from_badly_scaled_and_dependent_embeddings():
    actions = sphere(300, 4)
    ugly = np.column_stack([actions, actions @ [1, 2, 0, 0], np.ones(300)]) + 3
    catalog = Catalog(ugly * [1e-6, 1, 1e5, 1e3, 1e-2, 7])
    assert play(SpannerIGW(catalog, seed=0), actions, 1500)[1] > 0.75


@every_rule
@pytest.mark.parametrize("embeddings", [[[0.0]], [[1, 2]], [[0, 0], [0, 0]], [[0], [1e20]]])
def test_degenerate_catalogs_give_valid_decisions(rule, embeddings):
    bandit = rule(Catalog(embeddings), seed=0)
    for step in range(10):
        decision = bandit.choose({"x": 1e25 * step, "y": 0} if step % 3 else None)
        assert 0 < decision.probability <= 1
        bandit.learn(decision, step % 2)


@every_rule
def test_a_loaded_model_goes_on_as_the_saved_one(rule, tmp_path):
    actions = sphere(700, 4)
    bandit = rule(Catalog(actions), seed=0)
    play(bandit, actions, 200)
    iml_vw.save(bandit, tmp_path / "model")
    assert play(iml_vw.load(tmp_path / "model"), actions, 200) == play(bandit, actions, 200)


def test_a_refused_reward_changes_nothing():
    actions = sphere(40, 4)
    calm, bothered = (SpannerIGW(Catalog(actions), reward_range=(0, 1), seed=0) for _ in "ab")
    calm.choose()
    decision = bothered.choose()
    for reward, weight in [(np.nan, 1), (2, 1), ("yes", 1), (1, -1), (1, np.inf)]:
        with pytest.raises(DataError):
            bothered.learn(decision, reward, weight)
    assert play(calm, actions, 50) == play(bothered, actions, 50)


@pytest.mark.parametrize("bad", [{"gamma": -1}, {"gamma": np.nan}, {"reward_range": (1, 1)}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(SettingError):
        SpannerIGW(Catalog(np.eye(2)), **bad)
