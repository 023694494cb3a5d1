"""Error against labels, beside random labels with our own model and beside peers."""

from typing import NamedTuple

import numpy as np

from benchmarks.active import peers
from benchmarks.active.data import ALL, Task, at_random, feed, load
from benchmarks.harness import Bench

BUDGETS = (100, 300, 1000, 3000)
NAMES = ("iml-vw", "random labels, our model", "River", "margin sampling, linear")


class Run(NamedTuple):
    """A test error, and what the learner said of it."""

    error: float
    estimate: float | None
    margin: float | None
    converged: bool


def _run(task: Task, budget: int, seed: int) -> Run:
    task = task.shuffled(seed)
    feed(learner := task.learner(budget, seed=seed), task.stream)
    report = learner.report()
    said = report["estimated_error"], report["error_margin"], report["converged"]
    return Run(task.tested(learner).error, *said)


def _random(task: Task, budgets: tuple[int, ...], orders: list[int]) -> list[float]:
    errors: list[list[float]] = [[] for _ in budgets]
    for seed in range(max(orders)):
        some = [budget for budget, count in zip(budgets, orders, strict=True) if seed < count]
        for each, outcome in zip(errors, at_random(task.shuffled(seed), some), strict=False):
            each.append(outcome.error)
    return [float(np.mean(each)) for each in errors]


def run(bench: Bench) -> None:
    """Print the tables."""
    budgets, orders = ((20, 40), [1, 1]) if bench.quick else (BUDGETS, [3, 3, 1, 1])
    runs, curves = {}, {}
    for name in ALL:
        task = load(bench.data, name, 300 if bench.quick else None)
        runs[name] = [
            [_run(task, budget, seed) for seed in range(count)]
            for budget, count in zip(budgets, orders, strict=True)
        ]
        ours = [np.mean([each.error for each in some]) for some in runs[name]]
        others = peers.river(task, budgets), peers.margin(task, budgets)
        curves[name] = np.array([ours, _random(task, budgets, orders), *others])
    table = [
        [name, *(" / ".join(f"{e:.3f}" for e in at) for at in curve.T), _share(budgets, curve)]
        for name, curve in curves.items()
    ]
    table.append(["mean", *[""] * len(budgets), float(np.mean([row[-1] for row in table]))])
    headings = ["", *(f"{budget:,} labels" for budget in budgets), "share of random's labels"]
    bench.table(f"Test error: {' / '.join(NAMES)}", headings, table)
    _plot(bench, budgets, curves)
    _estimates(bench, budgets, runs)


def _share(budgets: tuple[int, ...], curve: np.ndarray) -> float:
    """The labels at which we reach the error of each random sample but the first, over its size.

    Between budgets the curve is interpolated. Short of the first it counts as the first, and where
    it never gets there as twice the sample.
    """
    ours, sizes = np.minimum.accumulate(curve[0])[::-1], np.log(budgets)[::-1]
    shares = [
        np.exp(np.interp(error, ours, sizes, left=np.log(2 * budget))) / budget
        for budget, error in zip(budgets[1:], curve[1, 1:], strict=True)
    ]
    return float(np.mean(shares))


def _plot(bench: Bench, budgets: tuple[int, ...], curves: dict[str, np.ndarray]) -> None:
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(4, 4, figsize=(13, 10), layout="constrained")
    for axes, (name, curve) in zip(panels.flat, curves.items(), strict=False):
        lines = axes.semilogx(budgets, curve.T, marker="o")
        axes.set(title=name, xlabel="labels", ylabel="test error")
    for axes in panels.flat[len(curves) :]:
        axes.axis("off")
    panels.flat[len(curves)].legend(lines, NAMES, loc="center")
    bench.plot("curves", "Test error against labels, on each set", figure)


def _count(hits: np.ndarray) -> str:
    return f"{hits.sum()} of {len(hits)}"


def _estimates(bench: Bench, budgets: tuple[int, ...], runs: dict[str, list[list[Run]]]) -> None:
    table = []
    for at, budget in enumerate(budgets):
        pairs = [(each, curve[-1][0].error) for curve in runs.values() for each in curve[at]]
        misses = np.array([abs((each.estimate or np.inf) - each.error) for each, _ in pairs])
        gains = [each.error - last for each, last in pairs if each.converged]
        margins = np.array([each.margin or np.inf for each, _ in pairs])
        stated, sure = np.isfinite(margins), margins <= 0.04
        counts = _count(misses <= 0.04), float(np.median(misses))
        bounded = _count((misses <= margins)[stated]), _count(misses[sure] <= 0.04)
        table.append([budget, *counts, *bounded, len(gains), sum(g >= 0.02 for g in gains)])
    headings = [
        *("labels", "within 0.04", "median miss"),
        *("within `error_margin`", "within 0.04, where that is 0.04 or less"),
        *("converged", "of those, 0.02 still to gain"),
    ]
    bench.table("`estimated_error` and `converged`, in the same runs", headings, table)
