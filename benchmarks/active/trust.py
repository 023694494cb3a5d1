"""Whether what the learner says of itself is true: its limit on the error, and its bounds.

Also what abstention saves where many examples are coin tosses.
"""

from pathlib import Path

import numpy as np

from benchmarks.active.data import Task, feed, load
from benchmarks.harness import Bench
from iml_vw.features.context import as_features
from iml_vw.reductions.active.abstaining import AbstainingLearner
from iml_vw.reductions.active.printed.epoch import EpochLearner

LIMITED = ("sms", "adult", "elec", "gloss", "magic", "satimage")
GAMMA = 0.1


def _limited(task: Task, limit: float) -> tuple[float, float, float, float]:
    """Over the stream: the error on answers over the limit, the share answered, the share that the
    best fixed threshold on the same scores answers in hindsight, and the share of labels."""
    learner, rows = task.learner(max_error=limit, seed=0), []
    for x, y in task.stream:
        verdict = learner.decide(x)
        rows.append(
            (max(verdict.belief.scores), verdict.belief.best != y, verdict.label is not None)
        )
        if verdict.ask:
            learner.learn_one(x, y)
    scores, wrong, answered = np.array(rows).T
    within = np.flatnonzero(np.cumsum(wrong[np.argsort(-scores)] - limit) <= 0)
    best = (within.max(initial=-1) + 1) / len(rows)
    error = wrong @ answered / max(answered.sum(), 1)
    return error / limit, answered.mean(), best, learner.labels / len(rows)


def _limits(data: Path, rows: int | None, name: str) -> list[str]:
    task = load(data, name, rows)
    task = Task(task.stream[:15_000], task.test, task.classes)
    feed(learner := task.learner(seed=0), task.stream)
    error = max(task.tested(learner).error, 0.001)
    cells = (_limited(task, error / part) for part in (2, 4))
    return [name, f"{error:.3f}", *("{:.2f} / {:.1%} / {:.1%} / {:.0%}".format(*c) for c in cells)]


def limits(bench: Bench, rows: int | None) -> None:
    """`--max-error` at a half and at a quarter of each set's error."""
    table = [_limits(bench.data, rows, name) for name in LIMITED]
    title = "`--max-error`: error on answers over E / answered / best in hindsight / labels"
    bench.table(title, ["", "error", "E is half of it", "E is a quarter"], table)


def _coverage(kind: type, width: int, size: int, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    xs, weights = rng.normal(size=(size, width)), rng.normal(size=width) * 2 / width**0.5
    learner, rows = kind(gamma=GAMMA, seed=seed), []
    for x, chance in zip(map(as_features, xs), 1 / (1 + np.exp(-xs @ weights)), strict=True):
        verdict = learner.decide(x)
        abstains, is_easy = verdict.label is None, abs(chance - 0.5) > GAMMA
        rows.append((verdict.lower <= chance <= verdict.upper, abstains, abstains and is_easy))
        if verdict.ask:
            learner.learn_one(x, rng.random() < chance)
    return np.sum(rows, 0).tolist()


def bounds(bench: Bench) -> None:
    """How often the bounds hold the true chance, on streams that a linear model fits exactly."""
    size, seeds, table = *((300, 1) if bench.quick else (6000, 9)), []
    for name, kind in (("the default", AbstainingLearner), ("`--algorithm epoch`", EpochLearner)):
        runs = [_coverage(kind, (3, 5, 20)[seed % 3], size, seed) for seed in range(seeds)]
        held, abstentions, improper = np.sum(runs, 0).astype(int).tolist()
        table.append([name, f"{held / size / seeds:.1%}", abstentions, improper])
    bench.table("Bounds", ["", "hold the truth", "abstentions", "of them improper"], table)


def _seeking(gamma: float | str, size: int, budget: int | None, seed: int) -> list[float]:
    """Labels, those spent on coin tosses, and the error where the class is certain.

    Nine examples in ten are alike, and are coin tosses. Each of the others has one of 100 words,
    some far rarer than others, and its word settles its class.
    """
    rng, shares = np.random.default_rng(seed), 1 / np.arange(1, 101)
    contexts = [as_features(f"w{word}") for word in range(101)]
    truths, shares = rng.integers(2, size=101).tolist(), shares / shares.sum()
    learner, wasted = AbstainingLearner(gamma=gamma, budget=budget, classes=[0, 1], seed=seed), 0
    for word in rng.choice(101, size, p=[*(shares / 10), 0.9]).tolist():
        if learner.predict_one(contexts[word])[1]:
            learner.learn_one(contexts[word], int(rng.integers(2)) if word == 100 else truths[word])
            wasted += word == 100
    wrong = [learner.believe(x).best != y for x, y in zip(contexts[:100], truths, strict=False)]
    return [learner.labels, wasted, float(shares @ wrong)]


def noise_seeking(bench: Bench) -> None:
    """The thesis's case against uncertainty sampling, with many easy regions in place of one."""
    size, seeds, table = *((500, 1) if bench.quick else (30_000, 5)), []
    for budget, gamma in ((None, 0.0), (None, GAMMA), (600, 0.0), (600, "auto")):
        runs = [_seeking(gamma, size, budget, seed) for seed in range(seeds)]
        labels, wasted, error = np.mean(runs, 0).tolist()
        table.append([budget or "none", str(gamma), round(labels), round(wasted), error])
    headings = ["budget", "gamma", "labels", "on coin tosses", "error on the easy examples"]
    bench.table("Where nine examples in ten are coin tosses", headings, table)


def run(bench: Bench) -> None:
    """Print the tables."""
    noise_seeking(bench)
    bounds(bench)
    limits(bench, 300 if bench.quick else None)
