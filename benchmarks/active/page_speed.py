"""How long the labelling page takes from a key to the next row, on a large file."""

import re
import subprocess
import time
from contextlib import closing

import numpy as np
import pandas as pd

from benchmarks.active.browser import Browser
from benchmarks.harness import COMMAND, Bench

_PAUSE = 0.1


def run(bench: Bench) -> None:
    """Print the table."""
    size, keys = (500, 5) if bench.quick else (100_000, 300)
    points = np.random.default_rng(0).normal(size=(size, 10)).round(3)
    truth = np.abs(points[:, :5]).argmax(1)
    pd.DataFrame(points).add_prefix("x").to_csv(data := bench.scratch / "in.csv", index=False)
    words = [COMMAND, "label", "--quiet", "-d", data, "-p", bench.scratch / "out.csv"]
    began = time.perf_counter()
    process = subprocess.Popen(
        [*words, "--classes", "0,1,2,3,4"], stderr=subprocess.PIPE, text=True
    )
    with process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            start = time.perf_counter() - began
            with closing(Browser(bench.scratch / "profile")) as browser:
                browser.open(url)
                times, ready = [], 0
                for _ in range(keys):
                    browser.wait("document.querySelector('#cells dd')")
                    row = browser.value("queue[0].row")
                    began = time.perf_counter()
                    browser.press(str(truth[row]))
                    ready += browser.value(f"queue.length > 0 && queue[0].row !== {row}")
                    times.append(1000 * (time.perf_counter() - began))
                    time.sleep(_PAUSE)
                browser.wait(f"state.labels === {keys}")
        finally:
            process.terminate()
    bench.table(
        f"{size:,} rows, {keys} labels",
        ["seconds to start", "keys whose next row was there on release", "median ms", "slowest ms"],
        [[f"{start:.1f}", ready, f"{np.median(times):.0f}", f"{max(times):.0f}"]],
    )
