"""The report: one HTML file that loads nothing and runs nothing."""

import json
from collections.abc import Sequence
from html import escape
from typing import Any

from iml_vw import __version__
from iml_vw.report.charts import Chart, charts
from iml_vw.report.drawing import pen, svg
from iml_vw.report.runs import Run
from iml_vw.storage.atomic import replacing

_LONGEST_CELL = 200
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 72rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { font-size: 1.1rem; margin: 0; }
p { max-width: 48rem; }
.totals { overflow-x: auto; margin: 1.5rem 0 2rem; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child { text-align: left; min-width: 12rem; padding-left: 0; }
main { display: grid; gap: 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); }
figure { margin: 0; min-width: 0; }
figure p { margin: 0; min-height: 3em; }
figure p, footer { color: #555; font-size: .9rem; }
svg { width: 100%; height: auto; }
ul { list-style: none; margin: 0; padding: 0; display: flex; flex-wrap: wrap; gap: 0 1.2rem;
  justify-content: center; font-size: .9rem; overflow-wrap: anywhere; }
i { display: inline-block; width: 1.4em; margin-right: .4em; vertical-align: middle; }
footer { margin-top: 2rem; }
</style>"""


def write_page(path: str, runs: Sequence[Run], title: str, story: Sequence[str] = ()) -> None:
    """Write the runs' totals and charts, under a title and the paragraphs of `story`."""
    if any(len(run.summaries) > 1 for run in runs):
        story = [*story, "Lines and totals are means over seeds; a band spans the seeds."]
    parts = [
        _HEAD,
        f"<title>{escape(title)}</title>\n<h1>{escape(title)}</h1>",
        *(f"<p>{escape(paragraph)}</p>" for paragraph in story),
        _totals(runs),
        "<main>",
        *map(_figure, charts(runs)),
        f"</main>\n<footer>Made by iml-vw {__version__}</footer>\n</html>\n",
    ]
    with replacing(path) as file:
        file.write("\n".join(parts).encode(errors="replace"))


def _totals(runs: Sequence[Run]) -> str:
    totals = [run.totals() for run in runs]
    fields = dict.fromkeys(field for row in totals for field in row)
    rows = ["<th>run" + "".join(f"<th>{escape(field.replace('_', ' '))}" for field in fields)]
    for style, (run, row) in enumerate(zip(runs, totals, strict=True)):
        cells = (_cell(row.get(field))[:_LONGEST_CELL] for field in fields)
        rows.append(f"<th>{_key(run.name, style)}" + "".join(f"<td>{escape(c)}" for c in cells))
    return '<div class="totals"><table>\n<tr>' + "\n<tr>".join(rows) + "\n</table></div>"


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
    if type(value) is int:
        return f"{value:,}"
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value, ensure_ascii=False)


def _figure(chart: Chart) -> str:
    legend = "".join(f"<li>{_key(line.name, line.style)}" for line in chart.lines)
    caption = f"<figcaption><h2>{escape(chart.title)}</h2><p>{escape(chart.note)}</p></figcaption>"
    return f"<figure>{caption}\n{svg(chart)}<ul>{legend}</ul></figure>"


def _key(name: str, style: int) -> str:
    colour, dashes = pen(style)
    return f'<i style="border-top: 3px {dashes} {colour}"></i>{escape(name)}'
