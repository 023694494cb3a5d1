"""Large-action bandits beside VW's: reward, speed, duplicates and memory."""

import shlex
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.bandits.catalog.data import Task, live, load, simulate
from benchmarks.bandits.catalog.peers import vw_bandit
from benchmarks.harness import COMMAND, Bench

SETS = ("clinc", "clinc-words", "nouns-14031")
LARGE = "--squarecb --large_action_space --max_actions 32"
TUNED = "--squarecb --gamma_scale 1000 --adaptive --invariant"
# A row of the reward table: who plays, with which flags, on how many of SETS, with how many seeds.
ROWS = [
    ("VW", LARGE, 2, 1),
    ("VW", TUNED, 2, 1),
    ("live", "", 3, 3),
    ("simulated", "", 3, 3),
    ("simulated", "--exact", 3, 1),
    ("simulated", "--oracle vw", 2, 3),
    ("simulated", "--oracle ridge", 2, 1),
    ("simulated", "--oracle bilinear:square", 2, 1),
    ("simulated", "--explore spanner-igw-printed", 3, 1),
    ("simulated", "--explore spanner-greedy", 3, 1),
    ("simulated", "--explore squarecb", 2, 1),
    ("simulated", "--explore epsilon", 2, 1),
]


def run(bench: Bench) -> None:
    """Print the tables."""
    rounds = 200 if bench.quick else None
    _rewards(bench, rounds)
    _duplicates(bench, rounds)
    _costs(bench, rounds)


def _reward(
    data: Path, rounds: int | None, name: str, player: str, flags: str, seed: int
) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch:
        task = load(name, data, Path(scratch), rounds)
        if player == "VW":
            return vw_bandit(task, flags, seed)[0]
        words = [*shlex.split(flags), "--seed", str(seed)]
        return live(task, words).rewards if player == "live" else simulate(task, words)


def _rewards(bench: Bench, rounds: int | None) -> None:
    jobs = [
        (bench.data, rounds, name, player, flags, seed)
        for player, flags, sets, seeds in ROWS
        for name in SETS[:sets]
        for seed in range(1 if bench.quick else seeds)
    ]
    rewards: dict[tuple[str, ...], list[np.ndarray]] = {}
    for job, reward in zip(jobs, bench.map(_reward, jobs), strict=True):
        rewards.setdefault(job[2:5], []).append(reward)
    table = []
    for player, flags, sets, seeds in ROWS:
        means = [float(np.mean(rewards[name, player, flags])) for name in SETS[:sets]]
        who = "VW" if player == "VW" else f"iml-vw, {player}"
        table.append([who, f"`{flags}`" if flags else "defaults", seeds, *means, ""][:6])
    bench.table("Average reward", ["learner", "flags", "seeds", *SETS], table)
    bench.plot("curves", "Reward over the last 1,000 rounds", _curves(rewards))


def _curves(rewards: dict[tuple[str, ...], list[np.ndarray]]) -> Figure:
    lines = {
        "iml-vw, untuned": ("live", ""),
        "VW, tuned": ("VW", TUNED),
        "VW --large_action_space": ("VW", LARGE),
    }
    figure = Figure(figsize=(10, 3.2))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name in zip(panels, SETS, strict=False):
        for label, row in lines.items():
            totals = np.cumsum(np.mean(rewards[name, *row], axis=0))
            ends = np.arange(len(totals))
            starts = np.maximum(ends - 1000, 0)
            axes.plot(
                ends[100:], (totals - totals[starts])[100:] / (ends - starts)[100:], label=label
            )
        axes.set(title=f"{name}: 150 actions", xlabel="rounds", ylim=(0, 1))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("reward over the last 1,000 rounds")
    panels[1].legend(frameon=False, loc="upper left")
    return figure


def _with_duplicates(data: Path, rounds: int | None, rule: str, copies: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        task = load("clinc", data, Path(scratch), rounds)
        name, features = next(iter(task.action_lines().items()))
        names = {f"{name}-{copy}" for copy in range(copies)}
        catalog = Path(scratch, "actions.vw")
        catalog.write_text(
            task.catalog.read_text() + "".join(f"'{copy} {features}\n" for copy in sorted(names))
        )
        right = [ids | names if name in ids else ids for ids in task.right]
        return float(simulate(Task(catalog, task.contexts, right), ["--explore", rule]).mean())


def _duplicates(bench: Bench, rounds: int | None) -> None:
    counts, rules = (0, 16, 256, 1024), ("spanner-igw", "squarecb")
    jobs = [(bench.data, rounds, rule, copies) for copies in counts for rule in rules]
    rewards = iter(bench.map(_with_duplicates, jobs))
    table = [[copies, *(next(rewards) for _ in rules)] for copies in counts]
    bench.table("One of clinc's actions duplicated", ["copies", *rules], table)


def _costs(bench: Bench, rounds: int | None) -> None:
    nouns = load("nouns-14031", bench.data, bench.scratch, rounds or 20_000)
    _, predicting, learning = vw_bandit(nouns.first(2 if bench.quick else 20), LARGE)
    times = {
        f"VW `{LARGE}`, predict and learn": predicting + learning,
        "the same, predict alone": predicting,
        "iml-vw, live over a pipe": live(nouns, []).seconds,
        "the same with `--exact`": live(nouns.first(3000), ["--exact"]).seconds,
    }
    bench.table(
        "A round on nouns-14031",
        ["learner", "ms", "times faster than VW's round", "than its predict alone"],
        [
            [name, 1e3 * took, *(f"{peer / took:,.1f}" for peer in list(times.values())[:2])]
            for name, took in times.items()
        ],
    )
    clinc = load("clinc", bench.data, bench.scratch, rounds)
    table = [
        [f"peak memory, {repeats * len(clinc.contexts):,} live rounds of clinc", f"{size:.0f} MB"]
        for repeats in (1, 10)
        for size in [live(clinc, [], repeats).megabytes]
    ]
    table.append(["`iml-vw --help`", f"{statistics.median(_help() for _ in range(5)):.2f} s"])
    bench.table("Memory and start-up", ["measure", "result"], table)


def _help() -> float:
    start = time.perf_counter()
    subprocess.run([COMMAND, "--help"], capture_output=True, check=True)
    return time.perf_counter() - start
