import numpy as np
import pytest

import iml_vw
from iml_vw import Catalog, DataError
from iml_vw.oracles import BilinearOracle, RidgeOracle
from iml_vw.reductions import EpsilonGreedy, Slates, SpannerGreedy, SpannerIGW, SquareCB

RULES = [SpannerIGW, SpannerGreedy, SquareCB, EpsilonGreedy]


def drinks():
    return Catalog([[1, 0], [0, 1], [-1, 0]], ["tea", "cola", "milk"])


@pytest.mark.parametrize("size", [4, 700])
@pytest.mark.parametrize("rule", RULES)
def test_only_permitted_actions_have_a_chance_however_the_catalog_changes(rule, size):
    rng = np.random.default_rng(size)

    def embedding():  # coarse, so that a small catalog has duplicates and changes its rank
        return rng.integers(2, size=3) if size < 10 else rng.normal(size=3)

    catalog = Catalog([embedding() for _ in range(size)])
    bandit, in_use, waiting = rule(catalog, seed=0), set(map(str, range(size))), []
    for step in range(200):
        verb, some = rng.integers(3), str(rng.choice(sorted(in_use)))
        if verb == 0:
            catalog.add(f"new{step}", embedding())
            in_use.add(f"new{step}")
        elif verb == 1:
            catalog.update(some, embedding())
        elif len(in_use) > 3:
            catalog.retire(some)
            in_use.remove(some)
        listed = set(rng.choice(sorted(in_use), 2).tolist())
        request, permitted = [
            ({}, in_use),
            ({"allow": listed}, listed),
            ({"exclude": listed}, in_use - listed),
        ][rng.integers(3)]
        chances = bandit.distribution("x", **request)
        assert set(chances) <= permitted
        assert sum(chances.values()) == pytest.approx(1)
        waiting.append(bandit.choose("x", **request))
        assert waiting[-1].probability == pytest.approx(chances[waiting[-1].action])
        if len(waiting) > 5:
            bandit.learn(waiting.pop(0), rng.random())


def test_a_new_action_in_a_new_direction_is_found():
    catalog = Catalog([[1, 0, 0], [0, 1, 0]])
    bandit = SpannerIGW(catalog, seed=0)
    for step in range(400):
        if step == 100:
            catalog.add("new", [0, 0, 1])
        decision = bandit.choose()
        bandit.learn(decision, {"0": 0.3, "1": 0, "new": 1}[decision.action])
    assert bandit.greedy().action == "new"


def test_feedback_for_a_retired_action_teaches_about_its_like():
    catalog = drinks()
    bandit = SpannerIGW(catalog, seed=0)
    decisions = [bandit.choose(allow=[name]) for name in ["tea", "cola", "milk"] * 20]
    catalog.retire("milk")
    catalog.add("cream", [-0.9, 0.1])
    for decision in decisions:
        bandit.learn(decision, decision.action == "milk")
    assert bandit.greedy().action == "cream"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda b: b.actions.add("tea", [1, 1]), "duplicate"),
        (lambda b: b.actions.add("rum", [1, 1, 1]), "width"),
        (lambda b: b.actions.update("tea", [1, np.nan]), "finite"),
        (lambda b: b.actions.retire("rum"), "not in the catalog"),
        (lambda b: b.choose(allow=[]), "empty"),
        (lambda b: b.choose(allow=["tea"], exclude=["tea"]), "no action is left"),
    ],
)
def test_a_mistake_changes_nothing(mistake, cause, tmp_path):
    bandit = SpannerIGW(drinks(), seed=0)
    iml_vw.save(bandit, tmp_path / "before")
    with pytest.raises(DataError, match=cause):
        mistake(bandit)
    iml_vw.save(bandit, tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_changes_and_slates_through_a_pipe_and_a_restart(cli, tmp_path):
    (tmp_path / "drinks.csv").write_text("sku,hot,sweet\ntea,1,0.5\ncola,0.1,1\nmilk,0.5,0.2\n")
    lines = [
        "action add rum | hot:0.3 sweet:3",
        "allow=rum,tea 'a |c x",
        "action retire rum",
        "action add tea | hot:1 sweet:1",
        "action add gin | hot:1 sweet:1 dry:1",
        "allow= 'b |c x",
        "tea:0:1.5 'c |c x",
        "feedback a slot=1 reward=1",
    ]
    flags = "--state", "state", "--output", "json", "--quiet"
    catalog = "--actions", "drinks.csv", "--actions-id-column", "sku", "--slate", 2
    first = cli("bandit", *catalog, *flags, stdin="\n".join(lines) + "\n", status=1)
    assert sorted(first.answers[0]["actions"]) == ["rum", "tea"]
    assert ["error" in answer for answer in first.answers] == [False, True, True]
    for line, cause in [(4, "duplicate"), (5, "width"), (6, "empty"), (7, "probability")]:
        assert any(f"line {line}:" in said and cause in said for said in first.stderr.split("\n"))
    later = "feedback a slot=0 reward=0\nexclude=tea 'd |c x\n"
    second = cli("bandit", *flags, "-f", "model", stdin=later)
    assert sorted(second.answers[0]["actions"]) == ["cola", "milk"]
    assert iml_vw.load(tmp_path / "model").report()["rounds_learned"] == 2


def test_a_slate_is_greedy_on_top_and_its_exploring_slot_has_its_true_chance():
    points = np.random.default_rng(0).normal(size=(30, 3))
    shelf = Slates(SpannerIGW(Catalog(points), seed=0), size=3, exploring=1)
    for _ in range(300):
        slate = shelf.choose()
        shelf.learn(slate, [points[int(action), 0] for action in slate.action])
    top = points[:, 0].argsort()[-2:].astype(str).tolist()
    chances, slate = shelf.bandit.distribution(exclude=top), shelf.choose()
    assert set(slate.action[:2]) == set(top)
    assert [slot.probability for slot in slate.slots] == [1, 1, chances[slate.action[2]]]
    with pytest.raises(DataError, match="2 rewards"):
        shelf.learn(slate, [1, 0])


@pytest.mark.parametrize("link", ["square", "logistic"])
def test_the_oracles_error_does_not_count_the_optimism_bonus(link):
    catalog = drinks()
    bandit = SpannerIGW(catalog, BilinearOracle(link), seed=0)
    for step in range(60):
        decision = bandit.choose("x")
        if bandit.rounds > 5:
            embedding = catalog.embedding_of(decision)
            estimate = bandit.oracle.predict(decision.context, embedding)
            assert decision.memo.estimate == pytest.approx(estimate, abs=1e-5)
        bandit.learn(decision, step % 3 == 0)
    assert bandit.rounds == 60


@pytest.mark.parametrize("oracle", [RidgeOracle, lambda: BilinearOracle("square")])
@pytest.mark.parametrize("seed", range(4))
def test_a_linear_oracle_that_rightly_expects_nothing_goes_on_looking(oracle, seed):
    rng = np.random.default_rng(seed)
    bandit, rewards = SpannerIGW(Catalog(np.eye(6)), oracle(), seed=seed), []
    for right in rng.integers(6, size=900):
        decision = bandit.choose(f"word{right}")
        rewards.append(decision.action == str(right))
        bandit.learn(decision, rewards[-1])
    assert np.mean(rewards[-200:]) > 0.9
