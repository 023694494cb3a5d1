"""What every learner over arms or a fixed linear catalog promises."""

import copy
import math
import pickle
from collections import Counter
from functools import partial

import numpy as np
import pytest

from iml_vw import reductions
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision
from iml_vw.actions.interval import Interval
from iml_vw.base.errors import DataError, SettingError
from iml_vw.features.context import NO_FEATURES
from iml_vw.reductions.bandits.arms.emp_moss_plus import EmpMOSSPlusPlus
from iml_vw.reductions.bandits.arms.moss import MOSS
from iml_vw.reductions.bandits.arms.moss_plus import MOSSPlusPlus
from iml_vw.reductions.bandits.arms.parallel import Parallel
from iml_vw.reductions.bandits.arms.scout_ucb import ScoutUCB
from iml_vw.reductions.bandits.linear.linucb import LinUCB
from iml_vw.reductions.bandits.linear.linucb_plus import LinUCBPlusPlus
from iml_vw.reductions.bandits.linear.linucb_plus_corral import LinUCBPlusPlusCorral
from iml_vw.reductions.selection.corral import Corral
from iml_vw.runtime.loading import load
from iml_vw.runtime.sessions.bandit import BanditSession
from iml_vw.storage.model_file import save
from iml_vw.streams.records import Example

EMBEDDINGS = np.random.default_rng(0).normal(size=(20, 6))
CATALOG = Catalog(EMBEDDINGS, [f"item{row}" for row in range(20)])
MEANS = 0.1 + 0.8 * (EMBEDDINGS[:, 0] - EMBEDDINGS[:, 0].min()) / np.ptp(EMBEDDINGS[:, 0])
STAGED = [MOSSPlusPlus, EmpMOSSPlusPlus, LinUCBPlusPlus, LinUCBPlusPlusCorral]
TIMED = {kind.__name__: kind for kind in (ScoutUCB, MOSS, *STAGED)}
TIMED["Parallel"] = partial(Parallel, best_mean=0.9)
MAKERS = {f"{name}-anytime": kind for name, kind in TIMED.items()} | {"LinUCB": LinUCB}
MAKERS |= {name: partial(kind, horizon=300) for name, kind in TIMED.items()}


@pytest.fixture(params=MAKERS)
def make(request):
    return partial(MAKERS[request.param], CATALOG, seed=1)


def play(bandit, rounds, seed=0, delay=0, answered=1.0, pay=float):
    """The decisions made, with rewards that come late, out of order or never."""
    rng, made, due = np.random.default_rng(seed), [], {}
    for now in range(rounds):
        decision = bandit.choose()
        made.append((decision.action, decision.probability))
        reward = pay(MEANS[CATALOG.row_of(decision.action)] + rng.uniform(-0.1, 0.1))
        if rng.random() < answered:
            due.setdefault(now + rng.integers(delay + 1), []).append((decision, reward))
        for feedback in due.pop(now, ()):
            bandit.learn(*feedback)
    return made


def earned(made):
    return np.mean([MEANS[CATALOG.row_of(action)] for action, _ in made])


@pytest.mark.parametrize(("delay", "answered"), [(0, 1), (30, 1), (5, 0.4)])
def test_it_learns_even_past_its_horizon(make, delay, answered):
    bandit = make()
    made = play(bandit, 1000, delay=delay, answered=answered)
    # Parallel pays for its exploration once in each of its log T runs.
    assert earned(made[500:]) > MEANS.mean() + (0.03 if isinstance(bandit, Parallel) else 0.12)


def test_the_probability_is_the_one_that_distribution_gave(make):
    bandit, watched = make(), []
    for _ in range(400):
        chances = bandit.distribution()
        ((action, probability),) = play(bandit, 1, seed=len(watched))
        assert sum(chances.values()) == pytest.approx(1)
        assert probability == pytest.approx(chances[action])
        watched.append(action)
    unwatched = make()
    assert watched == [play(unwatched, 1, seed=now)[0][0] for now in range(400)]


@pytest.mark.parametrize("rounds", [3, 64])
def test_the_probability_is_how_often_the_action_is_drawn(rounds):
    """After 3 rounds the draw is of an untried arm; after 64, of a mixture arm."""
    bandit = MOSSPlusPlus(CATALOG, horizon=1000, seed=0)
    play(bandit, rounds)
    while len(chances := bandit.distribution()) == 1:
        bandit.choose()
    frozen, drawn = pickle.dumps(bandit), Counter()
    for seed in range(1500):
        twin = pickle.loads(frozen)
        twin.rng = np.random.default_rng(seed)
        drawn[twin.choose().action] += 1 / 1500
    assert set(drawn) <= set(chances)
    for action, chance in chances.items():
        assert drawn[action] == pytest.approx(chance, abs=4 * math.sqrt(chance / 1500))


