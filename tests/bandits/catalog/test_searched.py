from itertools import combinations, permutations, product

import numpy as np
import pytest

import iml_vw
from iml_vw import DataError, Matchings, Maximiser, Paths, Subsets
from iml_vw.geometry.reweighted import ACCURACY, igw_argmax, reweighted_spanner
from iml_vw.geometry.spanner import BOUND
from iml_vw.reductions import SpannerGreedy, SpannerIGW


def ladder(steps):
    """Two roads for each step."""
    return Paths([(at, at + 1) for at in range(steps) for _ in range(2)], 0, steps)


def listed(actions, parts):
    return actions, np.array([actions.embed(part) for part in parts])


CLOUD = np.random.default_rng(0).normal(size=(300, 4))
SMALL = [
    listed(Subsets(8, 3), combinations(range(8), 3)),
    listed(Matchings(3, 4), [np.add(p, (0, 4, 8)) for p in permutations(range(4), 3)]),
    listed(ladder(7), [2 * np.arange(7) + turns for turns in product((0, 1), repeat=7)]),
    (Maximiser(lambda direction: CLOUD[(CLOUD @ direction).argmax()], 4), CLOUD),
]


def gap_cost(every, rng):
    rewards, rate = rng.normal(size=every.shape[1]), 10 ** rng.uniform(-1, 4)
    return -rate * rewards, 1 + rate * (every @ rewards).max()


@pytest.mark.parametrize(("actions", "every"), SMALL)
def test_igw_argmax_meets_its_bound_against_brute_force(actions, every):
    rng = np.random.default_rng(0)
    for _ in range(100):
        vector, offset, cost = rng.normal(size=actions.width), rng.normal(), gap_cost(every, rng)
        assert actions.best(vector) @ vector == pytest.approx((every @ vector).max())
        found, _ = igw_argmax(actions.argmax, (vector, offset), cost, 1.0)
        value, values = (
            (a @ vector + offset) ** 2 / (a @ cost[0] + cost[1]) for a in (found, every)
        )
        assert value >= ACCURACY * values.max() * (1 - 1e-9)


@pytest.mark.parametrize(("actions", "every"), SMALL)
def test_the_reweighted_spanner_bounds_every_actions_factors(actions, every):
    rng = np.random.default_rng(0)
    for _ in range(10):
        members, cost = actions.probes.copy(), gap_cost(every, rng)
        reweighted_spanner(actions.argmax, members, actions.frame.interpolate(members), cost)
        basis, points = (
            np.c_[a, np.ones(len(a))] / np.sqrt(a @ cost[0] + cost[1])[:, None]
            for a in (members, every)
        )
        factors = np.linalg.lstsq(basis.T, points.T)[0]
        assert basis.T @ factors == pytest.approx(points.T, abs=1e-6)
        assert np.abs(factors).max() <= BOUND + 1e-6


@pytest.mark.parametrize("rule", [SpannerIGW, SpannerGreedy])
def test_regret_falls_among_a_trillion_routes(rule, tmp_path):
    roads, rng = ladder(40), np.random.default_rng(0)
    assert roads.routes > 10**12
    delays, bandit, regrets = rng.random(80), rule(roads, seed=0), []
    for _ in range(800):
        decision = bandit.choose()
        delay = delays[list(decision.action)].sum()
        bandit.learn(decision, -delay + 0.1 * rng.normal())
        regrets.append(delay - delays.reshape(-1, 2).min(axis=1).sum())
    assert np.mean(regrets[-200:]) < np.mean(regrets[:200]) / 2
    iml_vw.save(bandit, tmp_path / "model")
    assert iml_vw.load(tmp_path / "model").distribution() == bandit.distribution()


@pytest.mark.parametrize(
    ("edges", "cause"), [(["sa", "ab", "ba", "bt"], "cycle"), (["sa", "bt"], "no route")]
)
def test_a_graph_without_a_best_route_is_refused(edges, cause):
    with pytest.raises(DataError, match=cause):
        Paths(edges, "s", "t")


def test_routes_from_the_command_line(cli, tmp_path):
    (tmp_path / "roads").write_text("home bridge\nbridge work\nhome work\n")
    flags = "--paths", "roads", "--simulate", "--output", "json", "--log", "log"
    answers = cli("bandit", *flags, stdin="-1,-1,-5 |\n" * 60).answers
    assert [answer["action"] for answer in answers[-20:]].count([0, 1]) > 15
    result = iml_vw.evaluate(
        SpannerGreedy(Paths(["hb", "bw", "hw"], "h", "w"), epsilon=1), tmp_path / "log"
    )
    assert result.rounds == 60
