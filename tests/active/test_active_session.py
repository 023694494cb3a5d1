import io
import json
from functools import partial
from operator import attrgetter

import numpy as np
import pytest

from iml_vw import DataError
from iml_vw.oracles import LogisticOracle
from iml_vw.reductions.active.abstaining import AbstainingLearner
from iml_vw.reductions.active.query.learner import QueryLearner
from iml_vw.runtime.loop import Loop, summarise
from iml_vw.runtime.sessions.active import ActiveSession
from iml_vw.streams.vw import text as vw_text


def run(session, lines, *, bulk=True, as_json=True, go_on=False):
    out, batches = io.StringIO(), vw_text.read([("\n".join(lines) + "\n").encode()])
    loop = Loop(session, out, io.StringIO(), as_json=as_json, go_on=go_on, quiet=True)
    loop.run(batches if bulk else map(list, batches))
    return out.getvalue().splitlines()


@pytest.mark.parametrize(
    ("options", "negative", "as_json"),
    [
        ({"gamma": 0.3}, -1, True),
        ({"gamma": 0.3, "threshold": 0.3, "budget": 200}, 0, False),
        ({"gamma": 0.4, "randomize": True, "rate": 0.1}, -1, False),
        ({"gamma": 0.4, "abstain_rate": 0.01}, 0, True),
    ],
)
def test_the_compiled_path_equals_the_plain_one(streams, options, negative, as_json):
    lines = streams.lines(3000, negative=negative)
    lines[2000:] = [f"{negative if x[0] == '1' else 1} {x[x.index('|') :]}" for x in lines[2000:]]
    lines[1000:1500] = [
        f"{line} |new {at} {at % 9}:{at % 7}" for at, line in enumerate(lines[:500])
    ]
    lines[900:900] = ["1 'tagged |w w1", "", "1 2.5 |w w40", "1 |w café", "2 |w a", "1 |w a:nan"]
    results = []
    for bulk in (True, False):
        learner = AbstainingLearner(
            LogisticOracle(features=90 if negative else 999), seed=0, **options
        )
        session = ActiveSession(learner, simulate=True)
        output = run(session, lines, bulk=bulk, as_json=as_json, go_on=True)
        frozen = ActiveSession(learner, frozen=True)
        mixed = [line[line.index("|") :] if at % 2 else line for at, line in enumerate(lines[:300])]
        output += run(frozen, mixed, bulk=bulk, as_json=as_json)
        results.append((output, summarise(session), summarise(frozen)))
    assert results[0] == results[1]
    assert results[0][1]["bad_lines"] == 2
    assert results[0][1]["alarms"] or "budget" in options


@pytest.mark.parametrize("as_json", [False, True])
def test_the_default_takes_tagged_text_on_the_compiled_path(as_json, monkeypatch):
    rng = np.random.default_rng(0)
    heads = ["'m{} ", "m{}", "'m{}", "", "'", "'m'{} "] * 40 + ["'é{} ", 'a"{}', "{} ", "'a=b{} "]
    lines = [
        f"{2 * y - 1} {heads[at % len(heads)].format(at)}|w "
        + " ".join(f"w{word}" for word in rng.integers(300, size=6) + 200 * y)
        for at, y in enumerate(rng.integers(2, size=4000))
    ]
    new_session = partial(ActiveSession, simulate=True)
    _, left = both_ways(monkeypatch, lambda: new_session(AbstainingLearner(seed=0)), lines, as_json)
    assert left < 600


def rings(size, names):
    """Labels, and VW text of numbers among which the classes are rings. One is sometimes 0."""
    points = np.random.default_rng(0).normal(size=(size, 2)).round(1)
    labels = np.digitize((points**2).sum(1), [1.4] if len(names) == 2 else [0.8, 2.2])
    return [names[at] for at in labels], [f"|n x:{x} y:{y} z:{x + 9:.1f}" for x, y in points]


def topics(size, names):
    """Labels, and words that lean to them."""
    rng = np.random.default_rng(0)
    labels = rng.integers(len(names), size=size)
    words = rng.integers(300, size=(size, 5)) + 150 * labels[:, None]
    return [names[at] for at in labels], ["|w " + " ".join(map("é{}".format, w)) for w in words]


