"""The time and memory of the whole `iml-vw active` process."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from benchmarks.active.data import text_of
from benchmarks.harness import COMMAND, Bench

OURS = [COMMAND, "active", "--quiet"]
NATIVE = [sys.executable, "-m", "vowpalwabbit", "--active", "--simulation", "--quiet"]


def run(bench: Bench, rows: int | None) -> None:
    """Print the tables."""
    lines = text_of(bench.data, "gloss").splitlines(keepends=True)[:rows]
    _speed(bench, "".join(lines))
    _memory(bench, lines)


def _speed(bench: Bench, text: str) -> None:
    (path := bench.scratch / "gloss.vw").write_text(text * 10)
    answers = ["-p", str(bench.scratch / "answers")]
    commands = {
        "VW `--active --simulation`": NATIVE,
        "the same, writing its answers": [*NATIVE, *answers],
        "`iml-vw active --simulate`, writing its answers": [*OURS, "--simulate", *answers],
    }
    turns = [
        [_seconds([*command, "-d", str(path)]) for command in commands.values()]
        for _ in range(1 if bench.quick else 5)
    ]
    times = [statistics.median(column) for column in zip(*turns, strict=True)]
    table = [
        [name, f"{took:.2f}", f"{took / times[0]:.1f}"]
        for name, took in zip(commands, times, strict=True)
    ]
    bench.table("gloss ten times over, whole process", ["", "seconds", "times VW's"], table)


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
        "new words in each copy": (new_words, ["--simulate"], (1, 15, 25)),
        "live, and no label ever comes": (unanswered, ["--audit-rate", "1"], (1, 3, 5)),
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
