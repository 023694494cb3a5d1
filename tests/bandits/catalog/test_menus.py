import json

import numpy as np
import pytest
from vowpalwabbit import Workspace

import iml_vw
from iml_vw import Catalog, Listed, Menu
from iml_vw.oracles import DeepOracle
from iml_vw.reductions import SpannerIGW, SquareCB
from iml_vw.streams.records import Malformed
from iml_vw.streams.vw import adf, dsjson

DRINKS = ["tea", "cola", "milk"]


def records(reader, text):
    return [record for batch in reader.read([text.encode()]) for record in batch]


def request(user, played=None, cost=0):
    lines = [f"0:{cost}:0.33 " * (at == played) + f"|a {name}" for at, name in enumerate(DRINKS)]
    return [f"shared |u user{user}", *lines]


def shape(record):
    if isinstance(record, Malformed):
        return record.cause
    menu = record.menu
    arrays = menu.starts, menu.keys, menu.values, record.features.keys
    return record.tag, record.label, menu.ids, menu.texts, [array.tolist() for array in arrays]


def test_a_request_reads_the_same_whatever_came_before():
    texts = [
        "shared |u a\n|a x:2\n|a y",
        "shared 'id |u b\n|a x:2\n0:1:0.5 'why |a y",
        "|a x:2\n|a y",
        "shared|u\n|a x:2\n|a y",
        "|a x:2\nshared |a y",
        "shared |u\n|a x:2\n0:1:2 |a y",
        "shared |u\n|a x:3\n|a y",
        "shared |u\n'p |\n'q |",
        "shared |u\n'r |\n's |",
        "shared |u\r\n|a x:2\r\n|a y\r",
        "shared |u",
    ]
    alone = {text: shape(records(adf, text + "\n")[0]) for text in texts}
    assert alone[texts[1]][:3] == ("id", "why:1.0:0.5", ["0", "why"])
    for first in texts:
        for second in texts:
            both = records(adf, f"{first}\n\n{second}\n\n")
            assert list(map(shape, both)) == [alone[first], alone[second]]


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        ("shared |u\n'p |a x\n'p |a y", 3, "duplicate"),
        ("shared |u\n0:1:0 |a x\n|a y", 2, "probability"),
        ("shared |u\n|a x\nshared |u", 3, "blank line"),
        ("shared |u\n|a x\nfeedback a reward=1", 3, "blank line"),
        ("shared |u\n|a x:nan", 2, "nan"),
    ],
)
def test_a_bad_request_names_its_line_and_the_next_is_read(lines, line, cause):
    bad, good = records(adf, lines + "\n\nshared |u\n|a x\n")
    assert (bad.line, cause in bad.cause) == (line, True)
    assert good.menu.ids == ["0"]


def test_dsjson_has_the_features_that_vw_gives_it():
    actions = [{"_tag": "tea", "a": {"kind": "hot", "size": 2}}, {"a": {"kind": "cold"}}]
    event = {"EventId": "e", "a": [2, 1], "p": [1, 0], "c": {"u": {"hour": 9}, "_multi": actions}}
    event |= {"_label_cost": -1, "_label_probability": 1, "_labelIndex": 1, "_label_Action": 2}
    (ours,) = records(dsjson, json.dumps(event) + "\n")
    assert (ours.tag, ours.label, ours.support) == ("e", "1:-1.0:1.0", ["1"])
    plain, from_json = (Workspace(f"--quiet --cb_adf {flag}") for flag in ("", "--dsjson"))
    parsed = plain.parse([f"shared {ours.features.text}", *ours.menu.texts])
    for mine, theirs in zip(parsed, from_json.parse(json.dumps(event)), strict=True):
        assert sorted(mine.iter_features()) == sorted(theirs.iter_features())
    (bad,) = records(dsjson, json.dumps(event | {"_label_probability": 1.2}) + "\n")
    assert "probability" in bad.cause


@pytest.mark.parametrize("kind", ["sparse", "none", "table", "vw"])
def test_menus_are_learned_in_any_order_and_saved(kind, tmp_path):
    rng = np.random.default_rng(0)
    features = {"none": [None] * 3, "table": rng.normal(size=(3, 5))}.get(kind, DRINKS)
    oracle = Workspace("--quiet --cb_adf -q ::") if kind == "vw" else None
    bandit, rewards = SquareCB(Listed(), oracle, seed=0), []
    for user in rng.integers(3, size=400):
        menu = Menu({DRINKS[at]: features[at] for at in rng.permutation(3)})
        decision = bandit.choose(f"|u user{user}", menu=menu)
        rewards.append(decision.action == DRINKS[user])
        bandit.learn(decision, rewards[-1])
    assert np.mean(rewards[-100:]) > 0.85
    iml_vw.save(bandit, tmp_path / "model")
    again = iml_vw.load(tmp_path / "model").distribution("|u user1", menu=menu)
    assert again == pytest.approx(bandit.distribution("|u user1", menu=menu))


def test_a_plain_cb_adf_model_is_wrapped_live_logged_and_judged(cli, tmp_path):
    workspace, rng = Workspace("--quiet --cb_adf -q ua"), np.random.default_rng(0)
    for user, played in rng.integers(3, size=(300, 2)).tolist():
        workspace.learn(request(user, played, -int(user == played)))
    workspace.save(str(tmp_path / "plain"))
    text = "".join(
        "\n".join(request(at % 3)).replace("shared", f"shared 'r{at}")
        + f"\n\nfeedback r{at} reward=1\n"
        for at in range(60)
    )
    flags = "-i", "plain", "-t", "--output", "json", "--log", "log", "-f", "ours"
    answers = cli("bandit", *flags, stdin=text).answers
    assert np.mean([answer["index"] == at % 3 for at, answer in enumerate(answers)]) > 0.7
    result = iml_vw.evaluate(iml_vw.load(tmp_path / "ours"), tmp_path / "log")
    assert (result.rounds, result.mean_weight) == (60, pytest.approx(1))


def test_the_deep_oracle_learns_what_no_bilinear_model_can(tmp_path):
    rng = np.random.default_rng(0)
    bandit, rewards = SpannerIGW(Catalog([[1], [-1]]), DeepOracle(seed=0), seed=0), []
    for x, y in rng.choice([-1.0, 1.0], (400, 2)):
        decision = bandit.choose([x, y])
        rewards.append(decision.action == "01"[int(x == y)])
        bandit.learn(decision, rewards[-1])
    assert np.mean(rewards[-100:]) > 0.85
    iml_vw.save(bandit, tmp_path / "model")
    assert iml_vw.load(tmp_path / "model").distribution([1, 1]) == bandit.distribution([1, 1])


@pytest.mark.parametrize(
    ("truth", "cause"),
    [("a", "the label 'a' is not action:cost:probability"), ("a:x:1", "the cost 'x' is not a")],
)
def test_a_truth_that_names_no_cost_is_refused(cli, truth, cause):
    row = json.dumps({"actions": ["a", "b"], "label": truth, "x": 1})
    assert f"line 1: {cause}" in cli("bandit", "--adf", "--simulate", stdin=row, status=1).stderr
