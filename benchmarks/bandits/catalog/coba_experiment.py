"""Our bandits beside Coba's own learners, in Coba's harness."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Bench

SYNTHETIC = ["linear", "neighbors", "kernel", "mlp"]
CHANGING = "linear, new actions each round"
ENVIRONMENTS = [*SYNTHETIC, CHANGING, "image segments", "clinc, 8 intents"]
LINEAR = [1, "a", "ax"]
# Each peer's defaults come first.
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "iml-vw": [{}],
    "VW epsilon": [{}, {"features": LINEAR}, {"epsilon": 0.15, "features": LINEAR}],
    "VW SquareCB": [{}, {"features": LINEAR}, {"gamma_scale": 100, "features": LINEAR}],
    "LinUCB": [{}, {"alpha": 0.25}],
    "Corral": [{}, {"mode": "off-policy"}],
}


def environment(name: str, data: Path, rounds: int, seed: int) -> Any:
    import coba
    from river.datasets import ImageSegments

    if name in SYNTHETIC or name == CHANGING:
        make = getattr(coba.Environments, f"from_{name.partition(',')[0]}_synthetic")
        return make(rounds, n_action_features=5 * (name == CHANGING), seed=seed).binary()
    if name == "image segments":
        rows = [(list(x.values()), y) for x, y in ImageSegments()]
    else:
        with gzip.open(data / "bandit" / "clinc.vw.gz", "rt") as file:
            lines = [line.split(" ", 2) for line in file]
        kept = sorted({line[0] for line in lines})[:8]
        rows = [
            ([float(pair.partition(":")[2]) for pair in text.split()[:32]], label)
            for label, _, text in lines
            if label in kept
        ]
    # Coba makes a categorical label one-hot. Its LinUCB fails on plain strings.
    levels = sorted({label for _, label in rows})
    contexts, labels = [x for x, _ in rows], [coba.Categorical(y, levels) for _, y in rows]
    labelled = coba.Environments.from_supervised(contexts, labels, "c").materialize()
    return labelled.shuffle(seed).take(rounds).scale("mean", "std")


def learner(name: str, settings: dict[str, Any], changing: bool, seed: int) -> Any:
    import coba

    from iml_vw.compat.coba_learner import CobaLearner
    from iml_vw.reductions.bandits.catalog.spanner_igw import SpannerIGW
    from iml_vw.reductions.bandits.catalog.square_cb import SquareCB

    if name == "iml-vw":
        return CobaLearner(SquareCB if changing else SpannerIGW, menu=changing, seed=seed)
    if name == "Corral":
        bases = [coba.VowpalEpsilonLearner(features=LINEAR), coba.LinUCBLearner(alpha=0.25)]
        return coba.CorralLearner(bases, seed=seed, **settings)
    kind = {
        "VW epsilon": coba.VowpalEpsilonLearner,
        "VW SquareCB": coba.VowpalSquarecbLearner,
        "LinUCB": coba.LinUCBLearner,
    }[name]
    return kind(seed=seed, **settings)


def experiment(name: str, data: Path, rounds: int, seed: int) -> list[float]:
    """Each learner's average reward, in the order of `SETTINGS`."""
    import coba

    learners = [
        learner(peer, settings, name == CHANGING, seed)
        for peer, grid in SETTINGS.items()
        for settings in grid
    ]
    environments = environment(name, data, rounds, seed).materialize()
    table = coba.Experiment(environments, learners).run(quiet=True).interactions
    owners, rewards = np.array(table["learner_id"]), np.array(table["reward"])
    if len(set(owners)) < len(learners):
        raise RuntimeError(f"a learner failed on {name}; Coba logs why without quiet=True")
    return [float(rewards[owners == number].mean()) for number in range(len(learners))]


def run(bench: Bench) -> None:
    from matplotlib.figure import Figure

    rounds, seeds = (50, [1]) if bench.quick else (2000, [1, 2, 3])
    jobs = [(name, bench.data, rounds, seed) for name in ENVIRONMENTS for seed in seeds]
    found = np.reshape(bench.map(experiment, jobs), (len(ENVIRONMENTS), len(seeds), -1))
    means = found.mean(axis=1)
    edges = np.cumsum([len(grid) for grid in SETTINGS.values()])[:-1]
    rows = []
    for name, row in zip(ENVIRONMENTS, means, strict=True):
        (ours,), *peers = np.split(row, edges)
        rows.append([name, float(ours), *(f"{grid[0]:.3f} / {grid.max():.3f}" for grid in peers)])
    bench.table(
        "Average reward; for a peer, with its defaults / with its best setting",
        ["environment", *SETTINGS],
        rows,
    )
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    for name, grid in zip(SETTINGS, np.split(means, edges, axis=1), strict=True):
        marker, size = ("*", 13) if name == "iml-vw" else ("o", 6)
        axes.plot(grid.max(axis=1), ENVIRONMENTS, marker, markersize=size, label=name)
    axes.set(xlabel="average reward; a peer has its best setting")
    axes.invert_yaxis()
    axes.grid(axis="y")
    figure.legend(loc="outside right upper")
    bench.plot("rewards", "Average reward in each environment", figure)
