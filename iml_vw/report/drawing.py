"""Charts as matplotlib figures."""

import io
import re
import warnings
from typing import Any

from iml_vw.base.extras import require
from iml_vw.report.charts import Chart

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
BASELINE_PEN = "#777777", "dashed"
_DASHES = ("solid", "dashed", "dotted")
_STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "font.size": 10,
    "svg.fonttype": "none",
    "svg.hashsalt": "iml-vw",
    "text.parse_math": False,
}
_UNPRINTABLE = re.compile("[\x00-\x1f\ud800-\udfff]")


def pen(style: int) -> tuple[str, str]:
    """The colour and the dashes of a line, in words that both matplotlib and CSS know."""
    turn, colour = divmod(style, len(_COLOURS))
    return _COLOURS[colour], _DASHES[turn % len(_DASHES)]


def svg(chart: Chart) -> str:
    """The chart as an `<svg>` element whose text is text. The legend is left to the page."""
    with require("matplotlib.style").context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        figure = require("matplotlib.figure").Figure(figsize=(5.0, 3.1))
        figure.subplots_adjust(left=0.15, right=0.95, bottom=0.16, top=0.96)
        _draw(chart, figure.subplots())
        file, blank = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(file, format="svg", metadata=blank)
    text = file.getvalue()
    return text[text.index("<svg") :]


def _draw(chart: Chart, axes: Any) -> None:
    for line in chart.lines:
        colour, dashes = pen(line.style)
        mean = line.up.mean(axis=0)
        axes.plot(line.across, mean, color=colour, linestyle=dashes, label=line.name)
        axes.plot(line.across[-1], mean[-1], "o", color=colour, markersize=4)
        if len(line.up) > 1:
            low, high = line.up.min(axis=0), line.up.max(axis=0)
            axes.fill_between(line.across, low, high, color=colour, alpha=0.15, linewidth=0)
    if chart.baseline:
        colour, dashes = BASELINE_PEN
        axes.axhline(chart.baseline.value, color=colour, linestyle=dashes)
    axes.set_xlabel(_UNPRINTABLE.sub("?", chart.across))
    axes.set_ylabel(_UNPRINTABLE.sub("?", chart.up))
    axes.locator_params(nbins=5)
    axes.xaxis.set_major_formatter("{x:,.10g}")
