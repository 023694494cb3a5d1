"""What a round of a large-action bandit costs, beside VW's."""

import statistics
import subprocess
import time

import numpy as np

from benchmarks.bandits.catalog.data import live, load
from benchmarks.bandits.catalog.intents import LARGE
from benchmarks.bandits.catalog.peers import vw_bandit
from benchmarks.harness import COMMAND, Bench


def run(bench: Bench) -> None:
    """Print the tables."""
    rounds = 200 if bench.quick else None
    nouns = load("nouns-14031", bench.data, bench.scratch, rounds or 20_000)
    few = nouns.first(2 if bench.quick else 20)
    turns = [(*vw_bandit(few, LARGE)[1:], live(nouns, []).seconds) for _ in range(bench.turns)]
    predicting, learning, ours = np.median(turns, axis=0).tolist()
    times = {
        f"VW `{LARGE}`, predict and learn": predicting + learning,
        "the same, predict alone": predicting,
        "iml-vw, live over a pipe": ours,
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
    clinc = load("clinc", bench.data, bench.scratch, rounds or 6_000)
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
