"""Ten actions: whole processes beside VW's own loop, and how time and memory grow."""

import sys
import timeit
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import COMMAND, Bench, in_turns, piped, seconds_of
from iml_vw import Catalog
from iml_vw.reductions import default_bandit

ACTIONS = 10
Stream = Callable[[int], Iterator[str]]


def _contexts(rng, rounds: int, features: int, levels: int) -> tuple[list[str], np.ndarray]:
    """Each round's text, and its numbers. With `levels`, a feature is a category of so many."""
    if levels:
        values = rng.integers(levels, size=(rounds, features))
        numbers, form = np.eye(levels)[values].reshape(rounds, -1), "f{}=v{}"
    else:
        values = numbers = rng.normal(size=(rounds, features))
        form = "f{}:{:.3f}"
    return [" ".join(map(form.format, range(features), row)) for row in values.tolist()], numbers


def classes(rounds: int, features: int = 3, levels: int = 0) -> Iterator[str]:
    """Lines whose label is the action that is right: the best by a noisy linear score."""
    rng = np.random.default_rng(0)
    texts, numbers = _contexts(rng, rounds, features, levels)
    scores = numbers @ rng.normal(size=(numbers.shape[1], ACTIONS))
    labels = (scores + 0.3 * rng.normal(size=scores.shape)).argmax(axis=1) + 1
    return (f"{label} |u {text}\n" for label, text in zip(labels.tolist(), texts, strict=True))


def log(rounds: int, features: int = 4, levels: int = 0) -> Iterator[str]:
    """A uniform policy's log in ADF text. Each request offers ten of 30 items, of 3 features."""
    rng = np.random.default_rng(0)
    texts, numbers = _contexts(rng, rounds, features, levels)
    items, traits = _contexts(rng, 30, 2, levels)
    tastes = 0.5 * rng.normal(size=(numbers.shape[1], traits.shape[1])) @ traits.T
    for text, context in zip(texts, numbers, strict=True):
        offered, played = rng.permutation(len(items))[:ACTIONS].tolist(), rng.integers(ACTIONS)
        lines = [f"|a item={item} {items[item]}\n" for item in offered]
        is_click = rng.logistic() < context @ tastes[:, offered[played]] - 2
        lines[played] = f"0:{-int(is_click)}:0.1 {lines[played]}"
        yield f"shared |u {text}\n{''.join(lines)}\n"


# For so many rounds, VW takes three seconds on a fast machine.
_LOG = [], "--cb_explore_adf --squarecb -q ua", 350_000
_CB = ["--cb", "10", "--simulate"], "--cbify 10 --cb_explore_adf --squarecb", 600_000
WORK = {
    "an ADF log, categories": (partial(log, levels=3), *_LOG),
    "an ADF log, numbers": (log, *_LOG),
    "`--cb 10 --simulate`, categories": (partial(classes, levels=3), *_CB),
    "`--cb 10 --simulate`, numbers": (classes, *_CB),
}


def _seconds(command: Sequence[str], file: Path) -> float:
    return seconds_of([*command, "--quiet", "-d", str(file), "-p", str(file.with_suffix(".out"))])


def _written(bench: Bench, stream: Stream, rounds: int) -> Path:
    with open(file := bench.scratch / "stream.vw", "w") as out:
        out.writelines(stream(200 if bench.quick else rounds))
    return file


def run(bench: Bench) -> None:
    """Print the tables."""
    _beside_vw(bench)
    _growth(bench)
    _many_rows(bench)


def _beside_vw(bench: Bench) -> None:
    rows = []
    for name, (stream, flags, options, rounds) in WORK.items():
        ours = [COMMAND, "bandit", *flags]
        _seconds(ours, _written(bench, stream, 10_000))  # compiles what it needs
        file = _written(bench, stream, rounds)
        commands = [sys.executable, "-m", "vowpalwabbit", *options.split()], ours
        theirs, seconds = in_turns(
            [partial(_seconds, each, file) for each in commands], bench.turns
        )
        rows.append([name, rounds, f"{theirs:.1f}", f"{seconds:.1f}", f"{seconds / theirs:.1f}"])
    headings = ["work", "rounds", "VW, s", "iml-vw, s", "times VW's time"]
    bench.table("Whole processes", headings, rows)


def _growth(bench: Bench) -> None:
    few, command = 50 if bench.quick else 20_000, [COMMAND, "bandit", "--quiet", *_CB[0]]
    sizes = [(few, 3), (10 * few, 3), (few, 30)]
    costs = np.array([piped(command, classes(*size)) for size in sizes])
    rows = [
        [rounds, width, f"{seconds:.1f}", f"{peak:.0f}", f"{longer:.1f}", f"{larger:.2f}"]
        for (rounds, width), (seconds, peak), (longer, larger) in zip(
            sizes, costs, costs / costs[0], strict=True
        )
    ]
    headings = ["rounds", "numbers", "seconds", "peak MB", "times the first's time", "its memory"]
    bench.table("Ten times the stream, and ten times the features", headings, rows)


def _many_rows(bench: Bench) -> None:
    rng, rows = np.random.default_rng(0), []
    contexts = rng.normal(size=(20 if bench.quick else 1_000, 16))
    for size in (10, 500):
        embeddings = rng.normal(size=(size, 16))
        bandit = default_bandit(Catalog(embeddings), seed=0)
        for context in contexts:
            decision = bandit.choose(context)
            bandit.learn(decision, float(embeddings[int(decision.action)] @ context > 4))
        calls = partial(bandit.scores_many, contexts), lambda b=bandit: [*map(b.outlook, contexts)]
        together, apart = (min(timeit.repeat(call, number=1, repeat=3)) for call in calls)
        rows.append([size, *(f"{1e6 * took / len(contexts):.0f}" for took in (together, apart))])
    headings = ["actions", "`scores_many`, µs a row", "a call for each row, µs"]
    bench.table("Every action's estimate for many rows", headings, rows)
