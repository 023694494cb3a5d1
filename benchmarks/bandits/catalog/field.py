"""The default bandit beside textbook peers, on problems from the field."""

import math
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.bandits.catalog.field_problems import (
    MAIN,
    TABLES,
    VARIED,
    Ours,
    share_earned,
    table,
)
from benchmarks.harness import Bench
from iml_vw.actions.catalog.shortlist import NO_ROWS
from iml_vw.oracles.named import named_oracle
from iml_vw.reductions import SpannerIGW, default_bandit
from iml_vw.reductions.bandits.catalog import candidates

DEFAULT = "iml-vw"
ABLATIONS = (
    "without the spanner",
    "without the posterior",
    "without the master",
    "without forgetting",
    "no random draw: the best raised score",
    "`--greedy`",
    "the printed SpannerIGW",
)
ORACLES = ("vw", "river")


def bandit_for(catalog, player: str, seed: int):
    """The default, on a named oracle or with one part taken out."""
    if player == "the printed SpannerIGW":
        return SpannerIGW(catalog, practical=False, seed=seed)
    bandit = default_bandit(catalog, named_oracle(player) if player in ORACLES else None, seed=seed)
    posterior = bandit.explorer.posterior
    if player == "without the posterior":
        posterior.keep_models(0)
    if player == "without the master":  # the narrow prior alone, never fitted
        posterior.keep_models(1)
        posterior.next_fit = math.inf
    if player in ("without forgetting", "without the posterior"):
        posterior.falls = np.zeros(0)
    bandit.set_exploration(
        greedy=player == "`--greedy`", gamma=1e100 if "no random" in player else None
    )
    return bandit


def score(
    data: Path, problem: str, player: str, seed: int, rounds: int | None
) -> tuple[float, float]:
    """The share of the best reward, and the oracle's last weight."""
    options = {"rounds": rounds} if rounds else {}
    if problem in TABLES:
        world = table(seed, data / "tables" / f"{problem}.csv.gz", **options)
    else:
        world = (MAIN | VARIED)[problem](seed, **options)
    if player in world.peers:
        return share_earned(world, world.peers[player](), seed), math.nan
    with _without_spanner() if player == "without the spanner" else nullcontext():
        bandit = bandit_for(world.catalog, player, seed)
        share = share_earned(world, Ours(bandit, world), seed)
    return share, bandit.report().get("oracle_weight", math.nan)


def _without_spanner():
    return mock.patch.multiple(
        candidates,
        barycentric_spanner=lambda *_: NO_ROWS,
        factors_of=lambda points, _: np.zeros((0, len(points))),
    )


def grid(bench: Bench, problems, players, seeds: int, rounds: int | None = None) -> np.ndarray:
    """`score` for each problem, player and seed."""
    seeds, rounds = (1, 200) if bench.quick else (seeds, rounds)
    jobs = [
        (bench.data, p, who, s, rounds) for p in problems for who in players for s in range(seeds)
    ]
    return np.reshape(bench.map(score, jobs), (len(problems), len(players), seeds, 2))


def beside_thompson(bench: Bench, title: str, problems, seeds: int) -> None:
    """Report a table of means and worst seeds."""
    shares = grid(bench, problems, (DEFAULT, "Thompson"), seeds)[..., 0]
    rows = zip(problems, shares.mean(axis=2).tolist(), shares.min(axis=2).tolist(), strict=True)
    headings = ["problem", DEFAULT, "Thompson", "worst seed: iml-vw", "worst seed: Thompson"]
    bench.table(f"{title}, {seeds} seeds", headings, [[name, *a, *b] for name, a, b in rows])


SEEDS = {"main": 5, "varied": 2, "tables": 5, "oracles": 5, "ablation": 2}


def run(bench: Bench) -> None:
    """Print the tables."""
    beside_thompson(bench, "Share of the best possible reward", list(MAIN), SEEDS["main"])
    beside_thompson(bench, "Other sizes, rates and rewards", list(VARIED), SEEDS["varied"])

    players = DEFAULT, "LinUCB", "kernel UCB"
    means = grid(bench, TABLES, players, SEEDS["tables"])[..., 0].mean(axis=2)
    rows = [[name, *row] for name, row in zip(TABLES, means.tolist(), strict=True)]
    rows.append(["average", *means.mean(axis=0).tolist()])
    bench.table(f"Tables, {SEEDS['tables']} seeds", ["table", *players], rows)

    problems = "rare", "tastes", "shop"
    means = grid(bench, problems, (*ORACLES, "Thompson"), SEEDS["oracles"], 20_000).mean(axis=2)
    rows = [
        [name, *(f"{share:.3f} ({weight:.2f})" for share, weight in row[:-1]), float(row[-1, 0])]
        for name, row in zip(problems, means, strict=True)
    ]
    title = f"Other oracles, and their last weight: 20,000 rounds, {SEEDS['oracles']} seeds"
    bench.table(title, ["problem", *(f"`--oracle {name}`" for name in ORACLES), "Thompson"], rows)

    problems, players = ("rare", "switch", "shop", "texture"), (DEFAULT, *ABLATIONS)
    means = grid(bench, problems, players, SEEDS["ablation"], 15_000)[..., 0].mean(axis=2)
    rows = [[name, *column] for name, column in zip(players, means.T.tolist(), strict=True)]
    title = f"What each part earns: up to 15,000 rounds, {SEEDS['ablation']} seeds"
    bench.table(title, ["learner", *problems], rows)
