"""How often a search ends on the wrong action, when rewards are rare, uneven or skewed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Bench
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.learners.experiment import Experiment
from iml_vw.reductions import RAGE, GEMSc, GEMSm

LIMIT = 10**7
Draw = Callable[[np.random.Generator, Indices, Indices], tuple[Vector, Vector]]
"""For some actions and counts, each one's sum of results and sum of their squares."""


class Problem(NamedTuple):
    """True means, a way to draw results, and features if there are any."""

    means: Vector
    draw: Draw
    features: Matrix | None = None


def clicks(rates: Vector, hit: float = 1.0, miss: float = 0.0) -> Problem:
    """Each result is `hit` with the action's rate, and otherwise `miss`."""

    def draw(rng: np.random.Generator, rows: Indices, counts: Indices) -> tuple[Vector, Vector]:
        hits = rng.binomial(counts, rates[rows])
        return hits * hit + (counts - hits) * miss, hits * hit**2 + (counts - hits) * miss**2

    return Problem(rates * hit + (1 - rates) * miss, draw)


def gaussian(means: Vector, sds: Vector) -> Problem:
    """Gaussian results, with a standard deviation for each action."""

    def draw(rng: np.random.Generator, rows: Indices, counts: Indices) -> tuple[Vector, Vector]:
        sums = rng.normal(counts * means[rows], sds[rows] * np.sqrt(counts))
        return sums, sums**2 / counts + sds[rows] ** 2 * 2 * rng.gamma((counts - 1) / 2)

    return Problem(means, draw)


def revenue(means: Vector, shapes: Vector, rate: float = 1.0) -> Problem:
    """Log-normal sales, which a share `rate` of the visitors make."""
    centres = np.log(means / rate) - shapes**2 / 2

    def draw(rng: np.random.Generator, rows: Indices, counts: Indices) -> tuple[Vector, Vector]:
        sales = map(rng.lognormal, centres[rows], shapes[rows], rng.binomial(counts, rate))
        sums, squares = np.array([(each.sum(), each @ each) for each in sales]).T
        return sums, squares

    return Problem(means, draw)


def _with_features(make: Callable[[Vector], Problem]) -> Problem:
    """Twelve actions in four dimensions, whose means run from 0.002 to 0.05."""
    features = np.random.default_rng(0).dirichlet(np.full(4, 0.2), 12)
    features[:4] = np.eye(4)
    features[4:, 0] *= 0.5
    return make(0.002 + features @ [0.048, 0.038, 0, 0])._replace(features=features)


PROBLEMS = {
    "rare clicks": clicks(np.r_[0.05, 0.04, np.full(48, 0.001)]),
    "unequal noise": gaussian(np.r_[1.0, 0.8, np.zeros(18)], np.r_[5.0, np.full(19, 0.3)]),
    "log-normal revenue": revenue(np.r_[1.0, 0.8, np.full(8, 0.5)], np.r_[1.5, np.full(9, 0.5)]),
    "rarer clicks": clicks(np.r_[0.002, 0.001, np.full(8, 0.0002)]),
    "rare failures": clicks(np.r_[0.002, 0.004, np.full(8, 0.02)], hit=-20.0, miss=3.0),
    "rare log-normal sales": revenue(np.r_[1.0, 0.7, np.full(8, 0.2)], np.full(10, 1.5), 0.02),
    "clicks, with features": _with_features(clicks),
    "unequal noise, with features": _with_features(lambda means: gaussian(means, 3 * means)),
}
RULES: dict[str, Callable[..., Experiment]] = {
    "RAGE": RAGE,
    "RAGE, one noise level": RAGE,
    "GEMS-c": GEMSc,
    "GEMS-c, no pool": partial(GEMSc, pool=False),
    "GEMS-m": GEMSm,
}


def _pooled_noise(problem: Problem) -> float:
    """The one noise level that equally many results of each action would suggest."""
    rows, counts = np.arange(len(problem.means)), np.full(len(problem.means), 100_000)
    sums, squares = problem.draw(np.random.default_rng(0), rows, counts)
    return float(np.sqrt((squares / counts - (sums / counts) ** 2).mean()))


def trials(rule: str, name: str, with_sd: bool, runs: int) -> tuple[float, float, int]:
    """The shares of runs that stop by themselves, and that stop on a wrong action; median pulls."""
    means, draw, features = PROBLEMS[name]
    # GEMS-m promises twice its tolerance, so with this one only the best action will do.
    options = {"tolerance": np.diff(np.sort(means))[-1] / 2.1} if rule == "GEMS-m" else {}
    if rule == "RAGE, one noise level":
        options["noise"] = _pooled_noise(PROBLEMS[name])
    stopped, wrong, pulls = 0, 0, []
    for seed in range(runs):
        actions = len(means) if features is None else features
        search = RULES[rule](actions, max_pulls=LIMIT, seed=seed, **options)
        rng = np.random.default_rng([seed, 1])
        while not search.done:
            rows = np.flatnonzero(search.waiting)
            counts = search.waiting[rows]
            sums, squares = draw(rng, rows, counts)
            sds = np.sqrt(np.maximum(squares - sums**2 / counts, 0) / np.maximum(counts - 1, 1))
            search.record(rows, counts, sums / counts, sds if with_sd else None)
        if search.certified or ("GEMS" in rule and search.outcome != "max pulls"):
            stopped += 1
            wrong += int(search.best) != int(means.argmax())
        pulls.append(search.pulls)
    return stopped / runs, wrong / runs, int(np.median(pulls))


def run(bench: Bench) -> None:
    for rules, runs in ((["RAGE"], 1000), (list(RULES)[1:], 100)):
        keys = [(rule, name) for rule in rules for name in PROBLEMS]
        jobs = [(*key, with_sd, 2 if bench.quick else runs) for key in keys for with_sd in (1, 0)]
        cells = [
            (f"{stopped:.1%}", f"{wrong:.1%}", pulls)
            for stopped, wrong, pulls in bench.map(trials, jobs)
        ]
        headings = [
            f"{form}: {name}" for form in ("sd", "no sd") for name in ("stopped", "wrong", "pulls")
        ]
        rows = [[*key, *cells[2 * at], *cells[2 * at + 1]] for at, key in enumerate(keys)]
        bench.table(f"{runs:,} runs of each problem", ["rule", "problem", *headings], rows)
