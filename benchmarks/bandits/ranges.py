"""SmoothIGW on ranges, beside VW's CATS, and on the caption contest."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

from benchmarks.bandits import regret
from benchmarks.bandits.ranges_problems import PRICES, SHAPES, cats, matrix, problem, standardised
from benchmarks.harness import Bench
from iml_vw import Arms, Bandit, Interval
from iml_vw.base.arrays import Vector
from iml_vw.oracles import ArgminOracle, RiverOracle, VWOracle
from iml_vw.reductions import Corral, SmoothIGW
from iml_vw.reductions.bandits.ranges.smooth_igw import LEVELS

UNIT = Interval(0, 1)
DEFAULT = "SmoothIGW, default"
CATS = [
    "--cats 4 --bandwidth 0.125 -l 0.05",
    "--cats 8 --bandwidth 0.125 -l 0.05",
    "--cats 8 --bandwidth 0.125 -l 0.01",
    "--cats 8 --bandwidth 0.125 --coin",
    "--cats 32 --bandwidth 0.03 --coin --epsilon 0.2",
]


def _stable_bases(seed: int) -> Bandit:
    bases = [SmoothIGW(UNIT, ArgminOracle(), smoothness=h, seed=n) for n, h in enumerate(LEVELS)]
    return Corral(bases, share=False, learning_rate=0.1, seed=seed)


LEARNERS: dict[str, Callable[[int], Bandit]] = {
    DEFAULT: lambda seed: SmoothIGW(UNIT, seed=seed),
    "`--smoothness 0.5`, no Corral": lambda seed: SmoothIGW(UNIT, smoothness=0.5, seed=seed),
    "`--smoothness 0.004`, no Corral": lambda seed: SmoothIGW(UNIT, smoothness=0.004, seed=seed),
    "`--oracle argmin`": lambda seed: SmoothIGW(UNIT, ArgminOracle(), seed=seed),
    "`--oracle argmin:rff`": lambda seed: SmoothIGW(
        UNIT, ArgminOracle(fourier=256, seed=99), seed=seed
    ),
    "`--oracle vw`": lambda seed: SmoothIGW(UNIT, VWOracle(), seed=seed),
    "`--oracle river`": lambda seed: SmoothIGW(UNIT, RiverOracle(), seed=seed),
    "as printed: Corral over stable bases": _stable_bases,
}


def _player(bandit: Bandit) -> tuple[Callable[[str], Any], Callable[[Any, float], None]]:
    def choose(context: str) -> Any:
        decision = bandit.choose(context)
        return decision.action, decision

    return choose, bandit.learn


def _earn(learner: str, variant: int, name: str, data: Path, rounds: int | None) -> Vector:
    """`variant` is one of our seeds or, for CATS, whether the features are standardised."""
    if learner in LEARNERS:
        return problem(name, data, rounds).play(*_player(LEARNERS[learner](variant)))
    return (standardised if variant else problem)(name, data, rounds).play(*cats(learner))


def _runs(bench: Bench, keys: list[tuple[str, int, str]], rounds: int | None) -> dict[Any, Vector]:
    results = bench.map(_earn, [(*key, bench.data, rounds) for key in keys])
    return dict(zip(keys, results, strict=True))


def _best_cats(runs: dict[Any, Vector], variant: int, name: str) -> Vector:
    return max((runs[options, variant, name] for options in CATS), key=np.mean)


def _prices(bench: Bench) -> None:
    rounds, seeds = (300, range(2)) if bench.quick else (None, range(3))
    players = [(name, seed) for name in LEARNERS for seed in (seeds if name == DEFAULT else [0])]
    players += [(options, variant) for options in CATS for variant in (0, 1)]
    runs = _runs(bench, [(*player, file) for player in players for file in PRICES], rounds)
    figure, panels = pyplot.subplots(1, 2, figsize=(11, 4))
    columns = []
    for file, axes in zip(PRICES, panels, strict=True):
        task = problem(file, bench.data, rounds)
        table = np.column_stack([matrix(task.contexts), np.ones(len(task.hidden))])
        fitted = table @ np.linalg.lstsq(table, task.hidden)[0]
        rewards = {name: runs[name, 0, file] for name in LEARNERS} | {
            DEFAULT: np.mean([runs[DEFAULT, seed, file] for seed in seeds], axis=0),
            "VW `--cats`, best setting": _best_cats(runs, 0, file),
            "VW `--cats`, standardised, best setting": _best_cats(runs, 1, file),
            "always the median": -abs(np.median(task.hidden) - task.hidden),
            "least squares on every price": -abs(fitted.clip(0, 1) - task.hidden),
        }
        columns.append([-float(earned.mean()) for earned in rewards.values()])
        played = np.arange(1, len(task.hidden) + 1)
        for name, earned in rewards.items():
            if "smoothness" not in name and "median" not in name:
                axes.plot(played, -earned.cumsum() / played, label=name.replace("`", ""))
        axes.set(title=file, xlabel="round", ylabel="average loss so far", ylim=(0, 0.3))
    panels[1].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    bench.table("Average loss", ["learner", *PRICES], zip(rewards, *columns, strict=True))
    bench.plot("prices", "Average loss against rounds", figure)


def _shapes(bench: Bench) -> None:
    rounds, seeds = (200, range(2)) if bench.quick else (10_000, range(3))
    players = [(DEFAULT, seed) for seed in seeds] + [(options, 0) for options in CATS]
    runs = _runs(bench, [(*player, name) for name in SHAPES for player in players], rounds)
    rows = []
    for name in SHAPES:
        ours = np.array([runs[DEFAULT, seed, name] for seed in seeds])
        figures = (
            ours.mean(),
            ours.mean(axis=1).min(),
            ours[:, -rounds // 5 :].mean(),
            _best_cats(runs, 0, name).mean(),
            *problem(name, bench.data, rounds).yardsticks(),
        )
        rows.append([name, *(f"{figure:.4f}" for figure in figures)])
    headings = ["default", "worst seed", "last fifth", "VW `--cats`", "best constant", "ideal"]
    bench.table("Average reward under other curves", ["problem", *headings], rows)


def _caption_regret(means: Vector, rounds: int, seed: int) -> Vector:
    bandit = SmoothIGW(Arms(len(means)), seed=seed)
    return regret.regret_curve(bandit, regret.Problem(means, rounds), seed)


def _captions(bench: Bench) -> None:
    rounds, seeds = (1000, range(2)) if bench.quick else (100_000, range(8))
    means = np.loadtxt(bench.data / "bandit" / "captions-652.txt")
    curves = np.array(bench.map(_caption_regret, [(means, rounds, seed) for seed in seeds]))
    rows = [
        ["SmoothIGW under Corral, default", regret.final(curves)],
        ["SmoothIGW under Corral, published", "about 2,500"],
        ["empMOSS++, published", "3,007 ± 584"],
    ]
    bench.table(f"Regret on captions-652 after {rounds:,} rounds", ["learner", "regret"], rows)
    figure, axes = pyplot.subplots(figsize=(5.5, 3.5))
    regret.draw_curves(axes, "captions-652", rounds, {DEFAULT: curves})
    axes.plot([100_000], [2500], "k*", label="published")
    axes.legend()
    bench.plot("captions", "Regret against rounds", figure)


def _speed(bench: Bench) -> None:
    rounds, rows = 300 if bench.quick else 20_640, []
    for file in PRICES:
        task = problem(file, bench.data, rounds)
        times = np.empty((7, 2))
        for attempt in range(len(times)):
            for side, player in enumerate((_player(SmoothIGW(UNIT, seed=0)), cats(CATS[1]))):
                start = time.perf_counter()
                task.play(*player)
                times[attempt, side] = (time.perf_counter() - start) / rounds * 1e6
        ours, theirs = times.min(axis=0)
        rows.append([file, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}"])
    bench.table("Microseconds a round", ["data", "ours", "VW `--cats`", "VW / ours"], rows)


def run(bench: Bench) -> None:
    """All of this topic's tables and plots."""
    _speed(bench)
    _prices(bench)
    _shapes(bench)
    _captions(bench)
