"""What a page says about a set of runs, before it is HTML."""

import json
from dataclasses import dataclass, field
from typing import Any

from iml_vw.report.charts import Chart, charts
from iml_vw.report.measures import ERROR, ESTIMATE, REWARD
from iml_vw.report.runs import Run
from iml_vw.report.verdict import verdicts

_LONGEST_CELL = 200
# Few enough to fit a phone. The other fields are listed under the charts.
_MAIN = {
    "examples": "examples",
    "average_reward": "average reward",
    "estimated_reward": "estimated reward",
    "error": "error",
    "queries": "labels asked",
    "best": "best",
    "pulls": "trials",
}
_RESULTS = (REWARD.field, ESTIMATE.field, ERROR.field)  # here a zero is news


@dataclass
class Row:
    """A line of the table. `style` is that of its curves."""

    name: str
    style: int
    cells: dict[str, str]
    details: dict[str, str] = field(default_factory=dict)


@dataclass
class Section:
    """A verdict, then notes, a table and charts."""

    verdicts: list[str]
    notes: list[str]
    rows: list[Row]
    charts: list[Chart]
    heading: str = ""


def section_of(runs: list[Run], baseline: float | None = None) -> Section:
    """The report on some runs. Fields that are zero or empty in all of them are left out."""
    totals = [run.totals() for run in runs]
    fields = dict.fromkeys(
        name for row in totals for name, value in row.items() if _is_worth_showing(name, value)
    )
    rows = []
    for style, (run, row) in enumerate(zip(runs, totals, strict=True)):
        texts = {name: _cell(row.get(name))[:_LONGEST_CELL] for name in fields}
        if isinstance(row.get(ERROR.field), float):
            texts[ERROR.field] = ERROR.text(row[ERROR.field])
        cells = {words: texts.pop(name) for name, words in _MAIN.items() if name in texts}
        details = {name.replace("_", " "): text for name, text in texts.items() if text}
        rows.append(Row(run.name, style, cells, details))
    notes = []
    if any(len(run.summaries) > 1 for run in runs):
        notes.append("Lines and totals are means over seeds; a band spans the seeds.")
    return Section(verdicts(runs, baseline), notes, rows, list(charts(runs, baseline)))


def _is_worth_showing(name: str, value: Any) -> bool:
    return bool(value) or value is False or (name in _RESULTS and value is not None)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False)
