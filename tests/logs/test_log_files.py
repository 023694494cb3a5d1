import json

import numpy as np
import pytest

import iml_vw
from iml_vw import Catalog, DataError, Listed, SettingError, evaluate, warm_start
from iml_vw.logs.book import appending
from iml_vw.reductions import EpsilonGreedy, SpannerIGW

FORMAT_1 = """\
{"iml_vw_log": 1, "event": "decision", "number": 0, "slot": 0, "action": "1", "probability": 0.25,\
 "id": "a", "context": "|c rain", "support": ["1", "2"]}
{"iml_vw_log": 1, "event": "decision", "number": 1, "slot": 0, "action": "2", "probability": 0.75,\
 "id": "b", "context": "|c rain", "support": ["1", "2"]}
{"iml_vw_log": 1, "event": "reward", "number": 1, "slot": 0, "reward": 0}
{"iml_vw_log": 1, "event": "reward", "number": 0, "slot": 0, "reward": 1}
"""
EVENT = (
    '{"_label_cost": %s, "_label_probability": %s, "_labelIndex": %s,'
    ' "c": {"sky": "rain", "_multi": [{"x": 1}, {"y": 1}]}}\n'
)
SAME_ROUNDS = {
    "ours": FORMAT_1,
    "cb": "1:-1:0.25 |c rain\n2:0:0.75 |c rain\n",
    "adf": "shared |c rain\n0:-1:0.25 | x\n| y\n\nshared |c rain\n| x\n0:0:0.75 | y\n",
    "dsjson": EVENT % (-1, 0.25, 0) + EVENT % (0, 0.75, 1),
}


def uniform(kind="ours"):
    actions = Listed() if kind in ("adf", "dsjson") else Catalog(np.eye(2), [1, 2])
    return EpsilonGreedy(actions, epsilon=1, seed=0)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "log").write_text(text)
        return tmp_path / "log"

    return write


@pytest.mark.parametrize("kind", SAME_ROUNDS)
def test_every_format_is_evaluated_and_warms_a_bandit(kind, file):
    path, bandit = file(SAME_ROUNDS[kind]), uniform(kind)
    assert evaluate(bandit, path).snips.value == pytest.approx(0.75)
    assert warm_start(bandit, path) == bandit.rounds == 2


@pytest.mark.parametrize(("kind", "line"), [("ours", 2), ("cb", 2), ("adf", 7), ("dsjson", 2)])
@pytest.mark.parametrize("wrong", ["0", "1.5"])
def test_a_probability_out_of_range_names_its_line(kind, line, wrong, file):
    with pytest.raises(DataError, match=f"line {line}: .*probability"):
        evaluate(uniform(kind), file(SAME_ROUNDS[kind].replace("0.75", wrong)))


def test_a_later_format_is_refused(file):
    with pytest.raises(DataError, match=r"line 1: .*newer"):
        evaluate(uniform(), file(FORMAT_1.replace('log": 1', 'log": 2')))


def test_a_decision_without_a_reward_is_left_out_or_given_one(file):
    path = file("".join(FORMAT_1.splitlines(keepends=True)[:3]))
    result = evaluate(uniform(), path)
    assert (result.rounds, result.unanswered) == (1, 1)
    assert evaluate(uniform(), path, missing_reward=1).snips.value == pytest.approx(0.75)


def test_appending_cuts_half_a_line_and_spares_other_files(file):
    with appending(path := file(FORMAT_1 + '{"iml_vw_log": 1, "ev')):
        assert path.read_text() == FORMAT_1
    with pytest.raises(SettingError, match="not a decision log"), appending(file("my notes")):
        pass
    assert path.read_text() == "my notes"


def test_a_supervised_warm_start_from_a_file(file):
    bandit = SpannerIGW(Catalog(np.eye(4), list("abcd")), seed=0)
    warm_start(bandit, file("".join(f"{name} |c likes_{name}\n" for name in "abcd" * 5)))
    assert [bandit.greedy(f"|c likes_{name}").action for name in "abcd"] == list("abcd")


def test_a_log_is_written_live_and_judged_by_the_command(cli, tmp_path):
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    np.save(tmp_path / "ring.npy", np.c_[np.cos(angles), np.sin(angles)])
    text = "".join(f"'r{at} |c x\nfeedback r{at} reward={at % 2}\n" for at in range(100))
    flags = "--actions", "ring.npy", "-t", "--log", "log", "--output", "json", "-f", "model"
    answers = cli("bandit", *flags, "--explore", "spanner-greedy", stdin=text).answers
    events = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert all(a.items() <= e.items() for a, e in zip(answers, events[::2], strict=True))
    own = evaluate(iml_vw.load(tmp_path / "model"), tmp_path / "log")
    assert own.ips.value == pytest.approx(0.5)
    everywhere = EpsilonGreedy(iml_vw.read_catalog(tmp_path / "ring.npy"), epsilon=1)
    iml_vw.save(everywhere, tmp_path / "uniform")
    done = cli("evaluate", "-i", "uniform", "-d", "log", "--summary", "result")
    assert "missing support" in done.stderr
    assert "no estimate" in done.stdout
    assert json.loads((tmp_path / "result").read_text())["ips"] is None
