"""Settings in order of merit, with intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from iml_vw.base.errors import SettingError
from iml_vw.scale.trials import Trial

_CONFIDENCE = 0.95
_COSTS = ("queries", "pulls")

Finished = Mapping[Trial, Mapping[str, Any]]


def interval(values: Sequence[float]) -> tuple[float, float | None, float | None]:
    """The mean, and the ends of its 95% Student interval. One value gives no interval.

    >>> [round(end, 2) for end in interval([1.0, 2.0, 3.0])]
    [2.0, -0.48, 4.48]
    """
    mean, count = float(np.mean(values)), len(values)
    if count < 2:
        return mean, None, None
    reach = float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * np.std(values, ddof=1) / count**0.5)
    return mean, mean - reach, mean + reach


def rank(
    finished: Finished, files: Sequence[str | None], metric: str, *, lower_is_better: bool
) -> list[dict[str, Any]]:
    """A row for each setting, best first. A seed counts once, with its mean over `files`."""
    rows: list[dict[str, Any]] = []
    for setting in dict.fromkeys(trial.setting for trial in finished):
        seeds: dict[int, list[Mapping[str, Any]]] = {}
        for trial, summary in finished.items():
            if trial.setting == setting and trial.data in files:
                seeds.setdefault(trial.seed, []).append(summary)
        if whole := [runs for runs in seeds.values() if len(runs) == len(files)]:
            mean, low, high = interval([_mean(runs, metric) for runs in whole])
            row = {"setting": setting, "mean": mean, "low": low, "high": high, "seeds": len(whole)}
            every = [summary for runs in whole for summary in runs]
            costs = [cost for cost in _COSTS if cost != metric and cost in every[0]]
            rows.append(row | {cost: _mean(every, cost) for cost in costs})
    rows.sort(key=lambda row: row["mean"], reverse=not lower_is_better)
    return [{"rank": place, **row} for place, row in enumerate(rows, 1)]


def _mean(summaries: Sequence[Mapping[str, Any]], field: str) -> float:
    for summary in summaries:
        if not isinstance(summary.get(field), int | float):
            numbers = [name for name, value in summary.items() if isinstance(value, int | float)]
            raise SettingError(f"a run has no number {field!r}; it has {', '.join(numbers)}")
    return float(np.mean([summary[field] for summary in summaries]))
