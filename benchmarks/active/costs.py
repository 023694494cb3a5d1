"""The time and memory of the whole `iml-vw active` process."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.active.data import feed, text_of
from benchmarks.harness import COMMAND, Bench
from iml_vw.features.context import as_features
from iml_vw.oracles import LogisticOracle
from iml_vw.reductions.active.abstaining import AbstainingLearner

OURS = [COMMAND, "active", "--quiet"]
NATIVE = [sys.executable, "-m", "vowpalwabbit", "--active", "--simulation", "--quiet"]


def run(bench: Bench) -> None:
    """Print the tables."""
    lines = text_of(bench.data, "gloss").splitlines(keepends=True)[: 300 if bench.quick else None]
    _speed(bench, lines * 10)
    _many_classes(bench)
    _memory(bench, lines)


def _speed(bench: Bench, lines: list[str]) -> None:
    answers, path = ["-p", str(bench.scratch / "answers")], bench.scratch / "gloss.vw"
    commands = {
        "VW `--active --simulation`": NATIVE,
        "the same, writing its answers": [*NATIVE, *answers],
        "`iml-vw active --simulate`, writing its answers": [*OURS, "--simulate", *answers],
    }
    columns = []
    for text in (lines, (line.replace(" |", f" 'm{at} |", 1) for at, line in enumerate(lines))):
        path.write_text("".join(text))
        turns = [
            [_seconds([*command, "-d", str(path)]) for command in commands.values()]
            for _ in range(1 if bench.quick else 3)
        ]
        times = [statistics.median(column) for column in zip(*turns, strict=True)]
        columns.append([f"{took:.2f} / {took / times[0]:.1f}" for took in times])
    table = zip(commands, *columns, strict=True)
    bench.table("Text: seconds / times VW's", ["", "untagged", "tagged"], table)


def _many_classes(bench: Bench) -> None:
    rng, size = np.random.default_rng(0), 20 if bench.quick else 1000
    labels = rng.integers(150, size=size)
    points = rng.normal(size=(150, 384))[labels] + 2 * rng.normal(size=(size, 384))
    stream, times = list(zip(map(as_features, points), labels.tolist(), strict=True)), []
    feed(AbstainingLearner(classes=range(150)), stream[:20])  # loads the compiled code
    for oracle, rows in ((None, stream), (LogisticOracle(), stream[: size // 4])):
        learner, start = AbstainingLearner(oracle, classes=range(150), seed=0), time.perf_counter()
        feed(learner, rows)
        times.append((time.perf_counter() - start) / len(rows))
    table = [
        [name, f"{1000 * took:.2f}", f"{took / times[0]:.1f}"]
        for name, took in zip(("the default", "an oracle for each class"), times, strict=True)
    ]
    title = "A row of 384 dimensions among 150 classes, while most rows are labelled"
    bench.table(title, ["", "milliseconds", "times the default's"], table)


def _seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True)
    return time.perf_counter() - start


def _memory(bench: Bench, lines: list[str]) -> None:
    def repeated(copy: int) -> str:
        return "".join(lines)

    def new_words(copy: int) -> str:
        return "".join(lines).replace("|w", f"|w{copy}")

    def unanswered(copy: int) -> str:
        return "".join(f"'{copy}-{at} {line.split(' ', 1)[1]}" for at, line in enumerate(lines))

    streams = {
        "gloss repeated": (repeated, ["--simulate"], (1, 10)),
        "new words in each copy": (new_words, ["--simulate"], (1, 15, 20)),
        "live, and no label ever comes": (unanswered, ["--audit-rate", "1"], (1, 2, 3)),
    }
    table = [
        [name, ", ".join(map(str, marks)), ", ".join(_peaks(flags, map(copy, range(99)), marks))]
        for name, (copy, flags, marks) in streams.items()
    ]
    bench.table("Peak memory", ["stream", "after copies of gloss", "MB"], table)


def _peaks(flags: list[str], copies: Iterable[str], marks: tuple[int, ...]) -> list[str]:
    """The peak so far, each time that one of these numbers of copies has gone down the pipe."""
    peaks = []
    with subprocess.Popen([*OURS, *flags], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as job:
        assert job.stdin
        for count, copy in zip(range(1, marks[-1] + 1), copies, strict=False):
            job.stdin.write(copy.encode())
            job.stdin.flush()
            if count in marks:
                status = Path(f"/proc/{job.pid}/status").read_text()
                peaks.append(f"{int(status.partition('VmHWM:')[2].split()[0]) / 1024:.0f}")
    assert not job.returncode
    return peaks
