"""Which charts a set of runs calls for."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.report.runs import Run

_RECENT = " since last"
_WEIGHT = re.compile(r"weight (\d+)")
_NOISY_START = 0.005
_WORDS = {"queries": "labels asked", "abstentions": "share abstained"}

# Title, column across, column up, and how to read it. Other columns are drawn against examples.
_KNOWN = [
    ("Reward", "examples", "average reward", "The mean over all rounds so far. Higher is better."),
    (
        "Recent reward",
        "examples",
        "average reward" + _RECENT,
        "The mean since the point before: how well the learner was doing at that time.",
    ),
    (
        "Reward against feedback",
        "rewards seen",
        "average reward",
        "The same mean, against the rewards that had arrived.",
    ),
    (
        "Exploration",
        "examples",
        "chance of choice" + _RECENT,
        "The mean probability of the chosen action. Near 0 the learner explores; near 1 it has"
        " made up its mind.",
    ),
    ("Error", "examples", "error", "The share of wrong answers so far. Lower is better."),
    ("Recent error", "examples", "error" + _RECENT, "The share since the point before."),
    ("Error against labels", "queries", "error", "What the labels bought. Lower left is better."),
    ("Labels", "examples", "queries", "A flat line means that the learner has stopped asking."),
    (
        "Abstention against error",
        "abstentions",
        "error",
        "The path that each run took; the dot is where it ended.",
    ),
]


@dataclass
class Line:
    """One curve. `up` has a row for each seed. `style` numbers its colour and its dashes."""

    name: str
    style: int
    across: Vector
    up: Matrix


@dataclass
class Chart:
    """Curves on one pair of axes."""

    title: str
    note: str
    across: str
    up: str
    lines: list[Line]


def charts(runs: Sequence[Run]) -> Iterator[Chart]:
    """A chart for each thing that some run measured."""
    headings = dict.fromkeys(heading for run in runs for heading in run.headings())
    drawn = {column.removesuffix(_RECENT) for _, *columns, _ in _KNOWN for column in columns}
    others = [
        (heading.capitalize(), "examples", heading, "")
        for heading in headings
        if not (heading in drawn or heading.endswith(_RECENT) or _WEIGHT.fullmatch(heading))
    ]
    for title, across, up, note in (*_KNOWN, *others):
        if across == "rewards seen" and not any(map(_feedback_lags, runs)):
            continue
        found = (_line(run, run.name, style, across, up) for style, run in enumerate(runs))
        if lines := [line for line in found if line]:
            words = (_WORDS.get(name, name.replace(_RECENT, ", of late")) for name in (across, up))
            yield Chart(title, note, next(words), next(words), lines)
    for run in runs:
        weights = filter(None, map(_WEIGHT.fullmatch, run.headings()))
        found = (_line(run, f"base {w[1]}", at, "examples", w[0]) for at, w in enumerate(weights))
        if lines := [line for line in found if line]:
            note = "The chance that the master gives each base of acting."
            yield Chart(f"Weights: {run.name}", note, "examples", "weight", lines)


def _line(run: Run, name: str, style: int, across: str, up: str) -> Line | None:
    marks = run.examples()
    xs, ys = _values(run, across), _values(run, up)
    known = np.isfinite(xs + ys).all(axis=0)
    if not known.any():
        return None
    # Means over the first few examples would set the scale, and be too narrow to see.
    known &= marks >= _NOISY_START * marks[known].max()
    return Line(name, style, xs[:, known].mean(axis=0), ys[:, known])


def _values(run: Run, heading: str) -> Matrix:
    values = run.column(heading)
    return values / np.maximum(run.examples(), 1) if heading == "abstentions" else values


def _feedback_lags(run: Run) -> bool:
    return bool((run.column("rewards seen") < 0.99 * run.examples() - 1).any())
