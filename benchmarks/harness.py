"""What a benchmark is given: the data folder, both cores, and a page to write on."""

import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

COMMAND = str(Path(sys.executable).with_name("iml-vw"))
PAGES = Path(__file__).parent.parent / "docs" / "benchmarks"
_BEGIN, _END = "<!-- results -->", "<!-- end of results -->"

# Each page of docs/benchmarks, and the module that fills it.
TOPICS = {
    "active": "active.labels",
    "active-abstention": "active.trust",
    "active-speed": "active.costs",
    "active-unbudgeted": "active.unbudgeted",
    "arms": "bandits.arms",
    "bandits": "bandits.catalog.intents",
    "catalogs": "bandits.catalog.sizes",
    "certificates": "identification.certificates",
    "coba_experiment": "bandits.catalog.coba_experiment",
    "durability": "runtime.durability",
    "everyday": "bandits.catalog.everyday",
    "field": "bandits.catalog.field",
    "films": "tables.first_answer",
    "identify": "identification.identify",
    "label": "active.whole_file",
    "label-speed": "active.page_speed",
    "linear": "bandits.linear",
    "lock_in": "bandits.catalog.lock_in",
    "logs": "logs",
    "masters": "selection.masters",
    "outliers": "bandits.outliers",
    "ranges": "bandits.ranges",
    "rounds": "bandits.catalog.rounds",
    "scale": "runtime.scale",
    "search": "bandits.catalog.search",
    "service": "runtime.service",
    "service_faults": "runtime.service_faults",
    "soak": "runtime.soak",
    "tables": "tables.own_data",
    "times": "bandits.times",
    "vw": "vw.agreement",
    "wide": "bandits.catalog.wide",
}


def peak_megabytes(pid: int) -> float:
    """The most memory that a running process has held."""
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def piped(command: Sequence[str], lines: Iterable[str]) -> tuple[float, float]:
    """The seconds of a run, and its peak megabytes once the last line has gone down the pipe."""
    data, start = "".join(lines).encode(), time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as job:
        assert job.stdin
        job.stdin.write(data)
        job.stdin.flush()
        peak = peak_megabytes(job.pid)
    assert not job.returncode
    return time.perf_counter() - start, peak


def seconds_of(command: Sequence[str]) -> float:
    """The time of a whole process."""
    start = time.perf_counter()
    subprocess.run(command, check=True)
    return time.perf_counter() - start


def in_turns(timings: Sequence[Callable[[], float]], turns: int) -> list[float]:
    """The median of each timing. They take turns, because a shared machine's speed drifts."""
    times = [[timing() for timing in timings] for _ in range(turns)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


@dataclass
class Bench:
    """One run of one topic. A topic is a module with `run(bench: Bench) -> None`."""

    topic: str
    data: Path
    scratch: Path
    quick: bool
    write: bool
    parts: list[str] = field(default_factory=list)

    @property
    def turns(self) -> int:
        """How often to repeat a timing."""
        return 1 if self.quick else 3

    def map(self, function: Callable[..., Any], jobs: Iterable[Sequence[Any]]) -> list[Any]:
        """`function(*job)` for each job, on all cores. For rewards and errors, never for times."""
        with multiprocessing.get_context("spawn").Pool(1 if self.quick else os.cpu_count()) as pool:
            return pool.starmap(function, jobs, chunksize=1)

    def table(self, title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Report a table. A float is shown to three decimals; format it yourself for another."""
        lines = [headings, ["---"] * len(headings), *([_cell(c) for c in row] for row in rows)]
        self._add(f"### {title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines))

    def plot(self, name: str, caption: str, figure: Any) -> None:
        """Report a matplotlib figure."""
        file = f"{self.topic}-{name}.png"
        figure.savefig((PAGES if self.write else self.scratch) / file, dpi=80, bbox_inches="tight")
        self._add(f"![{caption}]({file})")

    def publish(self) -> None:
        """Put what was reported between the markers on the topic's page."""
        page = PAGES / f"{self.topic}.md"
        before, _, rest = page.read_text().partition(_BEGIN)
        after = rest.partition(_END)[2] or "\n"
        page.write_text(before + "\n\n".join([_BEGIN, *self.parts, _END]) + after)

    def _add(self, text: str) -> None:
        self.parts.append(text)
        print(text, end="\n\n", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    return f"{value:,}" if type(value) is int else str(value)