def both_ways(monkeypatch, new_session, lines, as_json):
    """The session that took these lines in bulk, and how many of them it left to Python."""
    plain, session, calls = new_session(), new_session(), []
    expected, decide = (
        run(plain, lines, bulk=False, as_json=as_json, go_on=True),
        QueryLearner.decide,
    )
    monkeypatch.setattr(QueryLearner, "decide", lambda *x: calls.append(1) or decide(*x))
    assert run(session, lines, as_json=as_json, go_on=True) == expected
    assert summarise(session) == summarise(plain)
    for kind in (attrgetter("unasked"), attrgetter("pending.waiting")):
        held = [
            [(tag, x.text, *rest) for tag, (x, *rest) in kind(s).items()] for s in (session, plain)
        ]
        assert held[0] == held[1]
    return session, len(calls)


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize(
    ("stream", "names", "options"),
    [
        (rings, [-1, 1], {"gamma": 0.3}),
        (rings, ["in", "5%", "out"], {"classes": ["in", "5%", "out"], "gamma": 0.3}),
        (topics, ["ham", "spam"], {"classes": ["ham", "spam"], "rate": 0.2}),
        (topics, [7, "é", "b", "action", *range(10, 15)], {"new_classes": True, "budget": 300}),
    ],
)
def test_curves_and_any_classes_are_compiled_too(monkeypatch, stream, names, options, as_json):
    def new_session():
        return ActiveSession(AbstainingLearner(seed=0, **options), simulate=True)

    lines = [f"{y} 'm{at} {x}" for at, (y, x) in enumerate(zip(*stream(900, names), strict=True))]
    lines[830:830] = ["hams |w a", "-1.0 |w a", "|w a", "in in |w a", "'a 1 |w a"]
    session, left = both_ways(monkeypatch, new_session, lines, as_json)
    assert session.learner.model.is_curved == (stream is rings)
    assert left < (550 if "new_classes" in options else 200)


@pytest.mark.parametrize("stream", [topics, rings])
def test_a_live_stream_with_odd_lines_and_a_short_wait_is_compiled(monkeypatch, stream):
    lines, (labels, texts) = [], stream(1500, [0, 1])
    for at, (label, text) in enumerate(zip(labels, texts, strict=True)):
        heads = [f"{label} ", f"{label} 't{at} ", "", f"'m{at} ", f"m{at}", f" 'again{at % 3} "]
        lines.append(heads[at % 6] + text)
        if at % 25 == 24:
            lines += [f"feedback m{old} label={labels[old]}" for old in range(at - 20, at - 14)]
    session, left = both_ways(
        monkeypatch, lambda: ActiveSession(AbstainingLearner(seed=0), max_pending=20), lines, True
    )
    assert session.pending.expired and session.learned > 600
    assert left < 500


@pytest.mark.parametrize(("stream", "most"), [(topics, 10_000), (topics, 30), (rings, 10_000)])
def test_feedback_is_compiled_too(monkeypatch, stream, most):
    rng, lines, (labels, texts) = np.random.default_rng(0), [], stream(2500, [0, 1])
    for at, text in enumerate(texts):
        lines.append(f"{'1 2 ' * (at % 500 == 499)}'m{at} {text}")
        if at % 2:  # of this very line, or of one from up to 40 before: some of them twice
            old = max(at - (rng.random() < 0.1) * rng.integers(40), 0)
            lines.append(f"feedback m{old} label={labels[old]}")
    calls, feedback = [], ActiveSession._feedback
    monkeypatch.setattr(ActiveSession, "_feedback", lambda *x: calls.append(x[0]) or feedback(*x))
    session, _ = both_ways(
        monkeypatch,
        lambda: ActiveSession(AbstainingLearner(seed=0), max_pending=most),
        lines,
        False,
    )
    assert session.learned > 1_000 and session.bad_lines > 20
    assert calls.count(session) < 400


@pytest.mark.filterwarnings("ignore:base predictions")
@pytest.mark.parametrize("simulate", [False, True])
def test_any_head_means_the_same_in_bulk(monkeypatch, simulate):
    rng, names = np.random.default_rng(0), ["1", "a", "a1", "1:1", "feedback", "ca"]
    parts = [*names, *"      ''=\t\\\"%é\0", "action", "add", "allow=", "label=a", "-", "0"]
    lines = [f"{name} |w {name[0]}" for name in names[:3] * 9]
    for size in rng.integers(5, size=600):
        lines += ["".join(rng.choice(parts, size)) + "|w x", *lines[:5]]

    def new_session():
        return ActiveSession(AbstainingLearner(classes=names, budget=40, seed=0), simulate=simulate)

    session, left = both_ways(monkeypatch, new_session, lines, as_json=simulate)
    assert session.bad_lines > 100 and left < session.examples / 2


