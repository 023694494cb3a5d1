"""Millions of actions, routes that are never listed, slates, and ADF text beside VW."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.bandits.catalog import routes as catalogs_routes
from benchmarks.bandits.catalog.data import Task, live, load, vector_text
from benchmarks.bandits.catalog.intents import LARGE, TUNED
from benchmarks.bandits.catalog.peers import vw_bandit
from benchmarks.harness import COMMAND, Bench


def run(bench: Bench) -> None:
    """Print the tables."""
    os.environ["IML_VW_CACHE"] = str(bench.scratch / "cache")
    _millions(bench)
    _index_against_scan(bench)
    catalogs_routes.run(bench)
    _adf(bench)


@dataclass(frozen=True)
class _Topic:
    """The ids of one topic's actions."""

    topics: np.ndarray
    topic: int

    def __contains__(self, action: str) -> bool:
        return bool(self.topics[int(action)] == self.topic)


def resampled(data: Path, scratch: Path, size: int, rounds: int | None) -> Task:
    """nouns' contexts, against its actions drawn with replacement and given noise."""
    nouns, rng = np.load(data / "bandit" / "nouns.npz"), np.random.default_rng(0)
    drawn = rng.integers(len(nouns["actions"]), size=size)
    embeddings = nouns["actions"].astype(np.float32)[drawn]
    embeddings += 0.05 * rng.standard_normal(embeddings.shape, np.float32)
    np.save(path := scratch / f"nouns-{size}.npy", embeddings)
    topics = nouns["action_topics"][drawn]
    contexts = [vector_text("c", row) for row in nouns["contexts"][:rounds]]
    return Task(path, contexts, [_Topic(topics, t) for t in nouns["context_topics"][:rounds]])


def _start(task: Task) -> float:
    """Seconds from the command to its first answer."""
    command = [COMMAND, "bandit", "--actions", str(task.catalog), "--quiet"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True, env=_all_cores()) as process:
        print(task.contexts[0], file=process.stdin, flush=True)
        assert process.stdout and process.stdout.readline()
        return time.perf_counter() - began


def _all_cores() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.endswith("NUM_THREADS")}


def _scan(task: Task) -> float:
    embeddings = np.load(task.catalog)
    times = timeit.repeat(lambda: (embeddings @ embeddings[0]).argmax(), number=1, repeat=15)
    return statistics.median(times)


def _millions(bench: Bench) -> None:
    rounds, size = (300, 60_000) if bench.quick else (None, 2_812_281)
    small = load("nouns-14031", bench.data, bench.scratch, rounds)
    large = resampled(bench.data, bench.scratch, size, rounds)
    live(resampled(bench.data, bench.scratch, 60_001, 300), [])  # compiles the kernels
    first, second = _start(large), statistics.median(_start(large) for _ in range(3))
    few, many, scan = live(small, []), live(large, []), _scan(large)
    shutil.rmtree(os.environ["IML_VW_CACHE"])
    building, held = live(large.first(2000), []).megabytes, large.catalog.stat().st_size / 2**20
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
            for name, peak in [("first start", building), ("second start", many.megabytes)]
        ),
        ["first start", f"{first:.1f} s", ""],
        ["second start", f"{second:.2f} s", f"{second / first:.3f} of the first"],
    ]
    bench.table(f"{size:,} actions", ["measure", "result", "ratio"], rows)


def _searched(data: Path, size: int, rounds: int | None, flag: str, seed: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        task = resampled(data, Path(scratch), size, rounds)
        return float(live(task, [flag, "--seed", str(seed)]).rewards.mean())


def _index_against_scan(bench: Bench) -> None:
    size, rounds, seeds = (5000, 300, 1) if bench.quick else (100_000, None, 3)
    flags = "--no-index", "--index"
    jobs = [(bench.data, size, rounds, flag, seed) for flag in flags for seed in range(seeds)]
    rewards = np.reshape(bench.map(_searched, jobs), (2, seeds))
    rows = [
        [f"`{flag}`", row.mean(), f"{row.min():.3f} to {row.max():.3f}", row.mean() / exact]
        for flag, row in zip(flags, rewards, strict=True)
        for exact in [rewards[0].mean() or 1.0]
    ]
    headings = ["search", "average reward", "over the seeds", "share of exact search's"]
    bench.table(f"The index against exact search, at {size:,} actions", headings, rows)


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
