"""Two cores against one, for `sweep` and for `route`."""

import gzip
import io
import math
import subprocess
import time
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.harness import COMMAND, Bench
from iml_vw.scale.router import Router
from iml_vw.scale.workers import Workers
from iml_vw.streams import source
from iml_vw.streams.vw import text as vw_text

_KEYS = 8
_GOAL = 100_000
_LOAD = 0.5


class _Routed(NamedTuple):
    answers: list[bytes]
    seconds: float
    rate: float


def run(bench: Bench) -> None:
    """Time the sweep, then the keyed run."""
    with gzip.open(bench.data / "bandit" / "clinc.vw.gz", "rt") as file:
        lines = list(islice(file, 200 if bench.quick else None))
    bandit = ["bandit", "--actions", str(bench.data / "bandit" / "clinc-actions.vw")]
    warm_up = [COMMAND, *bandit, "--simulate", "--quiet"]  # compiles, if nothing has yet
    subprocess.run(warm_up, input="".join(lines[:600]), text=True, capture_output=True, check=True)
    _sweep(bench, bandit, lines)
    _route(bench, bandit, lines)


def _sweep(bench: Bench, bandit: list[str], lines: list[str]) -> None:
    (data := bench.scratch / "clinc.vw").write_text("".join(lines))
    seeds = 1 if bench.quick else 4
    words = ["--seeds", str(seeds), "--grid", "explore=spanner-igw,squarecb", "-d", str(data)]
    times, rankings = [], []
    for workers in ("1", "2"):
        command = [COMMAND, "sweep", "--workers", workers, "--out", str(bench.scratch / workers)]
        began = time.perf_counter()
        rankings.append(subprocess.check_output([*command, *words, *bandit]))
        times.append(time.perf_counter() - began)
    bench.table(
        f"A sweep of {2 * seeds} runs",
        ["workers", "seconds", "speed-up", "same ranking"],
        [
            [n + 1, f"{times[n]:.1f}", f"{times[0] / times[n]:.2f}", _yes(rankings[n], rankings[0])]
            for n in range(2)
        ],
    )


def _route(bench: Bench, bandit: list[str], lines: list[str]) -> None:
    count = 10_000 if bench.quick else 3 * len(lines)
    data = bench.scratch / "keyed.vw"
    with open(data, "w") as file:
        for n, line in enumerate(islice(cycle(lines), count)):
            file.write(line.replace(" |", f" 'k{n % _KEYS}/{n} |", 1))
    ways = {
        "one process": ([], None),
        "two Ray actors": (["--workers", "2"], None),
        "two Ray actors, one killed": (["--workers", "2"], count // 3),
    }
    runs = {}
    for name, (flags, kill_at) in ways.items():
        state = ["--state", str(bench.scratch / name), "--simulate", "-d", str(data)]
        runs[name] = _routed([COMMAND, "route", *flags, *bandit, *state], count, kill_at)
    one = runs["one process"]
    bench.table(
        f"{_KEYS} keys, {count:,} decisions",
        [
            "run",
            "seconds",
            "speed-up",
            "decisions a second once started",
            "speed-up",
            "same answers",
        ],
        [
            [
                *(name, f"{this.seconds:.1f}", f"{one.seconds / this.seconds:.2f}"),
                *(round(this.rate), f"{this.rate / one.rate:.2f}", _yes(this.answers, one.answers)),
            ]
            for name, this in runs.items()
        ],
    )
    routing = _router_seconds(data) / count
    costs = {"workers": 2 / runs["two Ray actors"].rate - 2 * routing, "routers": 2 * routing}
    bench.table(
        f"{_GOAL:,} decisions a second, worked out from these times",
        ["part", "microseconds a decision", f"cores at {_LOAD:.0%} load"],
        [
            [part, round(1e6 * cost), math.ceil(_GOAL * cost / _LOAD)]
            for part, cost in costs.items()
        ],
    )


def _routed(command: list[str], count: int, kill_at: int | None) -> _Routed:
    began, marks, answers = time.perf_counter(), [], []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        for answer in process.stdout:
            answers.append(answer)
            marks.append(time.perf_counter())
            if len(answers) == kill_at:
                children = psutil.Process(process.pid).children(recursive=True)
                next(child for child in children if child.name().startswith("ray::Shard")).kill()
    if process.returncode or len(answers) != count:
        raise RuntimeError(f"{command} gave {len(answers)} answers, status {process.returncode}")
    # Answers come a block at a time, so count from the end of the first block.
    first = next(n for n in range(1, count) if marks[n] - marks[n - 1] > 0.05)
    rate = (count - first) / (marks[-1] - marks[first - 1])
    return _Routed(answers, time.perf_counter() - began, rate)


def _router_seconds(data: Path) -> float:
    """The router's own work, with shards that answer at once."""

    def call(method: str, shares: Any) -> dict[str, Any]:
        if method == "taken":
            return dict.fromkeys(shares[0], 0)
        return {key: lines for key, (_, lines) in shares[0].items()}

    router = Router(Workers(1, call), io.StringIO(), io.StringIO(), as_json=False)
    next(vw_text.read([b"|\n"]))  # loads the scanner
    began = time.process_time()
    for batch in vw_text.read(source.blocks(str(data))):
        router.take(batch)
    return time.process_time() - began


def _yes(this: object, that: object) -> str:
    return "yes" if this == that else "NO"