def test_a_saved_learner_goes_on_as_if_nothing_had_happened(make, tmp_path):
    bandit = make()
    play(bandit, 150, delay=9, answered=0.8)
    save(bandit, tmp_path / "model")
    assert play(load(tmp_path / "model"), 300, delay=4) == play(bandit, 300, delay=4)


@pytest.mark.parametrize("kind", [ScoutUCB, MOSS, EmpMOSSPlusPlus, LinUCB, LinUCBPlusPlus])
@pytest.mark.parametrize(("shift", "scale"), [(-1e6, 1e3), (0, 1e-25), (0, 1e25)])
def test_the_rewards_unit_changes_no_decision(kind, shift, scale):
    plain = play(kind(CATALOG, seed=1), 300)
    assert play(kind(CATALOG, seed=1), 300, pay=lambda r: shift + scale * r) == plain


@pytest.mark.parametrize(
    ("reward", "weight", "action"),
    [(2, 1, None), (math.nan, 1, None), ("x", 1, None), (1, -1, None), (1, 1, "nothing")],
)
def test_bad_feedback_is_refused_and_changes_nothing(make, reward, weight, action):
    bandit = make(reward_range=(0, 1))
    play(bandit, 40)
    decision = bandit.choose() if action is None else Decision(action, 0.5, NO_FEATURES)
    twin = copy.deepcopy(bandit)
    with pytest.raises(DataError):
        bandit.learn(decision, reward, weight)
    assert play(bandit, 60) == play(twin, 60)


@pytest.mark.filterwarnings("error")
def test_extreme_and_constant_feedback_breaks_nothing(make):
    bandit = make()
    feedback = [(5, 1)] * 30 + [(1e30, 1e30), (-1e30, 1e-30), (1e-300, 0), (0, 1e-300)] * 20
    for reward, weight in feedback:
        decision = bandit.choose()
        assert 0 < decision.probability <= 1
        bandit.learn(decision, reward, weight)


@pytest.mark.parametrize("kind", [ScoutUCB, MOSS, LinUCB, LinUCBPlusPlus])
def test_it_learns_from_another_policys_log(kind):
    bandit = kind(CATALOG, seed=0)
    for row in list(range(20)) * 30:
        bandit.learn(Decision(CATALOG.id_of(row), None, NO_FEATURES), MEANS[row])
    assert bandit.choose().action == CATALOG.id_of(MEANS.argmax())


def test_they_serve_as_bases_of_a_master():
    master = Corral([make(CATALOG, seed=n) for n, make in enumerate(MAKERS.values())], seed=0)
    play(master, 100)
    chances = master.distribution()
    decision = master.choose()
    assert decision.probability == pytest.approx(chances[decision.action])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ScoutUCB(Interval(0, 1)), "needs arms or a catalog"),
        (lambda: ScoutUCB(5, horizon=0), "horizon"),
        (lambda: MOSS(5, subset=0), "subset"),
        (lambda: MOSS(5, reward_range=(1, 0)), "LO below HI"),
        (lambda: MOSSPlusPlus(5, beta=1), "beta"),
        (lambda: Parallel(5, best_mean=2, reward_range=(0, 1)), "best mean"),
        (lambda: Parallel(5, best_mean=math.nan), "best mean"),
        (lambda: LinUCB(5), "catalog"),
        (lambda: LinUCB(CATALOG, dimensions=7), "from 1 to 6"),
        (lambda: LinUCBPlusPlus(CATALOG, confidence=0), "confidence"),
        (lambda: LinUCBPlusPlusCorral(CATALOG, regularization=0), "regularization"),
    ],
)
def test_a_bad_setting_is_refused(build, message):
    with pytest.raises(SettingError, match=message):
        build()


@pytest.mark.parametrize("kind", ["ScoutUCB", "MOSSPlusPlus", "LinUCB"])
def test_frozen_it_plays_each_arm_as_often_as_it_says(kind):
    bandit = getattr(reductions, kind)(Catalog(np.eye(10)), seed=0)
    for step in range(60):
        decision = bandit.choose()
        bandit.learn(decision, decision.action in "27" and step % 3 > 0)
    session, before = BanditSession(bandit, frozen=True), bandit.distribution()
    answers = [session.handle(Example(1, None, None, 1.0, NO_FEATURES)) for _ in range(2000)]
    actions = [answer["action"] for answer in answers]
    for answer in answers[:50]:
        share = actions.count(answer["action"]) / 2000
        assert share == pytest.approx(answer["probability"], abs=0.04)
    assert bandit.distribution() == before
