"""The labelling tasks, and the loop that pays for what a learner asks for."""

import csv
import gzip
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from iml_vw.features.context import Features, as_features
from iml_vw.learners.active import ActiveLearner
from iml_vw.reductions.active.abstaining import AbstainingLearner

SETS = ("sms", "adult", "elec", "gloss")
TABLES = ("letter", "magic", "marketing", "mushroom", "phoneme", "satimage", "splice", "texture")
ALL = (*SETS, *TABLES, "clinc")
Row = tuple[Features, int]


class Outcome(NamedTuple):
    """The labels that a run paid for, and its error on the whole test set."""

    labels: int
    error: float


@dataclass(frozen=True)
class Task:
    """A stream and a test set, of the classes 0, 1, 2, ..."""

    stream: list[Row]
    test: list[Row]
    classes: int

    @classmethod
    def of(cls, rows: list[Row], classes: int) -> "Task":
        """The first four fifths of these rows are the stream."""
        return cls(rows[: len(rows) * 4 // 5], rows[len(rows) * 4 // 5 :], classes)

    def shuffled(self, seed: int) -> "Task":
        """The stream in another order. Seed 0 keeps the file's."""
        order = np.random.default_rng(seed).permutation(len(self.stream))
        return replace(self, stream=[self.stream[at] for at in order]) if seed else self

    def error(self, answers: Iterable[int]) -> float:
        """The test error of these answers."""
        return float(np.mean([a != y for a, (_, y) in zip(answers, self.test, strict=True)]))

    def learner(self, budget: int | None = None, **options: object) -> AbstainingLearner:
        """The default learner, with a budget spread as the command spreads it over a file."""
        rate = budget and min(budget / len(self.stream), 1.0)
        return AbstainingLearner(classes=range(self.classes), budget=budget, rate=rate, **options)

    def tested(self, learner: AbstainingLearner) -> Outcome:
        """A learner's labels so far, and the test error of its likeliest class."""
        chances = learner.model.chances_many([x for x, _ in self.test])
        return Outcome(learner.labels, self.error(chances.argmax(1)))


def text_of(data: Path, name: str) -> str:
    """A data set's file."""
    if name in TABLES:
        return gzip.decompress((data / "tables" / f"{name}.csv.gz").read_bytes()).decode()
    folder = "active" if name in SETS else "bandit"
    return gzip.decompress((data / folder / f"{name}.vw.gz").read_bytes()).decode()


def load(data: Path, name: str, rows: int | None = None) -> Task:
    """One of `ALL`, or `clinc-words`."""
    lines = text_of(data, name).splitlines()
    if name in TABLES:
        table = list(csv.DictReader(lines))[:rows]
        labels = [row.pop("label") for row in table]
        contexts = [{key: _cell(cell) for key, cell in row.items()} for row in table]
    else:
        labels, contexts = zip(*(line.split(" ", 1) for line in lines[:rows]), strict=True)
    names, numbers = np.unique(labels, return_inverse=True)
    return Task.of(list(zip(map(as_features, contexts), numbers.tolist(), strict=True)), len(names))


def _cell(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def feed(learner: ActiveLearner, stream: Iterable[Row]) -> None:
    """Give the learner each label that it asks for, and no other."""
    for x, y in stream:
        if learner.predict_one(x)[1]:
            learner.learn_one(x, y)


def actively(task: Task, budget: int | None = None, **options: object) -> Outcome:
    """Run the default learner."""
    feed(learner := task.learner(budget, **options), task.stream)
    return task.tested(learner)


def at_random(task: Task, budgets: Iterable[int]) -> Iterator[Outcome]:
    """The default model after each of these numbers of labels, which are a random sample."""
    learner = task.learner(seed=0)
    for budget in budgets:
        for x, y in task.stream[learner.labels : budget]:
            learner.learn_one(x, y)
        yield task.tested(learner)
