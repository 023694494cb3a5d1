"""The report: one HTML file that loads nothing and runs nothing."""

from collections.abc import Iterator, Sequence
from html import escape

from iml_vw import __version__
from iml_vw.report.charts import Chart
from iml_vw.report.drawing import BASELINE_PEN, pen, svg
from iml_vw.report.sections import Row, Section
from iml_vw.storage.atomic import replacing

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 72rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; }
h2 { font-size: 1.3rem; margin: 2.5rem 0 0; }
h3 { font-size: 1.05rem; margin: 0; }
p { max-width: 52rem; }
.verdict { font-size: 1.15rem; border-left: 4px solid #0072b2; padding-left: .8rem; }
.totals { overflow-x: auto; margin: 1.5rem 0 2rem; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem 0 .3rem min(1.6rem, 2vw); border-bottom: 1px solid #ddd;
  text-align: right; }
th:first-child { text-align: left; padding-left: 0; overflow-wrap: anywhere; min-width: 5em; }
tr + tr th { font-weight: normal; }
.charts { display: grid; gap: 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); }
figure { margin: 0; min-width: 0; }
figure p { margin: 0; }
figure p, footer, dt { color: #555; font-size: .9rem; }
svg { width: 100%; height: auto; }
ul { list-style: none; margin: 0; padding: 0; display: flex; flex-wrap: wrap; gap: 0 1.2rem;
  justify-content: center; font-size: .9rem; overflow-wrap: anywhere; }
i { display: inline-block; width: 1.4em; margin-right: .4em; vertical-align: middle; }
summary { cursor: pointer; }
dl { display: grid; gap: .6rem 1rem; grid-template-columns: repeat(auto-fill, minmax(9rem, 1fr));
  overflow-wrap: anywhere; }
dd { margin: 0; }
section + details, footer { margin-top: 2rem; }
@media (min-width: 56rem) {
  figure p { min-height: 3em; }
  .pair { display: grid; grid-template-columns: 1fr 1fr; gap: 3rem; }
}
@media (max-width: 32rem) { table { font-size: .75rem; } }
</style>"""


def write_page(path: str, title: str, sections: Sequence[Section], footer: str = "") -> None:
    """Write the sections under a title."""
    parts = [
        _HEAD,
        f"<title>{escape(title)}</title>\n<h1>{escape(title)}</h1>",
        *(part for section in sections for part in _section(section)),
        f"<footer>{escape(footer)} Made by iml-vw {__version__}.</footer>\n</html>\n",
    ]
    with replacing(path) as file:
        file.write("\n".join(parts).encode(errors="replace"))


def _section(section: Section) -> Iterator[str]:
    if section.heading:
        yield f"<h2>{escape(section.heading)}</h2>"
    yield '<section class="pair"><div>' if len(section.charts) == 1 else "<section><div>"
    yield from (f'<p class="verdict">{escape(text)}</p>' for text in section.verdicts)
    yield from (f"<p>{escape(text)}</p>" for text in section.notes)
    if section.rows:
        yield _table(section.rows)
    yield (
        '</div><div class="charts">' + "\n".join(map(_figure, section.charts)) + "</div></section>"
    )
    yield from (_details(row) for row in section.rows if row.details)


def _table(rows: list[Row]) -> str:
    headings = dict.fromkeys(heading for row in rows for heading in row.cells)
    lines = ["<th>" + "".join(f"<th>{escape(heading)}" for heading in headings)]
    for row in rows:
        cells = "".join(f"<td>{escape(row.cells.get(heading, ''))}" for heading in headings)
        lines.append(f"<th>{_key(row.name, *pen(row.style))}{cells}")
    return '<div class="totals"><table>\n<tr>' + "\n<tr>".join(lines) + "\n</table></div>"


def _details(row: Row) -> str:
    items = (f"<div><dt>{escape(k)}<dd>{escape(v)}</div>" for k, v in row.details.items())
    name = f"<summary>More figures: {escape(row.name)}</summary>"
    return f"<details>{name}<dl>{''.join(items)}</dl></details>"


def _figure(chart: Chart) -> str:
    keys = [_key(line.name, *pen(line.style)) for line in chart.lines]
    if chart.baseline:
        keys.append(_key(chart.baseline.name, *BASELINE_PEN))
    caption = f"<figcaption><h3>{escape(chart.title)}</h3><p>{escape(chart.note)}</p></figcaption>"
    return f"<figure>{caption}\n{svg(chart)}<ul><li>{'<li>'.join(keys)}</ul></figure>"


def _key(name: str, colour: str, dashes: str) -> str:
    return f'<i style="border-top: 3px {dashes} {colour}"></i>{escape(name)}'
