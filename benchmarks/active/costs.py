"""The time and memory of the whole `iml-vw active` process."""

import sys
import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import cycle, islice

import numpy as np

from benchmarks.active.data import feed, text_of
from benchmarks.harness import COMMAND, Bench, in_turns, piped, seconds_of
from iml_vw.features.context import as_features
from iml_vw.oracles import LogisticOracle
from iml_vw.reductions.active.abstaining import AbstainingLearner

OURS = [COMMAND, "active", "--quiet"]
NATIVE = [sys.executable, "-m", "vowpalwabbit", "--active", "--simulation", "--quiet"]
_TEXT_LINES = 1_500_000  # for which VW takes about three seconds
_BATCH = 1000  # the requests of a live stream that come before their labels


def run(bench: Bench) -> None:
    """Print the tables."""
    most = 300 if bench.quick else None
    gloss, elec = (
        text_of(bench.data, name).splitlines(keepends=True)[:most] for name in ("gloss", "elec")
    )
    for lines in (gloss, elec):
        piped([*OURS, "--simulate"], lines[:3000])  # compiles what is needed
    _beside_vw(bench, gloss, elec)
    _growth(bench, gloss)
    _many_classes(bench)


def _tagged(lines: Iterable[str]) -> Iterator[str]:
    return (line.replace(" |", f" 'm{at} |", 1) for at, line in enumerate(lines))


def _live(lines: Iterable[str]) -> Iterator[str]:
    """Requests with ids, and after each batch the labels of one in ten."""
    labels = []
    for at, line in enumerate(lines, 1):
        label, features = line.split(" ", 1)
        yield f"'m{at} {features}"
        if at % 10 == 0:
            labels.append(f"feedback m{at} label={label}\n")
        if at % _BATCH == 0:
            yield from labels
            labels = []


def _beside_vw(bench: Bench, gloss: list[str], elec: list[str]) -> None:
    text = list(islice(cycle(gloss), 3000 if bench.quick else _TEXT_LINES))
    simulate = ["--simulate"]
    work = {
        "tagged text, `--simulate`": (text, _tagged, simulate, bench.turns),
        "the same, `--output json`": (text, _tagged, [*simulate, "--output", "json"], 1),
        "live text, a label for one line in ten": (text, _live, [], 1),
        "numbers with a curved boundary, `--simulate`": (elec, _tagged, simulate, 1),
    }
    theirs, ours, table = bench.scratch / "theirs.vw", bench.scratch / "ours.vw", []
    for name, (lines, form, flags, turns) in work.items():
        theirs.write_text("".join(_tagged(lines)))
        ours.write_text("".join(form(lines)))
        commands = (
            [*NATIVE, "-d", str(theirs)],
            [*OURS, *flags, "-d", str(ours), "-p", str(bench.scratch / "answers")],
        )
        native, took = in_turns([partial(seconds_of, each) for each in commands], turns)
        table.append([name, len(lines), f"{native:.1f}", f"{took:.1f}", f"{took / native:.1f}"])
    bench.table("Whole processes", ["work", "lines", "VW, s", "iml-vw, s", "times VW's"], table)


def _growth(bench: Bench, gloss: list[str]) -> None:
    def new_words(copies: int) -> list[str]:
        return [line.replace("|w", f"|w{copy}") for copy in range(copies) for line in gloss]

    def longer(times: int) -> list[str]:
        parts = (line.rstrip().split(" |w", 1) for line in gloss)
        return [y + "".join(f" |w{at}{x}" for at in range(times)) + "\n" for y, x in parts]

    def dense(times: int) -> list[str]:
        rng = np.random.default_rng(0)
        points = rng.normal(size=(len(gloss) // 8, 10 * times))
        labels = np.where((points[:, :2] ** 2).sum(1) + rng.normal(size=len(points)) > 1.4, 1, -1)
        rows = (" ".join(map("{0[0]}:{0[1]:.3f}".format, enumerate(x))) for x in points.tolist())
        return [f"{y} |n {x}\n" for y, x in zip(labels, rows, strict=True)]

    def unanswered(copies: int) -> list[str]:
        return [line.split(" ", 1)[1] for line in _tagged(gloss * copies)]

    simulate = ["--simulate"]
    work = {
        "the stream: gloss repeated": (lambda copies: gloss * copies, simulate),
        "the stream and its vocabulary": (new_words, simulate),
        "the words of a line": (longer, simulate),
        "the numbers of a row, from 10": (dense, simulate),
        "a live stream whose labels never come": (unanswered, []),
    }
    table = []
    for name, (stream, flags) in work.items():
        once, tenfold = (piped([*OURS, *flags], stream(times)) for times in (1, 10))
        pairs = zip(once, tenfold, (1, 0), strict=True)
        table.append([name, *(f"{a:.{n}f} / {b:.{n}f} / {b / a:.1f}" for a, b, n in pairs)])
    headings = ["what grows", "seconds", "peak MB"]
    bench.table("Ten times the job: before / after / ratio", headings, table)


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
