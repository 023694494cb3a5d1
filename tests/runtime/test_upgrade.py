"""Folders that a release left when it was killed, opened by a policy that chooses otherwise."""

import json
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

from iml_vw import Durable, as_features
from iml_vw.storage import model_file
from iml_vw.streams.answers import word
from tests.stored.make_killed import DELAY, ROUNDS, RUNS

ARCHIVES = sorted((Path(__file__).parents[1] / "stored").glob("killed-*.zip"))
every_archive = pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
ACTIVE = [name for name in RUNS if name.startswith("active")]


def unpacked(archive, name, folder):
    """The folder, with a policy that is not the journal's; its input; and its answers by id."""
    files = zipfile.ZipFile(archive)
    files.extractall(folder, [file for file in files.namelist() if file.startswith(f"{name}/")])
    root = model_file.read(snapshot := folder / name / "snapshot", seed=99)
    if name in ACTIVE:
        root.session.learner.adjust(audit_rate=0.5)
    elif name == "linucb":
        root.session.learner.confidence *= 20
    model_file.write(root, snapshot, model_file.header(snapshot))
    answers = files.read(f"{name}.out").decode().splitlines()
    given = {f"u{at}": line for at, line in enumerate(answers) if "error" not in line}
    return folder / name, files.read(f"{name}.in").decode(), given


def opened(folder):
    with pytest.warns(UserWarning, match="has learned from those that were given$"):
        return Durable(folder)


def spelled(action):
    return ",".join(map(word, action)) if isinstance(action, tuple | list) else word(action)


def action_in(line):
    if line.startswith("{"):
        return spelled(json.loads(line).get("actions") or json.loads(line)["action"])
    return re.sub(r":[0-9?][^,]*", "", line.split()[0])


@every_archive
@pytest.mark.parametrize("name", [name for name in RUNS if name not in ACTIVE])
def test_a_bandit_learns_from_the_answers_that_were_given(archive, name, tmp_path, monkeypatch):
    folder, text, given = unpacked(archive, name, tmp_path)
    kind = type(model_file.read(folder / "snapshot").session.learner)
    learn, learned = kind.learn, []

    def watched(self, decision, reward, weight=1.0):
        learned.append((spelled(decision.action), np.sum(reward)))
        learn(self, decision, reward, weight)

    monkeypatch.setattr(kind, "learn", watched)
    if name == "logged":
        expected = [(a, -int(c)) for a, c in re.findall(r"^(\d):(\S+):.*x:\S+$", text, re.M)]
    elif name == "simulated":
        truths = re.findall(r"^(\d) '(\S+) .*x:\S+$", text, re.M)
        expected = [(action_in(given[tag]), action_in(given[tag]) == y) for y, tag in truths]
    else:
        feedback = re.findall(r"feedback (\S+) reward=(\d)", text)
        expected = [(action_in(given[tag]), int(reward)) for tag, reward in feedback]
    with opened(folder) as live:
        assert len(expected) >= ROUNDS - DELAY - 1 and learned[-len(expected) :] == expected
        assert (live.summary()["examples"], live.summary()["bad_lines"]) == (ROUNDS - 1, 1)
        for tag in () if name in ("logged", "simulated") else list(given)[-DELAY:]:
            live.tell(tag, reward=[1, 0] if "slate" in name else 1)
            assert learned[-1] == (action_in(given[tag]), 1)
        assert live.summary()["pending"] == 0
        if best := {"catalog": "tea", "cb-json": "2", "corral": "2", "arms": "2"}.get(name):
            assert live.learner.distribution(as_features("|c x:1")).get(best, 0) > 0.7


@every_archive
@pytest.mark.parametrize("name", ACTIVE)
def test_an_active_learner_keeps_the_requests_that_were_made(archive, name, tmp_path):
    folder, text, given = unpacked(archive, name, tmp_path)
    asked = [tag for tag, line in given.items() if " ask" in line or '"query": true' in line]
    is_simulated = "simulated" in name
    with opened(folder) as live:
        summary = live.summary()
        assert summary["queries"] == len(asked) == live.learner.label_budget.spent
        assert summary["labels_learned"] == (len(asked) if is_simulated else text.count("feedback"))
        assert live.learner.believe("|c x:2").best == 1
        waiting = [] if is_simulated else list(given)[-DELAY:]
        assert list(live.session.pending.waiting) == [tag for tag in waiting if tag in asked]
        for tag in waiting:
            live.tell(tag, label="yes" if "json" in name else 1)


@every_archive
def test_what_comes_after_an_upgrade_is_replayed_exactly(archive, tmp_path):
    live = opened(unpacked(archive, "corral", tmp_path)[0])
    live.feed(["'new |c x:1", "feedback new reward=1", "feedback u299 reward=0"])
    live._state.close()
    with warnings.catch_warnings(action="error"), Durable(tmp_path / "corral") as again:
        assert again.summary() == live.summary()
