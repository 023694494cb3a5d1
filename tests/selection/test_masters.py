import copy
from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

from iml_vw import Arms, Bandit, Catalog, DataError, Decision, Interval, SettingError, load, save
from iml_vw.features.context import as_features
from iml_vw.oracles import ArgminOracle
from iml_vw.reductions import Corral, DynamicBalancing, Restricted, SmoothCorral, SmoothIGW
from iml_vw.reductions.selection.log_barrier import descend

MASTERS = [Corral, SmoothCorral, DynamicBalancing]
ARMS, UNIT = Arms(3), Interval(0, 1)


class Fixed(Bandit):
    """A policy that never changes, and notes what it is taught."""

    def __init__(self, *chances):
        self.actions, self.chances, self.lessons = ARMS, chances, []
        self.rng = np.random.default_rng(int(100 * chances[0]))

    def choose(self, context=None):
        arm = int(np.searchsorted(np.cumsum(self.chances), self.rng.random()))
        return Decision(str(arm), self.chances[arm], as_features(context), "mine")

    def learn(self, decision, reward, weight=1.0):
        self.lessons.append((decision.memo, weight))

    def distribution(self, context=None):
        return {str(arm): chance for arm, chance in enumerate(self.chances)}


def pure():
    return [Fixed(*row) for row in np.eye(3)]


def play(master, reward, rounds, delay=0, context=lambda rng: None):
    rng, waiting, actions = np.random.default_rng(5), [], []
    for _ in range(rounds):
        x = context(rng)
        decision = master.choose(x)
        actions.append(decision.action)
        waiting.append((decision, reward(decision.action, x, rng)))
        if len(waiting) > delay:
            while waiting:
                master.learn(*waiting.pop())
    return actions


def coin(*means):
    return lambda action, x, rng: float(rng.random() < means[int(action)])


@pytest.mark.parametrize("seed", range(20))
def test_the_mirror_step_against_a_root_finder(seed):
    rng = np.random.default_rng(seed)
    before, rates = rng.dirichlet(np.full(6, 0.3)) + 1e-9, rng.uniform(0.001, 1, 6)
    losses = rng.normal(size=6) * 10.0 ** rng.integers(-2, 4)
    inverse = 1 / before + rates * losses
    pole = ((inverse - 0.5) / rates).min()
    shift = optimize.brentq(lambda s: (1 / (inverse - rates * s)).sum() - 1, pole - 1e5, pole)
    descend(before, rates, losses)
    assert before == pytest.approx(1 / (inverse - rates * shift), rel=1e-6)


@pytest.mark.parametrize("delay", [0, 299])
@pytest.mark.parametrize("kind", MASTERS)
def test_settles_on_the_best_base(kind, delay):
    master = kind(pure(), seed=0)
    actions = play(master, coin(0.3, 0.7, 0.2), 3000, delay)
    assert actions[-600:].count("1") > 540
    assert sum(master.weights) == pytest.approx(1)
    assert master.report()["plays"] == [actions.count(arm) for arm in "012"]


@pytest.mark.parametrize(("scale", "shift"), [(1e9, 0), (1e-9, 0), (1, -1e4)])
@pytest.mark.parametrize("kind", MASTERS)
def test_rewards_of_any_scale(kind, scale, shift):
    master, unit = kind(pure(), seed=0), coin(0.2, 0.2, 0.8)
    play(master, lambda *round_: shift + scale * unit(*round_), 1500)
    assert master.weights[2] > 0.9


def test_the_printed_corral_has_sublinear_regret():
    master = Corral(pure(), share=False, learning_rate=0.05, horizon=8000, seed=0)
    regret = np.cumsum([action != "1" for action in play(master, coin(0.3, 0.7, 0.2), 8000)])
    assert regret[-1] < 2.5 * regret[999]


@pytest.mark.parametrize("kind", [Corral, DynamicBalancing])
def test_a_base_that_starts_badly_comes_back(kind):
    master = kind(pure(), seed=0)
    play(master, coin(0.6, 0.1, 0.1), 600)
    assert master.weights[1] < 0.1
    assert play(master, coin(0.1, 0.9, 0.1), 6000)[-1000:].count("1") > 800


def test_probability_is_that_of_the_whole_mixture():
    master = Corral([Fixed(0.7, 0.3, 0.0), Fixed(0.1, 0.4, 0.5)], seed=0)
    play(master, coin(0.5, 0.4, 0.3), 50)
    chances, draws = master.distribution(), [master.choose() for _ in range(5000)]
    assert max(abs(d.probability - chances[d.action]) for d in draws) < 1e-12
    counts = Counter(d.action for d in draws)
    expected = [len(draws) * chance for chance in chances.values()]
    assert stats.chisquare([counts[arm] for arm in chances], expected).pvalue > 0.001


@pytest.mark.parametrize("kind", MASTERS)
def test_each_decision_has_the_chance_that_was_announced(kind):
    master = kind([Fixed(0.7, 0.3, 0.0), Fixed(0.1, 0.4, 0.5)], seed=0)
    for _ in range(100):
        chances, decision = master.distribution(), master.choose()
        assert decision.probability == pytest.approx(chances[decision.action])
        master.learn(decision, float(decision.action))


def test_probability_is_unknown_if_one_base_cannot_say():
    silent = Fixed(0.5, 0.5, 0.0)
    silent.distribution = lambda context=None: None
    master = Corral([Fixed(1.0, 0.0, 0.0), silent], seed=0)
    draws = [master.choose() for _ in range(50)]
    assert {d.probability for d in draws if d.memo[0] == 0} == {None}


