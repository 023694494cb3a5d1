"""Input that teaches nothing, or that a learner ignores, is never passed over in silence."""

import json
import random

import pytest

from iml_vw import Arms, Durable
from iml_vw.reductions import MOSS

ARMS = ["bandit", "--arms", "3", "--quiet", "-p", "/dev/null"]


def stream(count, outcome, features=""):
    """Requests, each with the feedback that `outcome` gives for its number, if it gives any."""
    return "".join(
        f"'{at} |{features}\n" + (f"feedback {at} {outcome(at)}\n" if outcome(at) else "")
        for at in range(count)
    )


@pytest.mark.parametrize(
    ("outcome", "said"),
    [
        (lambda at: at % 20 == 0 and "reward=1", ("every reward is 1", "--expired-reward 0")),
        (lambda at: at % 20 == 0 and f"reward={at + 5}", ("none gets 0", "--expired-reward 0")),
        (lambda at: "cost=0", ("every reward is 0,", "Check the rewards")),
        (lambda at: None, ("no reward has come", "feedback ID reward=R")),
        (lambda at: f"reward={at % 20 == 0:d}", ()),
        (lambda at: at % 20 == 0 and f"reward={at % 3}", ()),
    ],
    ids=["clicks", "sales", "constant", "none", "all", "sampled"],
)
def test_feedback_that_never_varies_or_never_comes(outcome, said, here):
    stderr = here(stream(400, outcome), *ARMS).stderr
    assert stderr.count("Warning") == bool(said) and all(part in stderr for part in said)
    assert here(stream(400, outcome), *ARMS, "-t").stderr == ""


def test_the_advice_ends_the_warning(here):
    clicks = stream(400, lambda at: at % 20 == 0 and "reward=1")
    assert here(clicks, *ARMS, "--expired-reward=0", "--max-pending=10").stderr == ""


def test_a_stream_that_does_not_end_is_warned_of_once(tmp_path):
    lines = stream(9_000, lambda at: at % 20 == 0 and "reward=1").splitlines()
    with pytest.warns(UserWarning), Durable(tmp_path, lambda: MOSS(Arms(2))) as live:
        with pytest.warns(UserWarning, match="every reward is 1") as caught:
            live.feed(lines)
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("outcome", "said"),
    [(lambda at: None, "no label has come"), (lambda at: "label=1", "every label is of one class")],
    ids=["none", "constant"],
)
def test_labels_that_never_vary_or_never_come(outcome, said, here):
    assert said in here(stream(100, outcome, " x"), "active", "--quiet").stderr


@pytest.mark.parametrize(
    ("words", "is_ignored"),
    [
        ("bandit --arms 2", True),
        ("bandit --actions items --explore linucb", True),
        ("bandit --actions items --explore moss", True),
        ("corral --arms 2 --base= --base=--explore=moss", True),
        ("corral --cb 2 --base= --base=--explore=moss", False),
        ("bandit --cb 2", False),
    ],
)
def test_features_that_a_learner_ignores(words, is_ignored, here, tmp_path):
    (tmp_path / "items").write_text("'a |a x\n'b |a y\n")
    stderr = here("|c hour:9\n" * 3, *words.split(), "--quiet").stderr
    assert stderr.count("features are ignored") == is_ignored
    assert here("|\n", *words.split(), "--quiet").stderr == ""


def test_actions_that_an_active_learner_ignores(here):
    line = json.dumps({"c": {"u": {"x": 1}, "_multi": [{"a": {"y": 1}}]}})
    assert "actions are ignored" in here(line, "active", "--quiet").stderr


@pytest.mark.parametrize("kind", ["adf", "cb", "range"])
def test_the_table_for_a_log_shows_rounds_learned_and_an_estimate(kind, here, tmp_path):
    rng, text = random.Random(0), ""
    for _ in range(1_500):
        at = rng.random()
        one, two = (f"0:{-(at < 0.5)}:0.5 " * ((at < 0.5) == first) for first in (True, False))
        text += {
            "adf": f"shared |c x\n{one}|a one\n{two}|a two\n\n",
            "cb": f"{1 + (at >= 0.5)}:{-(at < 0.5)}:0.5 |c x\n",
            "range": f"{at}:{-max(1 - 2 * abs(at - 0.5), 0)}:1 |c x\n",
        }[kind]
    actions = {"adf": [], "cb": ["--cb=2"], "range": ["--range=0:1"]}[kind]
    table = here(text, "bandit", *actions, "--summary=run", "-p/dev/null").stderr.splitlines()
    summary = json.loads((tmp_path / "run").read_text())
    last = summary["history"][-1]
    assert "rounds learned" in table[0] and "-" not in table[-1].split()
    assert last["rounds learned"] == summary["logged_rounds"] == 1_500
    assert last["logged reward"] == pytest.approx(0.5, abs=0.05)
    assert 0.75 < summary["estimated_reward"] <= 1
