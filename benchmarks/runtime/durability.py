"""What `--state` survives, and what it costs."""

import gzip
import statistics
import subprocess
import time
from contextlib import ExitStack
from itertools import cycle, islice
from pathlib import Path

from benchmarks.harness import COMMAND, Bench
from benchmarks.runtime.kills import KINDS, trial

_KILLS = 200
_TURN = 250
_SETTINGS = {
    "no state": [],
    "`--state`": ["--state=plain"],
    "`--state --sync`": ["--state=synced", "--sync"],
}


def run(bench: Bench) -> None:
    """The kills, the cost of a round, and the cost of a restart."""
    _kills(bench)
    with gzip.open(bench.data / "bandit/clinc.vw.gz", "rb") as file:
        rows = [line.split(b" ", 1) for line in file]
    command = [COMMAND, "bandit", f"--actions={bench.data / 'bandit/clinc-actions.vw'}", "--quiet"]
    _rounds(bench, command, rows[:500] if bench.quick else rows)
    _restarts(bench, command, rows)


def _kills(bench: Bench) -> None:
    kinds = list(KINDS)[:1] if bench.quick else list(KINDS)
    shares = [2 if bench.quick else len(range(at, _KILLS, len(kinds))) for at in range(len(kinds))]
    jobs = [(k, shares[at], bench.scratch / f"kills-{at}", at) for at, k in enumerate(kinds)]
    outcomes = bench.map(trial, jobs)
    rows = [[kind, *outcome] for kind, outcome in zip(kinds, outcomes, strict=True)]
    rows.append(["all", *map(sum, zip(*outcomes, strict=True))])
    headings = ["learner", "kills", "restarts that were sent input again", "answers", "that differ"]
    bench.table("Kills", headings, rows)


def _rounds(bench: Bench, command: list[str], rows: list[list[bytes]]) -> None:
    """The three processes take turns, so that each meets the machine in the same moods."""
    seconds = dict.fromkeys(_SETTINGS, 0.0)
    with ExitStack() as stack:
        live = {
            n: stack.enter_context(_start(command + f, bench.scratch)) for n, f in _SETTINGS.items()
        }
        for start in range(0, len(rows), _TURN):
            for name, process in live.items():
                began = time.perf_counter()
                for at, row in enumerate(rows[start : start + _TURN], start):
                    _round(process, at, *row)
                seconds[name] += time.perf_counter() - began if start else 0.0
    table = [
        [name, f"{1e6 * spent / (len(rows) - _TURN):.0f}", f"{spent / seconds['no state']:.2f}"]
        for name, spent in seconds.items()
    ]
    bench.table("A live round on clinc", ["setting", "microseconds", "ratio"], table)


def _restarts(bench: Bench, command: list[str], rows: list[list[bytes]]) -> None:
    table, done, stream = [], 0, enumerate(cycle(rows))
    command = [*command, "--state=long"]
    for length in (200, 400) if bench.quick else (15_000, 50_000, 150_000):
        sizes, starts = [], []
        for part in (1, 2, 3):  # a kill finds the journal anywhere between empty and full
            with _start(command, bench.scratch) as process:
                began = time.perf_counter()
                at, row = next(stream)
                _round(process, at, *row)
                starts.append(time.perf_counter() - began)
                goal = length * (7 + part) // 10
                for at, row in islice(stream, goal - done - 1):
                    _round(process, at, *row)
                done = goal
                process.kill()
            sizes.append(sum(file.stat().st_size for file in (bench.scratch / "long").iterdir()))
        restart = statistics.mean(starts[1:])  # the first follows a kill at the last length
        table.append([length, f"{restart:.1f}", f"{statistics.mean(sizes) / 1e6:.1f}"])
    bench.table("After a kill, on clinc", ["rounds", "seconds to an answer", "folder (MB)"], table)


def _start(command: list[str], folder: Path) -> "subprocess.Popen[bytes]":
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=folder)


def _round(process: "subprocess.Popen[bytes]", at: int, truth: bytes, features: bytes) -> None:
    assert process.stdin and process.stdout
    process.stdin.write(b"'r%d %b" % (at, features))
    process.stdin.flush()
    action = process.stdout.readline().rpartition(b":")[0]
    process.stdin.write(b"feedback r%d reward=%d\n" % (at, action == truth))
    process.stdin.flush()
