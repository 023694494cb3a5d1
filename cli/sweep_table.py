"""A sweep's ranking, as tables or JSON Lines."""

import json
from typing import Any

import click

from iml_vw.scale.ranking import Finished, rank


def show(finished: Finished, metric: str, *, lowest: bool, as_json: bool) -> None:
    """Print a ranking for each file and, if there are several, one for their mean."""
    files = list(dict.fromkeys(trial.data for trial in finished))
    groups = [[file] for file in files] + [files] * (len(files) > 1)
    for number, group in enumerate(groups):
        rows = rank(finished, group, metric, lower_is_better=lowest)
        if as_json:
            for row in rows:
                click.echo(json.dumps({"files": [*filter(None, group)], "metric": metric, **row}))
        elif rows:
            name = f"mean of {len(group)} files" if len(group) > 1 else group[0]
            click.echo("\n" * bool(number) + (f"{name}\n" if name else "") + _table(rows, metric))


def _table(rows: list[dict[str, Any]], metric: str) -> str:
    costs = list(rows[0])[list(rows[0]).index("seeds") + 1 :]
    lines = [["rank", metric, "95% interval", "seeds", *costs]]
    for row in rows:
        ends = "-" if row["low"] is None else f"{_number(row['low'])} to {_number(row['high'])}"
        spent = (f"{row[cost]:,.0f}" for cost in costs)
        lines.append([str(row["rank"]), _number(row["mean"]), ends, str(row["seeds"]), *spent])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    settings = ["setting", *(row["setting"] for row in rows)]
    return "\n".join(
        "  ".join([*map(str.rjust, line, widths), setting])
        for line, setting in zip(lines, settings, strict=True)
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:#.4g}"
