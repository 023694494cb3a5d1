"""Very many arms: the chapter's experiments, and other problems."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.bandits.baselines import Greedy, Stay
from benchmarks.bandits.regret import Problem, draw_curves, final, regret_curve
from benchmarks.harness import Bench
from iml_vw.base.arrays import Matrix, Vector
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.bandits.arms.emp_moss_plus import EmpMOSSPlusPlus
from iml_vw.reductions.bandits.arms.moss import MOSS
from iml_vw.reductions.bandits.arms.moss_plus import MOSSPlusPlus
from iml_vw.reductions.bandits.arms.parallel import Parallel, subset_size
from iml_vw.reductions.bandits.arms.scout_ucb import ScoutUCB

KINDS: dict[str, Any] = {
    "ScoutUCB": ScoutUCB,
    "empMOSS++": EmpMOSSPlusPlus,
    "MOSS++": MOSSPlusPlus,
    "MOSS": MOSS,
}
CHAPTER = ["ScoutUCB", "empMOSS++", "MOSS++", "MOSS Oracle", "MOSS", "Parallel", "Quantile"]
STAY, GREEDY = "stay until the first 0", "greedy on 2 sqrt(T) arms"
RUNS = {"MOSS": 1, "MOSS Oracle": 2}
"""These two vary little between seeds."""
PUBLISHED = {
    "empMOSS++": "3,007 ± 584",
    "MOSS Oracle": "5,106 ± 18",
    "MOSS": "over 7 times empMOSS++",
    "Quantile": "over 9 times empMOSS++",
}


class Quantile(MOSS):
    """The chapter's peer, QRM2: MOSS on `t^0.347` arms, added to as the rounds double."""

    def _rounds(self) -> float:
        return 2 ** (self.waiting.rounds + 2).bit_length()

    def _played(self, row: int) -> None:
        size = math.ceil((self._rounds() / 2) ** 0.347)
        if size > self.size:
            self.size, self.next_plan = size, 0


def learner(name: str, problem: Problem, seed: int) -> Bandit:
    arms, rounds, best = len(problem.means), problem.rounds, problem.means.max()
    name, anytime, _ = name.partition(", anytime")
    settings: dict[str, Any] = {"horizon": None if anytime else rounds, "seed": seed}
    if name == STAY:
        return Stay(arms, seed)
    if name == GREEDY:
        return Greedy(arms, subset=2 * math.isqrt(rounds), **settings)
    if name == "MOSS Oracle":
        hardness = math.log(arms / 2 / (problem.means == best).sum(), rounds)
        return MOSS(arms, subset=subset_size(rounds, hardness), **settings)
    if name == "Parallel":
        return Parallel(arms, best_mean=best, **settings)
    if name == "Quantile":
        return Quantile(arms, subset=2, **settings)
    return KINDS[name](arms, **settings)


def play(name: str, problem: Problem, seed: int) -> Vector:
    return regret_curve(learner(name, problem, seed), problem, seed)


def compare(bench: Bench, cases: Iterable[tuple[str, Problem, int]]) -> list[Matrix]:
    """The curves of each learner on its problem, for its number of seeds."""
    counted = [(name, problem, 1 if bench.quick else runs) for name, problem, runs in cases]
    jobs = [(name, problem, seed) for name, problem, runs in counted for seed in range(runs)]
    curves = iter(bench.map(play, jobs))
    return [np.array([next(curves) for _ in range(runs)]) for _, _, runs in counted]


def captions(bench: Bench, means: Vector, axes: Any) -> None:
    problem = Problem(means, 1000 if bench.quick else 100_000)
    runs = dict.fromkeys([CHAPTER[0], STAY, GREEDY, *CHAPTER], 10) | RUNS
    runs |= {"ScoutUCB, anytime": 10, "empMOSS++, anytime": 2}
    runs |= {"MOSS++, anytime": 1, "Parallel, anytime": 1}
    curves = dict(zip(runs, compare(bench, ((n, problem, runs[n]) for n in runs)), strict=True))
    bench.table(
        "Regret on captions-652 after 100,000 rounds",
        ["learner", "regret", "worst run", "runs", "published"],
        [
            [name, final(found), round(found[:, -1].max()), len(found), PUBLISHED.get(name, "")]
            for name, found in curves.items()
        ],
    )
    draw_curves(axes, "captions-652", problem.rounds, {name: curves[name] for name in CHAPTER})


