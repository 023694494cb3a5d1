"""What one stray reward costs each kind of bandit, and what waiting on outliers costs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from vowpalwabbit import Workspace

from benchmarks.harness import Bench
from iml_vw import Arms, Bandit, Catalog, Interval, Listed, Menu, reductions
from iml_vw.oracles import ArgminOracle

MEANS = np.array([0.6, 0.8, 1.2, 0.7, 0.9])
CATALOG = Catalog(np.eye(len(MEANS)))
MENU = Menu([f"|item id={row}" for row in range(len(MEANS))])
DIAL = Interval(0, 1)


def _master(kind: Callable[..., Bandit], seed: int) -> Bandit:
    bases = [reductions.ScoutUCB(CATALOG, seed=seed), reductions.MOSS(CATALOG, subset=1, seed=0)]
    return kind(bases, seed=seed)


_OVER_A_CATALOG = (
    *("ScoutUCB", "MOSS", "MOSSPlusPlus", "EmpMOSSPlusPlus"),
    *("LinUCB", "LinUCBPlusPlus", "LinUCBPlusPlusCorral"),
    *("SpannerIGW", "SpannerGreedy", "SquareCB", "EpsilonGreedy"),
)
BANDITS: dict[str, Callable[..., Any]] = {
    **{name: partial(getattr(reductions, name), CATALOG) for name in _OVER_A_CATALOG},
    "Parallel": partial(reductions.Parallel, CATALOG, best_mean=MEANS.max()),
    "SquareCB, listed actions": lambda seed: reductions.SquareCB(Listed(), seed=seed),
    "SquareCB, VW's `--cb_adf`": lambda seed: reductions.SquareCB(
        Listed(), Workspace("--cb_adf --quiet"), seed=seed
    ),
    "SmoothIGW, range": partial(reductions.SmoothIGW, DIAL),
    "SmoothIGW, ArgminOracle": lambda seed: reductions.SmoothIGW(DIAL, ArgminOracle(), seed=seed),
    "SmoothIGW, arms": partial(reductions.SmoothIGW, Arms(len(MEANS))),
    **{
        name: partial(_master, getattr(reductions, name))
        for name in ("Corral", "SmoothCorral", "DynamicBalancing")
    },
}


def late_reward(name: str, rounds: int, strays: dict[int, float], seed: int = 0) -> float:
    """The mean reward of the last fifth of a run, in which `strays` replace some rounds' own."""
    bandit, noise = BANDITS[name](seed=seed), np.random.default_rng(seed).normal(0, 0.1, rounds)
    request = {"menu": MENU} if isinstance(bandit.actions, Listed) else {}
    means = np.empty(rounds)
    for now in range(rounds):
        decision = bandit.choose(None, **request)
        if bandit.actions is DIAL:
            means[now] = 1.2 - abs(decision.action - 0.8)
        else:
            means[now] = MEANS[int(decision.action)]
        bandit.learn(decision, strays.get(now, means[now] + noise[now]))
    return float(means[-rounds // 5 :].mean())


def run(bench: Bench) -> None:
    rounds = 300 if bench.quick else 5000
    cases = [{}, *({now: stray} for stray in (1e6, -1e6) for now in (0, 1, 200))]
    jobs = [(name, rounds, strays) for name in BANDITS for strays in cases]
    rewards = np.reshape(bench.map(late_reward, jobs), (len(BANDITS), len(cases)))
    shares = rewards[:, 1:] / rewards[:, :1]
    bench.table(
        "Mean reward over the last 1,000 of 5,000 rounds",
        ["bandit", "clean run", "with 1e6, as a share of it", "with -1e6, as a share of it"],
        zip(BANDITS, rewards[:, 0], shares[:, :3].min(1), shares[:, 3:].min(1), strict=True),
    )
