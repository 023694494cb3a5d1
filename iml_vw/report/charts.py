"""Which charts a set of runs calls for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.report.measures import ERROR, ESTIMATE, REWARD, Baseline, baseline_of
from iml_vw.report.runs import RECENT, Run

_WEIGHT = re.compile(r"weight (\d+)")
# Means over the first few examples would set the scale, and be too narrow to see.
_NOISY_SHARE, _NOISY_EXAMPLES, _MOST_LEFT_OUT = 0.02, 50, 0.2
_WORDS = {"queries": "labels asked", "abstentions": "share abstained"}
_MEASURES = {measure.column: measure for measure in (REWARD, ESTIMATE, ERROR)}
_UNDRAWN = ("logged reward", "rounds learned")  # a baseline, and the same as the examples

# Title, column across, column up, and how to read it. Other columns are drawn against examples.
_KNOWN = [
    ("Reward", "examples", "average reward", "The mean over all rounds so far. Higher is better."),
    (
        "Recent reward",
        "examples",
        "average reward" + RECENT,
        "How well the learner was doing at the time: the mean over a tenth of the run.",
    ),
    (
        "Reward against feedback",
        "rewards seen",
        "average reward",
        "The mean so far, against the rewards that had arrived.",
    ),
    (
        "Estimated reward",
        "examples",
        "estimated reward",
        "What the learner's own choices would have earned so far, judged from the log.",
    ),
    (
        "Exploration",
        "examples",
        "chance of choice" + RECENT,
        "The mean probability of the chosen action. Near 0 the learner explores; near 1 it has"
        " made up its mind.",
    ),
    ("Error", "examples", "error", "The share of wrong answers so far. Lower is better."),
    (
        "Recent error",
        "examples",
        "error" + RECENT,
        "How often the learner was wrong at the time: the share over a tenth of the run.",
    ),
    ("Error against labels", "queries", "error", "What the labels bought. Lower left is better."),
    ("Labels", "examples", "queries", "A flat line means that the learner has stopped asking."),
    (
        "Estimated error",
        "examples",
        "estimated error",
        "The learner's own estimate of how often it is wrong, on examples with no label too.",
    ),
    (
        "Abstention against error",
        "abstentions",
        "error",
        "To abstain is to decline to answer. The dot is where each run ended.",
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
    baseline: Baseline | None = None


def charts(runs: list[Run], baseline: float | None = None) -> Iterator[Chart]:
    """A chart for each thing that some run measured, unless it would show nothing."""
    return filter(_shows_something, _possible_charts(runs, baseline))


def _possible_charts(runs: list[Run], baseline: float | None) -> Iterator[Chart]:
    headings = dict.fromkeys(heading for run in runs for heading in run.headings())
    drawn = {column.removesuffix(RECENT) for _, *columns, _ in _KNOWN for column in columns}
    others = [
        (heading.capitalize(), "examples", heading, "")
        for heading in headings
        if heading not in {*drawn, *_UNDRAWN}
        and not (heading.endswith(RECENT) or _WEIGHT.fullmatch(heading))
    ]
    for title, across, up, note in (*_KNOWN, *others):
        if across == "rewards seen" and not any(map(_feedback_lags, runs)):
            continue
        found = (_line(run, run.name, style, across, up) for style, run in enumerate(runs))
        words = (_WORDS.get(name, name.replace(RECENT, ", of late")) for name in (across, up))
        chart = Chart(title, note, next(words), next(words), [line for line in found if line])
        if measure := _MEASURES.get(up.removesuffix(RECENT)):
            chart.baseline = baseline_of(runs, measure, baseline)
        yield chart
    for run in runs:
        weights = filter(None, map(_WEIGHT.fullmatch, run.headings()))
        found = (_line(run, f"base {w[1]}", at, "examples", w[0]) for at, w in enumerate(weights))
        note = "The share of the decisions that the master gives to each of its bandits."
        lines = [line for line in found if line]
        yield Chart(f"Weights: {run.name}", note, "examples", "weight", lines)


def _shows_something(chart: Chart) -> bool:
    """Not if it has only dots or only zeros, or if hardly anything was abstained on."""
    least = 0.005 if chart.across == _WORDS["abstentions"] else 0
    return any(np.ptp(line.across) > least and line.up.any() for line in chart.lines)


def _line(run: Run, name: str, style: int, across: str, up: str) -> Line | None:
    marks = run.examples()
    xs, ys = _values(run, across), _values(run, up)
    known = np.isfinite(xs + ys).all(axis=0)
    if not known.any():
        return None
    length = marks[known].max()
    known &= marks >= min(max(_NOISY_SHARE * length, _NOISY_EXAMPLES), _MOST_LEFT_OUT * length)
    return Line(name, style, xs[:, known].mean(axis=0), ys[:, known]) if known.any() else None


def _values(run: Run, heading: str) -> Matrix:
    if heading.endswith(RECENT):
        return run.recent(heading.removesuffix(RECENT))
    values = run.column(heading)
    return values / np.maximum(run.examples(), 1) if heading == "abstentions" else values


def _feedback_lags(run: Run) -> bool:
    return bool((run.column("rewards seen") < 0.99 * run.examples() - 1).any())
