"""The labelling tasks, and the loop that pays for what a learner asks for."""

import gzip
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iml_vw.features.context import Features, as_features
from iml_vw.learners.active import ActiveLearner
from iml_vw.oracles.base import NO_ACTION, Oracle

SETS = ("sms", "adult", "elec", "gloss")
Row = tuple[Features, bool]


class Outcome(NamedTuple):
    """The labels that a run paid for, and its error on the whole test set."""

    labels: int
    error: float


@dataclass(frozen=True)
class Task:
    """A stream and a test set."""

    stream: list[Row]
    test: list[Row]

    def shuffled(self, seed: int) -> "Task":
        """The stream in another order. Seed 0 keeps the file's."""
        order = np.random.default_rng(seed).permutation(len(self.stream))
        return replace(self, stream=[self.stream[at] for at in order]) if seed else self

    def sorted(self, first: bool) -> "Task":
        """The stream with every example of one class before any of the other."""
        return replace(self, stream=sorted(self.stream, key=lambda row: row[1] != first))

    def error(self, scores: Iterable[float]) -> float:
        """The test error of these scores, each answered by `score >= 0.5`."""
        pairs = zip(scores, self.test, strict=True)
        return float(np.mean([(score >= 0.5) != y for score, (_, y) in pairs]))


def text_of(data: Path, name: str) -> str:
    """A data set's file."""
    folder = "active" if name in SETS else "continuous"
    return gzip.decompress((data / folder / f"{name}.vw.gz").read_bytes()).decode()


@cache
def load(data: Path, name: str, rows: int | None = None) -> Task:
    """One of `SETS`, or `housing` as the question whether a district is dearer than the median."""
    pairs = [line.split(" ", 1) for line in text_of(data, name).splitlines()[:rows]]
    labels = np.array([float(label) for label, _ in pairs])
    positive = labels > (0 if name in SETS else np.median(labels))
    table = list(zip((as_features(text) for _, text in pairs), positive.tolist(), strict=True))
    split = len(table) * 4 // 5
    return Task(table[:split], table[split:])


def feed(learner: ActiveLearner, stream: Iterable[Row]) -> None:
    """Give the learner each label that it asks for, and no other."""
    for x, y in stream:
        if learner.predict_one(x)[1]:
            learner.learn_one(x, y)


def actively(learner: ActiveLearner, task: Task) -> Outcome:
    """Run an active learner."""
    feed(learner, task.stream)
    return Outcome(learner.labels, task.error(learner.believe(x).score for x, _ in task.test))


def passively(oracle: Oracle, task: Task, labels: int | None = None) -> Outcome:
    """Train an oracle on the stream's first labels, which are a random sample of them."""
    sample = task.stream[:labels]
    for x, y in sample:
        oracle.learn(x, NO_ACTION, float(y))
    return Outcome(len(sample), task.error(oracle.predict(x) for x, _ in task.test))
