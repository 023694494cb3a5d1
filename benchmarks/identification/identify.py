"""Best-action identification: the GEMS beside RAGE, uniform allocation and sequential halving."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import Bench
from benchmarks.identification.peers import (
    PrintedGEMSc,
    Uniform,
    UniformWithEvidence,
    sequential_halving,
)
from benchmarks.identification.problems import Problem, clinc, hard, spheres
from iml_vw import Simulation
from iml_vw.geometry.rounding import apportion
from iml_vw.learners.experiment import Experiment
from iml_vw.reductions import RAGE, GEMSb, GEMSc, GEMSm
from iml_vw.reductions.identification.experiment.base import MAX_PULLS

_GROWTH = 1.3
_FIRST_LOOK = 32
_TOLERANCE = 0.02
_KINDS: dict[str, tuple[Any, dict[str, Any]]] = {
    "GEMS-c": (GEMSc, {}),
    "GEMS-c, `--no-pool`": (GEMSc, {"pool": False}),
    "GEMS-c as published": (PrintedGEMSc, {"pool": False}),
    "uniform, our recommender": (UniformWithEvidence, {"features": True}),
    "GEMS-m": (GEMSm, {"tolerance": _TOLERANCE}),
    "GEMS-b": (GEMSb, {}),
    "GEMS-b, `--no-pool`": (GEMSb, {"pool": False}),
    "RAGE": (RAGE, {}),
    "uniform, least squares": (Uniform, {"features": True}),
    "uniform, averages": (Uniform, {"features": False}),
}
_CHAPTER = (
    "GEMS-c",
    "uniform, our recommender",
    "GEMS-c, `--no-pool`",
    "GEMS-c as published",
    "RAGE",
)
_UNIFORM = ("uniform, our recommender", "uniform, least squares", "uniform, averages")
_HEADINGS = ["right", "pulls to settle, mean", "95th percentile", "pulls spent", "stopped itself"]


class Trials(NamedTuple):
    """For each trial: was it right, from which pull on, its pulls, and did it stop itself."""

    right: Any
    settled: Any
    pulls: Any
    stopped: Any

    def cells(self) -> list[Any]:
        settled = self.settled.mean(), np.quantile(self.settled, 0.95), self.pulls.mean()
        return [f"{self.right.mean():.0%}", *map(round, settled), f"{self.stopped.mean():.0%}"]


def run(bench: Bench) -> None:
    count = 2 if bench.quick else 40
    gaps = {f"{gap:.0e}": [hard(gap)] * count for gap in (1e-2, 1e-3, 1e-5)}
    _plot(bench, "hard", "gap", _compare(bench, "The hard instance", "gap", gaps, _CHAPTER, 10**7))
    widths = {str(width): spheres(width, count) for width in (25, 100)}
    _compare(bench, "The appendix's instances", "D", widths, _CHAPTER, 50_000)
    flat = {str(width): spheres(width, count, flat=True) for width in (25, 100)}
    _compare(bench, "Five features that matter equally", "D", flat, _CHAPTER, 50_000)
    _to_the_end(bench, {"the appendix's": widths["100"], "five equal features": flat["100"]})
    linear, loose = clinc(bench.data, count)
    queries = {"linear": linear, "misspecified": loose}
    names = ("GEMS-c", "GEMS-m", "RAGE", *_UNIFORM)
    _compare(bench, "CLINC150's intents", "means", queries, names, 2_000_000)
    _budgets(bench, {"five equal features, D = 100": flat["100"], "CLINC150, linear": linear})


def start(name: str, problem: Problem, limit: int, seed: int) -> tuple[Experiment, Simulation]:
    kind, options = _KINDS[name]
    options = options | {"budget" if kind is GEMSb else "max_pulls": limit}
    search = kind(problem.actions, noise=1.0, seed=seed, **options)
    return search, Simulation(problem.means, seed=seed)


def _trials(name: str, problems: list[Problem], limit: int) -> Trials:
    """Results arrive in parts, so that a recommendation may improve within a large batch."""
    rows = []
    for seed, problem in enumerate(problems):
        search, simulation = start(name, problem, limit, seed)
        settled = None
        while not search.done:
            part = search.waiting.copy()
            step = max(_FIRST_LOOK, int(search.pulls * (_GROWTH - 1)))
            if part.sum() > step:
                part[part > 0] = np.minimum(part[part > 0], apportion(part[part > 0] * 1.0, step))
            simulation.answer(search, part)
            settled = None if simulation.gap(search) else settled or search.pulls
        rows.append((bool(settled), settled or limit, search.pulls, search.outcome != "max pulls"))
    return Trials(*map(np.array, zip(*rows, strict=True)))


def _compare(
    bench: Bench,
    title: str,
    varied: str,
    cases: dict[str, list[Problem]],
    names: tuple[str, ...],
    limit: int,
) -> dict[tuple[str, str], Trials]:
    keys = [(case, name) for case in cases for name in names]
    jobs = [(name, cases[case], limit) for case, name in keys]
    found = dict(zip(keys, bench.map(_trials, jobs), strict=True))
    rows = [[*key, *trials.cells()] for key, trials in found.items()]
    bench.table(f"{title}, up to {limit:,} pulls", [varied, "algorithm", *_HEADINGS], rows)
    return found


def _spent(name: str, problems: list[Problem]) -> list[Any]:
    right, pulls = [], []
    for seed, problem in enumerate(problems):
        search, simulation = start(name, problem, MAX_PULLS, seed)
        right.append(int(simulation.run(search)) == problem.means.argmax())
        pulls.append(search.pulls)
    return [f"{np.mean(right):.0%}", round(np.mean(pulls))]


def _to_the_end(bench: Bench, cases: dict[str, list[Problem]]) -> None:
    names, rows = ("GEMS-c", "GEMS-c, `--no-pool`", "RAGE", "uniform, least squares"), []
    for case, problems in cases.items():
        found = bench.map(_spent, [(name, problems) for name in names])
        rows += [[case, name, *cells] for name, cells in zip(names, found, strict=True)]
        guesses = [p.actions[:, 0].argmax() == p.means.argmax() for p in problems]
        rows.append([case, "the largest first feature", f"{np.mean(guesses):.0%}", 0])
    headings = ["instances", "algorithm", "right", "pulls spent"]
    bench.table("Run until each stops by itself, D = 100", headings, rows)


def _error(name: str, problems: list[Problem], budget: int) -> float:
    wrong = 0
    for seed, problem in enumerate(problems):
        if name == "sequential halving":
            best = sequential_halving(problem.means, budget, seed)
        else:
            search, simulation = start(name, problem, budget, seed)
            best = int(simulation.run(search))
        wrong += best != problem.means.argmax()
    return wrong / len(problems)


def _budgets(bench: Bench, cases: dict[str, list[Problem]]) -> None:
    from matplotlib import pyplot

    budgets = (500, 2000, 8000, 32_000)
    names = ("GEMS-b", "GEMS-b, `--no-pool`", *_UNIFORM, "sequential halving")
    jobs = [(name, cases[case], budget) for case in cases for name in names for budget in budgets]
    errors = np.reshape(bench.map(_error, jobs), (len(cases), len(names), len(budgets)))
    figure, panels = pyplot.subplots(1, len(cases), figsize=(10, 3.5), sharey=True)
    rows = []
    for case, panel, table in zip(cases, panels, errors, strict=True):
        for name, row in zip(names, table, strict=True):
            rows.append([case, name, *(f"{error:.0%}" for error in row)])
            panel.semilogx(budgets, row, marker="o", label=name.replace("`", ""))
        panel.set(title=case, xlabel="budget")
    panels[0].set_ylabel("share of trials that are wrong")
    panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    bench.table("Error by budget", ["problem", "algorithm", *(f"{b:,}" for b in budgets)], rows)
    bench.plot("budget", "Error by budget", figure)


def _plot(bench: Bench, name: str, varied: str, found: dict[tuple[str, str], Trials]) -> None:
    from matplotlib import pyplot

    figure, panel = pyplot.subplots(figsize=(6, 3.5))
    cases = list(dict.fromkeys(case for case, _ in found))
    for algorithm in _CHAPTER:
        pulls = [found[case, algorithm].settled.mean() for case in cases]
        panel.semilogy(cases, pulls, marker="o", label=algorithm.replace("`", ""))
    panel.set(xlabel=varied, ylabel="mean pulls to settle")
    panel.legend()
    bench.plot(name, f"Pulls to settle, by {varied}", figure)