def test_on_a_range_atoms_and_densities_mix():
    master = Corral([SmoothIGW(UNIT, seed=1), SmoothIGW(UNIT, ArgminOracle(), seed=2)], seed=0)
    play(master, lambda a, x, rng: -abs(a - 0.3), 80)
    draws = [master.choose() for _ in range(2000)]
    atoms = Counter((d.action, round(d.probability, 9)) for d in draws if d.probability)
    assert len(atoms) == 2
    for (_, mass), count in atoms.items():
        assert stats.binomtest(count, len(draws), mass).pvalue > 0.001
    drawn = next(d for d in draws if d.probability is None)
    assert master.likelihood(drawn.context, drawn.action) == pytest.approx((0, drawn.density))


def test_who_is_taught_and_with_what_weight():
    shared, alone = Corral(pure(), seed=0), Corral(pure(), share=False, seed=0)
    for master in (shared, alone):
        master.learn(master.choose(), 1.0, 2.0)
    assert Counter(x for b in shared.bases for x in b.lessons) == {("mine", 2): 1, (None, 2): 2}
    assert [x for base in alone.bases for x in base.lessons] == [("mine", pytest.approx(6))]
    alone.learn(Decision("0", 0.5, as_features(None)), 1.0)
    assert [base.lessons[-1] for base in alone.bases] == [(None, 1)] * 3


def test_smooth_corral_teaches_a_base_only_its_first_round_of_two():
    master = SmoothCorral(pure(), share=False, seed=0)
    actions = play(master, coin(0.5, 0.5, 0.5), 200)
    assert actions[::2] == actions[1::2]
    assert [x for base in master.bases for x in base.lessons] == [("mine", 1)] * 100


def test_balancing_gives_rounds_in_inverse_proportion_to_the_squared_bounds():
    master = DynamicBalancing(pure(), regret_bounds=[1, 2, 4])
    play(master, coin(0.5, 0.5, 0.5), 2100)
    assert master.plays == pytest.approx([1600, 400, 100], abs=2)


def sizes(rng):
    return f"|useful size:{rng.random()} |noise colour:{rng.random()}"


def near_size(action, x, rng):
    return -abs(action - float(x.split()[1][5:]))


def by_namespace():
    spaces = ["noise", "useful"]
    return [Restricted(SmoothIGW(UNIT, seed=n), [space]) for n, space in enumerate(spaces)]


@pytest.mark.parametrize("kind", MASTERS)
def test_picks_the_feature_set_that_helps_and_goes_on_exactly_when_loaded(kind, tmp_path):
    master = kind(by_namespace(), seed=0)
    play(master, near_size, 1501, context=sizes)
    assert master.weights[1] > 0.9
    save(master, tmp_path / "model")
    runs = [play(m, near_size, 100, context=sizes) for m in (master, load(tmp_path / "model"))]
    assert runs[0] == runs[1]


def test_a_master_can_be_a_base():
    master = Corral([DynamicBalancing(pure()[:2]), pure()[2]], seed=0)
    assert play(master, coin(0.2, 0.8, 0.4), 2000)[-500:].count("1") > 450


def test_a_reward_that_one_base_refuses_reaches_none():
    strict = Restricted(SmoothIGW(UNIT, reward_range=(-1, 0), seed=2), [""])
    master = Corral([SmoothIGW(UNIT, seed=1), strict], seed=0)
    decisions = [master.choose() for _ in range(10)]
    twin = copy.deepcopy(master)
    for decision in decisions:
        with pytest.raises(DataError, match="outside the reward range"):
            master.learn(decision, 3.0)
    runs = [play(m, lambda a, x, rng: -a, 100) for m in (master, twin)]
    assert runs[0] == runs[1]


def test_catalogs_with_the_same_ids_fit_whatever_their_embeddings():
    one, other = Catalog(np.eye(2), ["a", "b"]), Catalog([[1.0], [2.0]], ["b", "a"])
    assert Corral([SmoothIGW(one), SmoothIGW(other)]).distribution() == {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Corral([]), "at least one"),
        (lambda: Corral([object()]), "not a bandit"),
        (lambda: Corral(pure()[:1] * 2), "two bases"),
        (lambda: Corral([SmoothIGW(UNIT), SmoothIGW(Interval(0, 2))]), "base 2 chooses"),
        (lambda: Corral([SmoothIGW(ARMS), SmoothIGW(Catalog(np.eye(3), "abc"))]), "base 2"),
        (lambda: Corral(pure(), learning_rate=0), "learning rate"),
        (lambda: SmoothCorral(pure(), regret_bounds=[1]), "3 finite numbers"),
        (lambda: DynamicBalancing(pure(), delta=1), "delta"),
    ],
)
def test_senseless_settings_are_refused(make, message):
    with pytest.raises(SettingError, match=message):
        make()


def test_balancing_keeps_a_noisy_best_base_among_quiet_ones():
    def reward(action, x, rng):
        return rng.normal(1, 3) if action == "0" else 0.5

    for seed in range(20):
        master, rng = (
            DynamicBalancing(pure(), regret_bounds=[1e-9] * 3),
            np.random.default_rng(seed),
        )
        for _ in range(300):
            decision = master.choose()
            master.learn(decision, reward(decision.action, None, rng))
        assert master.active[0]
