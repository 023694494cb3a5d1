"""The sentence that a report opens with."""

from iml_vw.report.measures import ERROR, ESTIMATE, REWARD, Measure, baseline_of, measure_of
from iml_vw.report.runs import Run, is_number

_FEWEST_FOR_A_TREND = 100
_CLAIMS = {
    REWARD: "earned {} a round",
    ESTIMATE: "would have earned an estimated {} a round",
    ERROR: "was wrong on {} of the examples",
}


def verdicts(runs: list[Run], baseline: float | None = None) -> list[str]:
    """A sentence for each kind of run, since a reward cannot be compared with an error."""
    kinds: dict[Measure | None, list[Run]] = {}
    for run in runs:
        kinds.setdefault(measure_of(run), []).append(run)
    others = kinds.pop(None, [])
    said = [_judged(alike, measure, baseline) for measure, alike in kinds.items() if measure]
    said += [_recommended(run) for run in others if isinstance(run.totals().get("best"), str)][:3]
    return said or ["No reward or label has been counted, so there is nothing to judge yet."]


def _judged(runs: list[Run], measure: Measure, given: float | None) -> str:
    def value(run: Run) -> float:
        return float(run.totals()[measure.field])

    best, *rest = sorted(runs, key=lambda run: -measure.sign * value(run))
    figure = measure.text(value(best))
    text = f"“{best.name}” {_CLAIMS[measure].format(figure)}"
    if not rest:
        text += _trend(best, measure) + _labels(best)
    elif (second := measure.text(value(rest[0]))) == figure:
        text += f"{_labels(best)}, level with “{rest[0].name}”{_labels(rest[0])}"
    else:
        place = f"the best of {len(runs)} runs, " if len(rest) > 1 else ""
        text += f"{_labels(best)}, {place}ahead of “{rest[0].name}” at {second}{_labels(rest[0])}"
    if baseline := baseline_of(runs, measure, given):
        mark = measure.text(baseline.value)
        is_better = measure.sign * (value(best) - baseline.value) > 0
        word = "no better" if mark == figure else "better" if is_better else "worse"
        text += f"; that is {word} than {baseline.name} ({mark})"
    return text + "."


def _labels(run: Run) -> str:
    """The labels that a run asked for, and those that it learned from if it was given more."""
    asked, learned = (run.totals().get(field) for field in ("queries", "labels_learned"))
    count = learned if is_number(learned) and learned else asked
    return f" with {count:,.0f} label{'s' * (count != 1)}" if is_number(count) else ""


def _trend(run: Run, measure: Measure) -> str:
    marks = run.examples()
    if not len(marks) or marks[-1] < _FEWEST_FOR_A_TREND:
        return ""
    last = float(run.recent(measure.column)[:, -1].mean())
    return f" ({measure.text(last)} in the last tenth of the run)" if is_number(last) else ""


def _recommended(run: Run) -> str:
    totals = run.totals()
    pulls = f" after {totals['pulls']:,.0f} trials" if is_number(totals.get("pulls")) else ""
    return f"“{run.name}” recommends “{totals['best']}”{pulls}."
