"""What a large catalog costs: its starts, its memory, and a live round beside a scan."""

import os
import shutil
import statistics
import subprocess
import time
import timeit
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.bandits.catalog.data import LiveRun, Task, live
from benchmarks.harness import COMMAND, peak_megabytes


@dataclass(frozen=True)
class Costs:
    """Seconds and megabytes. `building` is the peak memory of the first start."""

    first: float
    second: float
    building: float
    run: LiveRun
    scan: float
    embeddings: float


def costs_of(task: Task, scratch: Path) -> Costs:
    """Start with an empty cache, start again, play all the rounds, and scan."""
    os.environ["IML_VW_CACHE"] = str(cache := scratch / "cache")
    (first, building), second = _start(task), min(_start(task)[0] for _ in range(2))
    run, embeddings = live(task, []), np.load(task.catalog)
    shutil.rmtree(cache, ignore_errors=True)
    scans = timeit.repeat(lambda: (embeddings @ embeddings[0]).argmax(), number=1, repeat=11)
    return Costs(first, second, building, run, statistics.median(scans), embeddings.nbytes / 2**20)


def _start(task: Task) -> tuple[float, float]:
    """Seconds from the command to its first answer, on all cores, and its peak memory."""
    command = [COMMAND, "bandit", "--actions", str(task.catalog), "--quiet"]
    env = {name: value for name, value in os.environ.items() if not name.endswith("NUM_THREADS")}
    began = time.perf_counter()
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True, env=env) as process:
        print(task.contexts[0], file=process.stdin, flush=True)
        assert process.stdout and process.stdout.readline()
        return time.perf_counter() - began, peak_megabytes(process.pid)
