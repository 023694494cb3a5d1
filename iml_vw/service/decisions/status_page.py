"""`/`: how the learner has done in the last minutes, on a page that needs no script."""

from collections import deque
from collections.abc import Callable, Sequence
from html import escape
from itertools import pairwise
from time import monotonic
from typing import NamedTuple

from iml_vw.runtime.sessions.base import Columns

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline';"
    " frame-ancestors 'none'",
    "Cache-Control": "no-store",
}
_SAMPLE_SECONDS = 5
_SAMPLES = 120
_RECENT_SAMPLES = 12
_WIDTH, _HEIGHT = 300, 70
_STYLE = """
:root { color-scheme: light dark; --soft: #777; --line: #2a78d6 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1000px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.4em; margin-bottom: 0 } h2 { font-size: 1em; margin: 0 }
main { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, minmax(280px, 1fr)) }
section { border: 1px solid #8885; border-radius: 8px; padding: 1em }
b { font-size: 2.2em; font-weight: 600 } p, small { color: var(--soft) } p { margin: .5em 0 1em }
section p { margin-bottom: 0 } svg { display: block; width: 100%; overflow: visible }
polyline { fill: none; stroke: var(--line); stroke-width: 2; stroke-linejoin: round }
"""


class _Sample(NamedTuple):
    time: float
    figures: Columns


class History:
    """The figures every five seconds, for ten minutes."""

    def __init__(self, figures: Callable[[], Columns]) -> None:
        self._figures = figures
        self._samples = deque([_Sample(monotonic(), figures())], _SAMPLES)

    def sample_if_due(self) -> None:
        """Take the figures, if it is time."""
        if monotonic() - self._samples[-1].time >= _SAMPLE_SECONDS:
            self._samples.append(_Sample(monotonic(), self._figures()))

    def until_now(self) -> list[_Sample]:
        """The samples, and the present figures."""
        return [*self._samples, _Sample(monotonic(), self._figures())]


Measure = Callable[[_Sample, _Sample, str], float | None]


def _number(sample: _Sample, heading: str) -> float:
    value = sample.figures.get(heading)
    return value if isinstance(value, int | float) else 0.0


def _level(before: _Sample, now: _Sample, heading: str) -> float:
    return _number(now, heading)


def _rate(before: _Sample, now: _Sample, heading: str) -> float:
    return (_number(now, heading) - _number(before, heading)) / max(now.time - before.time, 1.0)


def _share(before: _Sample, now: _Sample, heading: str) -> float | None:
    examples = _rate(before, now, "examples")
    return _rate(before, now, heading) / examples if examples else None


def _mean(before: _Sample, now: _Sample, heading: str) -> float | None:
    (total, count), (later_total, later_count) = (
        value if isinstance(value := sample.figures.get(heading), tuple) else (0.0, 0.0)
        for sample in (before, now)
    )
    return (later_total - total) / (later_count - count) if later_count > count else None


def _complement(before: _Sample, now: _Sample, heading: str) -> float | None:
    mean = _mean(before, now, heading)
    return None if mean is None else max(1 - mean, 0.0)


# The heading of a figure; its title; how it is measured; its format; what it means.
_TILES: list[tuple[str, str, Measure, str, str]] = [
    ("average reward", "Recent reward", _mean, ".3g", "The mean of the rewards that came."),
    (
        "chance of choice",
        "Exploration",
        _complement,
        ".1%",
        "The chance that a decision would have been another. It falls as the learner grows sure.",
    ),
    ("error", "Recent error", _mean, ".1%", "Mistakes, among the examples whose labels came."),
    ("queries", "Labels asked for", _share, ".1%", "The share of examples that it asks about."),
    ("abstentions", "Abstentions", _share, ".1%", "The share of examples that get no class."),
    ("waiting", "Waiting decisions", _level, ",.0f", "These have had no feedback yet."),
    ("examples", "Decisions a second", _rate, ",.1f", "Requests that were answered."),
    ("rewards seen", "Rewards a second", _rate, ",.1f", "With those of expired decisions."),
    ("expired", "Expiries a second", _rate, ",.1f", "Decisions whose feedback did not come."),
]


def page(title: str, history: History) -> str:
    """The page."""
    samples = history.until_now()
    now, recent = samples[-1], samples[-_RECENT_SAMPLES - 2 :][0]
    tiles = []
    for heading, name, measure, form, text in _TILES:
        if heading in now.figures:
            value = measure(recent, now, heading)
            points = [(b.time, measure(a, b, heading)) for a, b in pairwise(samples[:-1])]
            figure = "none" if value is None else format(value, form)
            line = _line([(time, level) for time, level in points if level is not None], form)
            tiles.append(f"<section><h2>{name}</h2><b>{figure}</b>{line}<p>{text}</p></section>")
    return f"""<!doctype html><html lang="en"><meta charset="utf-8"><title>iml-vw status</title>
<meta name="viewport" content="width=device-width"><meta http-equiv="refresh" content="5">
<style>{_STYLE}</style><h1>iml-vw: {escape(title)}</h1>
<p>{_number(now, "examples"):,.0f} decisions in all. Figures cover the last minute, and lines up to
ten minutes.</p><main>{"".join(tiles)}</main>
<p><a href="v1/summary">Summary</a> · <a href="metrics">Metrics</a> ·
<a href="openapi.json">OpenAPI</a></p></html>"""


def _line(points: Sequence[tuple[float, float]], form: str) -> str:
    if len(points) < 2:
        return ""
    times, values = zip(*points, strict=True)
    low, high = min(0, *values), max(0, *values)
    across, up = _WIDTH / (times[-1] - times[0]), _HEIGHT / (high - low or 1)
    path = " ".join(
        f"{(t - times[0]) * across:.1f},{_HEIGHT - (v - low) * up:.1f}" for t, v in points
    )
    span = f"from {min(values):{form}} to {max(values):{form}}"
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{span}">'
        f'<polyline points="{path}"/></svg><small>{span}</small>'
    )