def hardness(bench: Bench, by_level: Any, by_round: Any) -> None:
    arms, rounds = 20_000, 500 if bench.quick else 50_000
    levels = [0.1, 0.25, 0.4, 0.5, 0.6, 0.8]
    cases, names = [], [*CHAPTER, GREEDY]
    for level in levels:
        best = math.ceil(arms / (2 * rounds**level))
        means = np.r_[np.full(best, 0.9), np.resize([0.1, 0.2, 0.3, 0.4, 0.5], arms - best)]
        cases += [(name, Problem(means, rounds), RUNS.get(name, 6)) for name in names]
    found = iter(compare(bench, cases))
    curves = {level: {name: next(found) for name in names} for level in levels}
    regrets = {name: [curves[level][name][:, -1].mean() for level in levels] for name in names}
    bench.table(
        "Regret by hardness: 20,000 arms, 50,000 rounds, 6 runs (MOSS 1, MOSS Oracle 2)",
        ["learner", *map(str, levels)],
        [[name, *map(round, row)] for name, row in regrets.items()],
    )
    for name in CHAPTER:
        by_level.plot(levels, regrets[name], marker="o", label=name)
    by_level.set(title="by hardness", xlabel="hardness alpha", ylabel="regret")
    draw_curves(by_round, "hardness 0.25", rounds, {n: curves[0.25][n] for n in CHAPTER})


def other_problems(bench: Bench, means: Vector) -> None:
    rng, rounds = np.random.default_rng(2), 300 if bench.quick else 20_000
    problems = {
        "captions, means halved": Problem(means / 2, rounds),
        "click rates near 2%, 5,000 arms": Problem(rng.beta(1, 50, 5000), rounds),
        "one best of 500: 0.9, others to 0.5": Problem(np.r_[0.9, rng.random(499) / 2], rounds),
        "one best of 100: 0.6, others 0.5": Problem(np.r_[0.6, np.full(99, 0.5)], rounds),
        "10 arms, means 0.3 to 0.5": Problem(np.linspace(0.3, 0.5, 10), rounds),
        "a million arms, uniform means": Problem(rng.random(10**6), rounds),
        "captions, normal noise 0.5": Problem(means, rounds, 0.5),
        "costs near 200, normal, 5,000 arms": Problem(rng.normal(-200, 10, 5000), rounds, 10.0),
        "exponential rewards, 3,000 arms": Problem(rng.uniform(1, 6, 3000), rounds, "exponential"),
        "captions, 500 rounds late": Problem(means, rounds, delay=500),
        "captions, 4 in 5 unanswered": Problem(means, rounds, answered=0.2),
    }
    names = ["ScoutUCB", GREEDY, "empMOSS++", "ScoutUCB, anytime", "empMOSS++, anytime"]
    found = iter(compare(bench, ((name, p, 6) for p in problems.values() for name in names)))
    bench.table(
        "Regret on other problems after 20,000 rounds, 6 runs",
        ["problem", *names],
        [[title, *(final(next(found)) for _ in names)] for title in problems],
    )


def run(bench: Bench) -> None:
    from matplotlib.figure import Figure

    means = np.loadtxt(bench.data / "bandit" / "captions-652.txt")
    figure = Figure(figsize=(14, 4), layout="constrained")
    by_level, by_round, real = figure.subplots(1, 3)
    captions(bench, means, real)
    hardness(bench, by_level, by_round)
    figure.legend(*real.get_legend_handles_labels(), loc="outside right upper")
    bench.plot("regret", "Regret by hardness, at hardness 0.25, and on captions-652", figure)
    other_problems(bench, means)
