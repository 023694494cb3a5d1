"""What abstention buys: fewer wrong answers, and far fewer labels for the same excess error."""

from pathlib import Path

import numpy as np

from benchmarks.active.data import SETS, feed, load
from benchmarks.harness import Bench
from iml_vw.features.context import as_features
from iml_vw.reductions import AbstainingLearner

GAMMAS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.45)
GAMMA = 0.1
WEIGHTS = np.array([1.5, -1.0, 0.5, 0.0, 1.0])


def _answered(data: Path, rows: int | None, name: str, on: str) -> list[tuple[float, float, int]]:
    task, points = load(data, name, rows), []
    for gamma in GAMMAS:
        feed(learner := AbstainingLearner(gamma=gamma, abstain_on=on, seed=0), task.stream)
        beliefs = [(learner.believe(x), y) for x, y in task.test]
        wrong = [belief.best != y for belief, y in beliefs if not belief.unsure]
        points.append((float(np.mean(wrong)), 1 - len(wrong) / len(beliefs), learner.labels))
    return points


def gammas(bench: Bench, rows: int | None) -> None:
    """The error on the test examples that are answered, as gamma grows."""
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(1, 2, figsize=(10, 3.5), sharey=True)
    for axes, on in zip(panels, ("bounds", "score"), strict=True):
        curves = bench.map(_answered, [(bench.data, rows, name, on) for name in SETS])
        table = [
            [f"{gamma:g}", *(f"{error:.4f} / {share:.1%} / {n:,}" for error, share, n in row)]
            for gamma, *row in zip(GAMMAS, *curves, strict=True)
        ]
        title = f"Abstaining on the {on}: error on answers / share abstained / labels"
        bench.table(title, ["gamma", *SETS], table)
        for name, curve in zip(SETS, curves, strict=True):
            axes.plot(GAMMAS, [point[0] for point in curve], marker="o", label=name)
        axes.set(title=f"--abstain-on {on}", xlabel="gamma")
    panels[0].set(ylabel="error on the examples answered", ylim=0)
    panels[1].legend()
    bench.plot("gamma", "The error on answered examples against gamma", figure)


def _noisy(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian contexts, and their chances under a logistic model."""
    xs = rng.normal(size=(size, len(WEIGHTS)))
    return xs, 1 / (1 + np.exp(-xs @ WEIGHTS))


def _growth(lengths: list[int], seed: int) -> list[list[float]]:
    """At each length: labels and excess error with abstention, without it, and passively."""
    rng = np.random.default_rng(seed)
    (xs, chances), (test, truth) = _noisy(rng, lengths[-1]), _noisy(rng, min(lengths[-1], 20_000))
    ys, probes = (rng.random(len(xs)) < chances).tolist(), [as_features(x) for x in test]
    learners = [AbstainingLearner(gamma=gamma, seed=seed) for gamma in (GAMMA, 0, 0)]
    points = []
    for start, stop in zip([0, *lengths], lengths, strict=False):
        for x, y in zip(map(as_features, xs[start:stop]), ys[start:stop], strict=True):
            for learner in learners[:2]:
                feed(learner, [(x, y)])
            learners[2].learn_one(x, y)
        point: list[float] = []
        for learner in learners:
            best, unsure = np.array([(b.best, b.unsure) for b in map(learner.believe, probes)]).T
            least = np.minimum(truth, 1 - truth)
            cost = np.where(
                unsure, np.maximum(0.5 - GAMMA, least), np.where(best, 1 - truth, truth)
            )
            point += learner.labels, float(np.mean(cost - least))
        points.append(point)
    return points


def label_growth(bench: Bench) -> None:
    """Labels against excess error on a noisy stream that the oracle's class fits exactly."""
    from matplotlib import pyplot

    lengths = [250 * 4**power for power in range(2 if bench.quick else 6)]
    seeds = range(1 if bench.quick else 4)
    means = np.mean(bench.map(_growth, [(lengths, seed) for seed in seeds]), 0)
    names = [f"gamma {GAMMA}", "gamma 0", "passive"]
    table = [
        [length, *(f"{labels:,.0f} / {excess:.1e}" for labels, excess in row.reshape(-1, 2))]
        for length, row in zip(lengths, means, strict=True)
    ]
    bench.table("A noisy stream: labels / excess error", ["examples", *names], table)
    figure, axes = pyplot.subplots()
    for at, name in enumerate(names):
        axes.loglog(1 / means[:, 2 * at + 1], means[:, 2 * at], marker="o", label=name)
    axes.set(xlabel="1 / excess error", ylabel="labels")
    axes.legend()
    bench.plot("labels", "Labels against 1 / excess error", figure)
