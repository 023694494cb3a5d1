"""SmoothIGW on ranges, beside VW's CATS and CBZO, and on the caption contest."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

from benchmarks.bandits import regret
from benchmarks.bandits.baselines import Stay
from benchmarks.bandits.ranges_problems import (
    PRICES,
    SHAPES,
    cats,
    cbzo,
    matrix,
    problem,
    standardised,
)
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
CBZO = [
    f"--cbzo --policy linear --radius {radius} -l {rate}"
    for radius, rate in ((0.025, 5e-5), (0.05, 1e-4), (0.05, 2e-4), (0.1, 3e-4), (0.1, 1e-3))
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


def player(bandit: Bandit) -> tuple[Callable[[str], Any], Callable[[Any, float], None]]:
    def choose(context: str) -> Any:
        decision = bandit.choose(context)
        return decision.action, decision

    return choose, bandit.learn


def _earn(learner: str, variant: int, name: str, data: Path, rounds: int | None) -> Vector:
    """`variant` is one of our seeds or, for VW, whether the features are standardised."""
    if learner in LEARNERS:
        return problem(name, data, rounds).play(*player(LEARNERS[learner](variant)))
    peer = cats(learner) if learner in CATS else cbzo(learner)
    return (standardised if variant else problem)(name, data, rounds).play(*peer)


def _runs(bench: Bench, keys: list[tuple[str, int, str]], rounds: int | None) -> dict[Any, Vector]:
    results = bench.map(_earn, [(*key, bench.data, rounds) for key in keys])
    return dict(zip(keys, results, strict=True))


def _best(settings: list[str], runs: dict[Any, Vector], variant: int, name: str) -> Vector:
    earned = (runs[options, variant, name] for options in settings)
    return max(earned, key=lambda rewards: np.nan_to_num(rewards.mean(), nan=-np.inf))


def _prices(bench: Bench) -> None:
    rounds, seeds = (300, range(2)) if bench.quick else (None, range(3))
    players = [(name, seed) for name in LEARNERS for seed in (seeds if name == DEFAULT else [0])]
    players += [(options, variant) for options in CATS for variant in (0, 1)]
    players += [(options, 1) for options in CBZO]
    runs = _runs(bench, [(*player, file) for player in players for file in PRICES], rounds)
    figure, panels = pyplot.subplots(1, 2, figsize=(11, 4))
    columns = []
    for file, axes in zip(PRICES, panels, strict=True):
        task = problem(file, bench.data, rounds)
        table = np.column_stack([matrix(task.contexts), np.ones(len(task.hidden))])
        fitted = table @ np.linalg.lstsq(table, task.hidden)[0]
        rewards = {name: runs[name, 0, file] for name in LEARNERS} | {
            DEFAULT: np.mean([runs[DEFAULT, seed, file] for seed in seeds], axis=0),
            "VW `--cats`, best setting": _best(CATS, runs, 0, file),
            "VW `--cats`, standardised, best setting": _best(CATS, runs, 1, file),
            "VW `--cbzo`, standardised, best setting": _best(CBZO, runs, 1, file),
            "the best constant": -abs(np.median(task.hidden) - task.hidden),
            "least squares on every price": -abs(fitted.clip(0, 1) - task.hidden),
        }
        columns.append([-float(earned.mean()) for earned in rewards.values()])
        played = np.arange(1, len(task.hidden) + 1)
        for name, earned in rewards.items():
            if "smoothness" not in name and "constant" not in name:
                axes.plot(played, -earned.cumsum() / played, label=name.replace("`", ""))
        axes.set(title=file, xlabel="round", ylabel="average loss so far", ylim=(0, 0.3))
    panels[1].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    bench.table("Average loss", ["learner", *PRICES], zip(rewards, *columns, strict=True))
    bench.plot("prices", "Average loss against rounds", figure)


def _shapes(bench: Bench) -> None:
    rounds, seeds = (200, range(2)) if bench.quick else (10_000, range(3))
    players = [(DEFAULT, seed) for seed in seeds] + [(options, 0) for options in CATS]
    players += [(options, 1) for options in CBZO]
    runs = _runs(bench, [(*player, name) for name in SHAPES for player in players], rounds)
    rows = []
    for name in SHAPES:
        ours = np.array([runs[DEFAULT, seed, name] for seed in seeds])
        figures = (
            ours.mean(),
            ours.mean(axis=1).min(),
            ours[:, -rounds // 5 :].mean(),
            _best(CATS, runs, 0, name).mean(),
            _best(CBZO, runs, 1, name).mean(),
            *problem(name, bench.data, rounds).yardsticks(),
        )
        rows.append([name, *(f"{figure:.4f}" for figure in figures)])
    headings = ["default", "worst seed", "last fifth", "VW `--cats`", "VW `--cbzo`"]
    headings += ["best constant", "ideal"]
    bench.table("Average reward under other curves", ["problem", *headings], rows)


def _caption_regret(means: Vector, rounds: int, seed: int) -> Vector:
    bandit = SmoothIGW(Arms(len(means)), seed=seed)
    return regret.regret_curve(bandit, regret.Problem(means, rounds), seed)


def _captions(bench: Bench) -> None:
    rounds, seeds = (1000, range(2)) if bench.quick else (100_000, range(8))
    means = np.loadtxt(bench.data / "bandit" / "captions-652.txt")
    curves = np.array(bench.map(_caption_regret, [(means, rounds, seed) for seed in seeds]))
    task = regret.Problem(means, rounds)
    stays = [regret.regret_curve(Stay(len(means), seed), task, seed) for seed in seeds]
    rows = [
        ["SmoothIGW under Corral, default", regret.final(curves)],
        ["stay until the first 0", regret.final(np.array(stays))],
        ["SmoothIGW under Corral, published", "about 2,500"],
        ["empMOSS++, published", "3,007 ± 584"],
    ]
    bench.table(f"Regret on captions-652 after {rounds:,} rounds", ["learner", "regret"], rows)
    figure, axes = pyplot.subplots(figsize=(5.5, 3.5))
    regret.draw_curves(axes, "captions-652", rounds, {DEFAULT: curves})
    axes.plot([100_000], [2500], "k*", label="published")
    axes.legend()
    bench.plot("captions", "Regret against rounds", figure)


def run(bench: Bench) -> None:
    """All of this topic's tables and plots."""
    _prices(bench)
    _shapes(bench)
    _captions(bench)
