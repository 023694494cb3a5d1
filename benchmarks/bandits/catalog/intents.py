"""Large-action bandits beside VW's: reward, duplicates, and a change of every answer."""

import shlex
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.bandits.catalog.data import Task, load, simulate
from benchmarks.bandits.catalog.peers import vw_bandit, vw_cbify
from benchmarks.harness import Bench

SETS = ("clinc", "clinc-words", "nouns-14031")
LARGE = "--squarecb --large_action_space --max_actions 32"
TUNED = "--squarecb --gamma_scale 1000 --adaptive --invariant"
CBIFY = "--cbify 150 --cb_explore_adf --squarecb --gamma_scale 10000 -b 24"
# A row of the reward table: who plays, with which flags, on which of SETS, with how many seeds.
ROWS = [
    ("VW", LARGE, SETS[:2], 1),
    ("VW", TUNED, SETS[:2], 1),
    ("VW", CBIFY, SETS[1:2], 1),
    ("iml-vw", "", SETS, 2),
    ("iml-vw", "--gamma 1e100", SETS[:2], 1),
    ("iml-vw", "--greedy", SETS[:2], 1),
    ("iml-vw", "--oracle vw", SETS[:1], 1),
    ("iml-vw", "--oracle river", SETS[:1], 1),
    ("iml-vw", "--explore spanner-igw-printed", SETS, 1),
    ("iml-vw", "--explore spanner-greedy", SETS, 1),
    ("iml-vw", "--explore squarecb", SETS[:2], 1),
    ("iml-vw", "--explore epsilon", SETS[:2], 1),
]


def run(bench: Bench) -> None:
    """Print the tables."""
    rounds = 200 if bench.quick else None
    _rewards(bench, rounds)
    _duplicates(bench, rounds)
    _shuffled(bench, rounds)


def _reward(
    data: Path, rounds: int | None, name: str, player: str, flags: str, seed: int
) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch:
        task = load(name, data, Path(scratch), rounds)
        if flags == CBIFY:
            return vw_cbify(task, flags)
        if player == "VW":
            return vw_bandit(task, flags, seed)[0]
        return simulate(task, [*shlex.split(flags), "--seed", str(seed)])


def _rewards(bench: Bench, rounds: int | None) -> None:
    jobs = [
        (bench.data, rounds, name, player, flags, seed)
        for player, flags, sets, seeds in ROWS
        for name in sets
        for seed in range(1 if bench.quick else seeds)
    ]
    rewards: dict[tuple[str, ...], list[np.ndarray]] = {}
    for job, reward in zip(jobs, bench.map(_reward, jobs), strict=True):
        rewards.setdefault(job[2:5], []).append(reward)
    table = []
    for player, flags, sets, seeds in ROWS:
        means = [
            float(np.mean(rewards[name, player, flags])) if name in sets else "" for name in SETS
        ]
        table.append([player, f"`{flags}`" if flags else "defaults", seeds, *means])
    bench.table("Average reward", ["learner", "flags", "seeds", *SETS], table)
    bench.plot("curves", "Reward over the last 1,000 rounds", _curves(rewards))


def _curves(rewards: dict[tuple[str, ...], list[np.ndarray]]) -> Figure:
    lines = {
        "iml-vw, untuned": ("iml-vw", ""),
        "the printed SpannerIGW": ("iml-vw", "--explore spanner-igw-printed"),
    }
    figure = Figure(figsize=(10, 3.2))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name in zip(panels, SETS, strict=False):
        peers = [(who, flags) for played, who, flags in rewards if (played, who) == (name, "VW")]
        lines["VW, its best setting"] = max(peers, key=lambda row: np.mean(rewards[name, *row]))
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
    counts, rules = (0, 1024), ("spanner-igw", "squarecb")
    jobs = [(bench.data, rounds, rule, copies) for copies in counts for rule in rules]
    rewards = iter(bench.map(_with_duplicates, jobs))
    table = [[copies, *(next(rewards) for _ in rules)] for copies in counts]
    bench.table("One of clinc's actions duplicated", ["copies", *rules], table)


def _second_pass(data: Path, rounds: int | None, is_fresh: bool) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        task = load("clinc", data, Path(scratch), rounds)
    ids = list(task.action_lines())
    renamed = dict(zip(ids, np.random.default_rng(0).permutation(ids).tolist(), strict=True))
    right = [{renamed[name] for name in names} for names in task.right]
    contexts, before = ([], []) if is_fresh else (task.contexts, task.right)
    both = Task(task.catalog, contexts + task.contexts, before + right)
    return float(simulate(both, [])[-len(right) :].mean())


def _shuffled(bench: Bench, rounds: int | None) -> None:
    used, fresh = bench.map(_second_pass, [(bench.data, rounds, flag) for flag in (False, True)])
    headings = ["after a pass over clinc as it is", "a fresh learner", "share"]
    bench.table("clinc with its intents shuffled", headings, [[used, fresh, used / (fresh or 1)]])
