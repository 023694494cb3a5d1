"""Shortest paths: regret among more routes than can be listed, and IGW-ArgMax by brute force."""

from itertools import product

import numpy as np

from benchmarks.harness import Bench
from iml_vw import Paths
from iml_vw.geometry.reweighted import igw_argmax
from iml_vw.reductions import SpannerGreedy, SpannerIGW

_PARTS = 4


def grid(side: int) -> Paths:
    """From one corner of a square of `side` blocks to the other, east and south only."""
    nodes = list(product(range(side + 1), repeat=2))
    edges = [((x, y), (x + dx, y + 1 - dx)) for x, y in nodes for dx in (0, 1)]
    return Paths([edge for edge in edges if max(edge[1]) <= side], nodes[0], nodes[-1])


def layers(depth: int, width: int) -> Paths:
    """`depth` layers of `width` nodes, each joined to all of the next."""
    tiers = [["start"], *([(d, w) for w in range(width)] for d in range(depth)), ["end"]]
    edges = [edge for at in range(depth + 1) for edge in product(tiers[at], tiers[at + 1])]
    return Paths(edges, "start", "end")


def _regrets(rule: type, rounds: int, seed: int) -> list[float]:
    """Each edge takes from 0 to 1, and only a route's total is seen, with noise."""
    roads, rng = layers(26, 3), np.random.default_rng(seed)
    delays, bandit = rng.random(roads.width), rule(roads, seed=seed)
    least, regrets = roads.best(-delays) @ delays, []
    for _ in range(rounds):
        decision = bandit.choose()
        delay = delays[list(decision.action)].sum()
        bandit.learn(decision, -delay - 0.5 * rng.normal())
        regrets.append(delay - least)
    drawn = roads.argmax(rng.standard_normal((1000, roads.width))) @ delays
    return [drawn.mean() - least, *np.reshape(regrets, (_PARTS, -1)).mean(axis=1)]


def _shares(trials: int) -> list[float]:
    """What IGW-ArgMax finds, as a share of the largest value among all 252 routes of a grid."""
    roads, rng, shares = grid(5), np.random.default_rng(0), []
    routes = [((), 0)]
    for _ in range(10):
        routes = [
            ((*route, edge), roads.heads[edge])
            for route, end in routes
            for edge in np.flatnonzero(roads.tails == end)
        ]
    every = np.array([roads.embed(route) for route, _ in routes])
    for _ in range(trials):
        function, rewards = rng.standard_normal((2, roads.width))
        rate = 10 ** rng.uniform(-1, 4)
        cost = -rate * rewards, 1 + rate * (every @ rewards).max()
        found = igw_argmax(roads.argmax, (function, 0.0), cost, 1.0)[0]
        values = [(a @ function) ** 2 / (a @ cost[0] + cost[1]) for a in (found, every)]
        shares.append(values[0] / values[1].max())
    return shares


def run(bench: Bench) -> None:
    """Print the tables."""
    rounds, seeds = (40, 1) if bench.quick else (8000, 3)
    rules = SpannerIGW, SpannerGreedy
    jobs = [(rule, rounds, seed) for rule in rules for seed in range(seeds)]
    regrets = np.reshape(bench.map(_regrets, jobs), (len(rules), seeds, -1)).mean(axis=1)
    ends = [f"to round {rounds * part // _PARTS:,}" for part in range(1, _PARTS + 1)]
    bench.table(
        f"Regret per round among {layers(26, 3).describe()}",
        ["rule", "a random route", *ends],
        [[rule.__name__, *row] for rule, row in zip(rules, regrets, strict=True)],
    )
    shares = _shares(20 if bench.quick else 2000)
    bench.table(
        "IGW-ArgMax against brute force",
        ["trials", "least share of the best value", "mean share", "the bound"],
        [[len(shares), min(shares), float(np.mean(shares)), 0.5]],
    )
