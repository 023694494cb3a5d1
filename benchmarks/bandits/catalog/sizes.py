"""Millions of actions, routes that are never listed, slates, and ADF text beside VW."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.bandits.catalog import routes as catalogs_routes
from benchmarks.bandits.catalog.data import Task, live, load
from benchmarks.bandits.catalog.embeddings import resampled
from benchmarks.bandits.catalog.intents import LARGE, TUNED
from benchmarks.bandits.catalog.peers import vw_bandit
from benchmarks.bandits.catalog.starts import costs_of
from benchmarks.harness import COMMAND, Bench


def run(bench: Bench) -> None:
    """Print the tables."""
    _millions(bench)
    catalogs_routes.run(bench)
    _adf(bench)


def _millions(bench: Bench) -> None:
    rounds, size = (300, 60_000) if bench.quick else (20_000, 2_812_281)
    costs_of(resampled(bench.data, bench.scratch, 60_001, 300), bench.scratch)  # compiles
    few = live(load("nouns-14031", bench.data, bench.scratch, rounds), [])
    costs = costs_of(resampled(bench.data, bench.scratch, size, rounds), bench.scratch)
    many, scan = costs.run, costs.scan
    rows = [
        ["average reward", float(many.rewards.mean()), ""],
        ["a live round", f"{1e3 * many.seconds:.3f} ms", ""],
        ["one NumPy scan", f"{1e3 * scan:.1f} ms", f"{scan / many.seconds:.0f} rounds"],
        [
            "a live round on nouns-14031",
            f"{1e3 * few.seconds:.3f} ms",
            f"the round grows {many.seconds / few.seconds:.2f} times",
        ],
        *(
            [f"peak memory, {name}", f"{peak:.0f} MB", f"{peak / held:.2f} times the embeddings"]
            for name, peak in [("first start", costs.building), ("second start", many.megabytes)]
            for held in [costs.embeddings]
        ),
        ["first start", f"{costs.first:.1f} s", f"{costs.first / scan:.0f} scans"],
        ["second start", f"{costs.second:.2f} s", f"{costs.second / scan:.0f} scans"],
    ]
    bench.table(f"{size:,} actions", ["measure", "result", "ratio"], rows)


def _requests(task: Task, played: list[int] | None = None) -> Iterator[bytes]:
    """ADF text. The label is the truth, or else a log's: the cost of the action that was played."""
    lines = task.action_lines()
    ids, texts = list(lines), [f"{text}\n" for text in lines.values()]
    for number, (context, right) in enumerate(zip(task.contexts, task.right, strict=True)):
        at = ids.index(*right) if played is None else played[number]
        label = f"0:{-(ids[at] in right)}:{1 if played is None else 1 / len(ids):.6g} "
        yield "".join([f"shared {context}\n", *texts[:at], label, *texts[at:], "\n"]).encode()


def _adf_reward(data: Path, rounds: int | None, options: str | None) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        task = load("clinc", data, Path(scratch), rounds)
        if options is not None:
            return float(vw_bandit(task, options)[0].mean())
        answers = Path(scratch, "answers")
        command = [COMMAND, "bandit", "--simulate", "--quiet", "-p", str(answers)]
        with subprocess.Popen(command, stdin=-1) as process:
            assert process.stdin
            process.stdin.writelines(_requests(task))
        ids = list(task.action_lines())
        pairs = zip(answers.read_text().splitlines(), task.right, strict=True)
        return statistics.mean(ids[int(line.partition(":")[0])] in right for line, right in pairs)


def _adf(bench: Bench) -> None:
    players = [LARGE, TUNED, None]
    jobs = [(bench.data, 100 if bench.quick else None, options) for options in players]
    rewards = bench.map(_adf_reward, jobs)
    task = load("clinc", bench.data, bench.scratch, 100 if bench.quick else 10_000)
    played = np.random.default_rng(0).integers(150, size=len(task.contexts)).tolist()
    with open(log := bench.scratch / "clinc.adf", "wb") as file:
        file.writelines(_requests(task, played))
    rows, files = [], ["--quiet", "-d", str(log), "-p", str(bench.scratch / "answers")]
    for options, reward in zip(players, rewards, strict=True):
        command, name = [COMMAND, "bandit"], "iml-vw, defaults"
        if options is not None:
            options = f"--cb_explore_adf -q ca -b 22 {options}"
            command, name = (
                [sys.executable, "-m", "vowpalwabbit", *options.split()],
                f"VW `{options}`",
            )
        began = time.perf_counter()
        subprocess.run([*command, *files], check=True)
        rows.append([name, float(reward), 1e3 * (time.perf_counter() - began) / len(played)])
    headings = ["learner", "average reward", "ms a request", "times iml-vw's time"]
    bench.table("clinc as ADF text", headings, [[*r, f"{r[2] / rows[-1][2]:.2f}"] for r in rows])
