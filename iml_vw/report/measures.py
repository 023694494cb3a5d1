"""What a run is judged by, and the baseline that it is held against."""

from typing import NamedTuple

from iml_vw.report.runs import Run, is_number


class Measure(NamedTuple):
    """A figure: its field in a summary, its column in the history, and which way is better."""

    field: str
    column: str
    sign: int

    def text(self, value: float) -> str:
        """A value of it, as a sentence would give it."""
        if self == ERROR:
            return f"{value:.1%}" if value >= 0.01 else f"{100 * value:.2g}%"
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.3g}"


REWARD = Measure("average_reward", "average reward", 1)
ESTIMATE = Measure("estimated_reward", "estimated reward", 1)
ERROR = Measure("error", "error", -1)


class Baseline(NamedTuple):
    """What could be had without the learner."""

    name: str
    value: float


def measure_of(run: Run) -> Measure | None:
    """The first measure for which the run has a figure."""
    totals = run.totals()
    return next((m for m in (REWARD, ESTIMATE, ERROR) if is_number(totals.get(m.field))), None)


def baseline_of(runs: list[Run], measure: Measure, given: float | None) -> Baseline | None:
    """The user's own figure, or else one that all these runs imply, as runs on one file do."""
    runs = [run for run in runs if measure_of(run) == measure]
    if not runs:
        return None
    if given is not None:
        return Baseline("your baseline", given)
    if measure == ESTIMATE:
        name, values = "the policy that made the log", list(map(_logged_reward, runs))
    elif measure == ERROR:
        name, values = "always answering the commoner class", list(map(_rarer_share, runs))
    else:
        return None
    known = [value for value in values if value is not None]
    if not known or max(known) - min(known) > 0.02 * abs(max(known)):
        return None
    return Baseline(name, sum(known) / len(known))


def _logged_reward(run: Run) -> float | None:
    history = run.summaries[0]["history"]
    value = history[-1].get("logged reward") if history else None
    return value if is_number(value) else None


def _rarer_share(run: Run) -> float | None:
    """The share of the rarer of two classes, which the error, precision and recall determine."""
    error, precision, recall = (run.summaries[0].get(f) for f in ("error", "precision", "recall"))
    if not (is_number(error) and is_number(recall)):
        return None
    if recall == 0 and precision is None:  # it never said yes, so it missed every positive
        return float(min(error, 1 - error))
    if not (is_number(precision) and error > 0 and precision > 0 and recall > 0):
        return None
    errors_per_hit = 1 / precision + 1 / recall - 2
    if errors_per_hit <= 0:
        return None
    positives = error / errors_per_hit / recall
    return float(min(positives, 1 - positives))