def test_text_that_is_not_utf8_is_refused_among_lines_in_bulk(streams):
    lines = [line.encode() for line in streams.lines(300)]
    lines[290] += b" caf\xe9"
    loop = Loop(ActiveSession(AbstainingLearner(), simulate=True), io.StringIO(), io.StringIO())
    with pytest.raises(DataError, match=r"line 291: .*not UTF-8"):
        loop.run(vw_text.read([b"\n".join(lines) + b"\n"]))


def test_the_summary_counts_what_was_printed(streams):
    lines, session = streams.lines(2000), ActiveSession(AbstainingLearner(gamma=0.4), simulate=True)
    answers, truths = map(json.loads, run(session, lines)), [line[0] == "1" for line in lines]
    pairs, summary = list(zip(answers, truths, strict=True)), session.summary()
    assert summary["queries"] == summary["labels_learned"] == sum(a["query"] for a, _ in pairs)
    assert summary["abstentions"] == sum(a["prediction"] is None for a, _ in pairs)
    assert summary["error"] == sum((a["score"] >= 0.5) != truth for a, truth in pairs) / 2000
    assert all(0 <= a["lower"] <= a["score"] <= a["upper"] <= 1 for a, _ in pairs)


def test_labels_that_were_not_asked_for_are_never_seen(streams):
    lines = streams.lines(1500)
    first = run(ActiveSession(AbstainingLearner(seed=0), simulate=True), lines)
    hidden = [
        line if json.loads(answer)["query"] else "1 " + line[line.index("|") :]
        for line, answer in zip(lines, first, strict=True)
    ]
    assert run(ActiveSession(AbstainingLearner(seed=0), simulate=True), hidden) == first


def test_feedback_at_once_equals_the_simulation(streams):
    lines, live = streams.lines(400), ActiveSession(AbstainingLearner(seed=0))
    for line, simulated in zip(
        lines, run(ActiveSession(AbstainingLearner(seed=0), simulate=True), lines), strict=True
    ):
        label, features = line.split(" ", 1)
        answer = json.loads(*run(live, [f"'m {features}"]))
        assert answer == json.loads(simulated) | {"id": "m"}
        if answer["query"]:
            assert run(live, [f"feedback m label={label}"]) == []


def test_a_label_that_was_not_asked_for_is_welcome_once():
    session = ActiveSession(AbstainingLearner(budget=0))
    run(session, ["'m |w a", "feedback m label=1"])
    assert session.learner.believe("|w a").score > 0.5
    with pytest.raises(DataError, match="already answered"):
        run(session, ["feedback m label=1"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("abc |w a", "'abc' is not one of the classes"),
        ("0 |w a", "0 is not one of the classes in use: -1, 1"),
        ("0.5 |w a", "0.5 is not one"),
        ("nan |w a", "'nan' is not one"),
        ("feedback m label=2", "2 is not one"),
        ("feedback m reward=1", "label= alone"),
        ("feedback n label=1", "unknown"),
        ("'m |w a", "in use"),
    ],
)
def test_a_bad_line_is_named_and_changes_nothing(line, cause):
    session = ActiveSession(AbstainingLearner())
    with pytest.raises(DataError, match=f"line 3: .*{cause}"):
        run(session, ["-1.0 |w a", "'m |w b", line])
    assert (session.examples, session.learner.examples, session.learner.labels) == (2, 2, 1)
    assert run(session, ["feedback m label=+1"]) == []


def test_requests_that_wait_are_capped():
    session = ActiveSession(AbstainingLearner(), max_pending=3)
    run(session, [f"'m{at} |w a" for at in range(10)])
    assert (session.summary()["pending"], session.summary()["expired"]) == (3, 7)


@pytest.mark.parametrize("classes", [None, ["False", "True"], ["FALSE", "TRUE"]])
def test_true_and_false_are_labels_in_any_case(classes):
    session = ActiveSession(AbstainingLearner(classes=classes))
    assert [session.parse(text)[1] for text in ("true", "False", "TRUE", "false")] == [1, 0, 1, 0]
