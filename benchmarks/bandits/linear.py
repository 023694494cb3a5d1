"""Linear bandits of unknown dimension: the chapter's experiments."""

import math

import numpy as np

from benchmarks.bandits.regret import Problem, draw_curves, final, regret_curve
from benchmarks.harness import Bench
from iml_vw.actions.catalog import Catalog
from iml_vw.base.arrays import Matrix, Vector
from iml_vw.learners.bandit import Bandit
from iml_vw.reductions.bandits.linear.linucb import LinUCB
from iml_vw.reductions.bandits.linear.linucb_plus import LinUCBPlusPlus
from iml_vw.reductions.bandits.linear.linucb_plus_corral import LinUCBPlusPlusCorral
from iml_vw.reductions.selection.dynamic_balancing import DynamicBalancing
from iml_vw.reductions.selection.smooth_corral import SmoothCorral

CHAPTER = [
    "LinUCB++",
    "LinUCB++, as printed",
    "LinUCB++ with Corral, as printed",
    "LinUCB",
    "LinUCB Oracle",
    "Smooth Corral, as printed",
    "Dynamic Balancing, as printed",
]
GUESS = "LinUCB on sqrt(T) columns"
OTHERS = [GUESS, "LinUCB++, anytime", "LinUCB++ with Corral", "Smooth Corral", "Dynamic Balancing"]
TRUE_DIMENSION = 12


def ball(seed: int, expressive: bool, shrink: int) -> Matrix:
    """Arms uniform in the unit ball and, for an expressive set, their truncations."""
    count, width = (800 // shrink, 400 // shrink) if expressive else (1200 // shrink, 600 // shrink)
    rng = np.random.default_rng(seed)
    arms = rng.normal(size=(count, width))
    arms *= (rng.random(count) ** (1 / width) / np.linalg.norm(arms, axis=1))[:, None]
    kept = [width, 128, 64, 32, 16, 8] if expressive else [width]
    return np.vstack([arms * (np.arange(width) < columns) for columns in kept])


def learner(name: str, catalog: Catalog, true_dimension: int, rounds: int, seed: int) -> Bandit:
    name, _, form = name.partition(", ")
    printed = form == "as printed"
    if name == "LinUCB++":
        horizon = None if form == "anytime" else rounds
        return LinUCBPlusPlus(catalog, reuse=not printed, horizon=horizon, seed=seed)
    if name == "LinUCB++ with Corral":
        return LinUCBPlusPlusCorral(catalog, reuse=not printed, horizon=rounds, seed=seed)
    if name == GUESS:
        return LinUCB(catalog, dimensions=min(math.isqrt(rounds), catalog.width))
    if name.startswith("LinUCB"):
        return LinUCB(catalog, dimensions=true_dimension if name == "LinUCB Oracle" else None)
    widths = [2**power for power in range(math.ceil(math.log2(catalog.width)))]
    bases = [LinUCB(catalog, dimensions=width) for width in widths]
    if name == "Smooth Corral":
        rate = rounds**-0.5 if printed else None
        return SmoothCorral(bases, share=not printed, learning_rate=rate, horizon=rounds, seed=seed)
    bounds = [math.sqrt(width) / 10 for width in widths]
    return DynamicBalancing(bases, share=not printed, regret_bounds=bounds)


def play(name: str, expressive: bool, true_dimension: int, seed: int, shrink: int) -> Vector:
    arms = ball(seed, expressive, shrink)
    means = arms[:, :true_dimension].sum(axis=1) / math.sqrt(true_dimension)
    problem = Problem(means, 2500 // shrink, noise=0.1)
    bandit = learner(name, Catalog(arms), true_dimension, problem.rounds, seed)
    return regret_curve(bandit, problem, seed)


def run(bench: Bench) -> None:
    from matplotlib.figure import Figure

    shrink, dimensions = 10 if bench.quick else 1, [5, 20, 35]
    runs = {(name, False, TRUE_DIMENSION): 6 for name in CHAPTER + OTHERS}
    runs |= {(name, True, TRUE_DIMENSION): 3 for name in CHAPTER}
    runs |= {(name, False, dimension): 3 for name in CHAPTER for dimension in dimensions}
    if bench.quick:
        runs = dict.fromkeys(runs, 1)
    jobs = [(*case, seed, shrink) for case, count in runs.items() for seed in range(count)]
    found = iter(bench.map(play, jobs))
    curves = {case: np.array([next(found) for _ in range(count)]) for case, count in runs.items()}

    bench.table(
        "Regret after 2,500 rounds, true dimension 12",
        ["learner", "1,200 arms, d 600, 6 runs", "expressive: 4,800 arms, d 400, 3 runs"],
        [
            [
                name,
                final(curves[name, False, TRUE_DIMENSION]),
                final(curves[name, True, TRUE_DIMENSION]) if name in CHAPTER else "",
            ]
            for name in CHAPTER + OTHERS
        ],
    )
    regrets = {name: [curves[name, False, d][:, -1].mean() for d in dimensions] for name in CHAPTER}
    bench.table(
        "Regret by true dimension: 1,200 arms, d 600, 3 runs",
        ["learner", *map(str, dimensions)],
        [[name, *map(round, row)] for name, row in regrets.items()],
    )
    figure = Figure(figsize=(14, 4), layout="constrained")
    plain, by_dimension, expressive = figure.subplots(1, 3)
    for axes, title in ((plain, "1,200 arms, d 600"), (expressive, "expressive, d 400")):
        shown = {name: curves[name, axes is expressive, TRUE_DIMENSION] for name in CHAPTER}
        draw_curves(axes, title, 2500 // shrink, shown)
    for row in regrets.values():
        by_dimension.plot(dimensions, row, marker="o")
    by_dimension.set(title="by true dimension", xlabel="true dimension", ylabel="regret")
    figure.legend(*plain.get_legend_handles_labels(), loc="outside right upper")
    bench.plot("regret", "Regret by round, by true dimension, and on an expressive set", figure)
