"""Real processes: signals, kills, backups, rotation, and a learner for each key."""

import json
import signal
import time

import pytest
from click.testing import CliRunner

from benchmarks.runtime import service_faults
from benchmarks.runtime.clients import started
from iml_vw import Arms, Durable
from iml_vw.cli.main import main
from iml_vw.reductions import MOSS
from tests.conftest import COMMAND
from tests.service.conftest import Site

SERVE = [COMMAND, "serve", "--port=0"]


def run(*words, status=0):
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def test_a_day_in_production(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "key").write_text("open-sesame\n")
    flags = ["--state=shop", "--log=log", "--reward-wait=1", "-f", "model", "--summary=summary"]
    with started([*SERVE, "--key-file=key", "bandit", *flags], tmp_path) as live:
        site = Site(live.port, Authorization="Bearer open-sesame")
        site.decide({"id": "silent", "actions": ["tea", "cola"]})
        for _ in range(200):  # no request wakes it
            if '"reward": 0' in (tmp_path / "log").read_text():
                break
            time.sleep(0.1)
        (tmp_path / "log").rename("log.1")
        live.process.send_signal(signal.SIGHUP)
        time.sleep(0.3)
        site.decide({"id": "last", "actions": ["tea", "cola"]})
        assert [len((tmp_path / name).read_text().splitlines()) for name in ("log.1", "log")] == [
            2,
            1,
        ]
        assert (
            json.loads(run("evaluate", "-i", "shop", "-d", "log.1", "--output=json").stdout)[
                "rounds"
            ]
            == 1
        )
        run("report", "-i", "shop")
        assert "average_reward" in (tmp_path / "report.html").read_text().replace(
            "average reward", "average_reward"
        )
        run("state", "backup", "shop", "copy")
        assert "in use" in run("state", "restore", "copy", "shop", status=2).stderr
        with site.connect() as stalled:
            stalled.sendall(b"POST /v1/decide HTTP/1.1\r\ncontent-length: 9\r\n\r\n{")
            live.process.terminate()
            assert live.process.wait(60) == 0
    assert json.loads((tmp_path / "summary").read_text())["examples"] == 2
    assert (tmp_path / "model").exists() and len(live.said) == 1, live.said
    assert not any(b"sesame" in path.read_bytes() for path in (tmp_path / "shop").iterdir())


def test_kills_under_load_lose_nothing_and_each_backup_is_whole(tmp_path):
    outcome = service_faults.kills(tmp_path, 2, (100, 300))
    assert outcome.rewards == outcome.answers > 200 and outcome[3:] == (0, 0, 0)


@pytest.mark.parametrize("place", ["", "paris"], ids=["one", "routed"])
def test_a_rollback_keeps_what_it_replaces(place, tmp_path):
    state, copy = tmp_path / "state", tmp_path / "copy"
    with Durable(state / place, lambda: MOSS(Arms(2))) as live:
        live.ask("early")
        run("state", "backup", state, copy)
        live.ask("late")
    assert "exists already" in run("state", "backup", state, copy, status=2).stderr
    assert ".before-restore-1" in run("state", "restore", copy, state).stderr
    for folder, waiting in ((state, ["early"]), (state / ".before-restore-1", ["early", "late"])):
        with Durable(folder / place) as live:
            assert list(live.session.pending.waiting) == waiting
    (tmp_path / "photos").mkdir(), (tmp_path / "photos" / "cat").touch()
    assert (
        "not a state folder" in run("state", "restore", copy, tmp_path / "photos", status=1).stderr
    )


@pytest.mark.parametrize("workers", [[], ["--workers=1"]], ids=["in process", "on Ray"])
def test_each_key_has_its_own_learner(workers, tmp_path):
    flags = ["--open-keys=1", *workers, "bandit", "--arms=3", "--state=shops", "--summary=summary"]
    with started([*SERVE, "route", *flags], tmp_path) as live:
        site = Site(live.port)
        answers = site.decide([{"id": tag} for tag in ("paris/1", "../oslo/1", "paris/2", "1")])
        assert "has no key" in answers[3]["error"] and site.decide({"id": "paris/1"}) == answers[0]
        site.tell({"id": "../oslo/1", "reward": 1})
        assert site("POST", "/v1/feedback", {"id": "rome/1", "reward": 1})[0] == 404
        assert "iml_vw_decisions_total 3" in site.ok("GET", "/metrics")
        live.process.terminate()
        assert live.process.wait(60) == 0, live.said
    keys = json.loads((tmp_path / "summary").read_text())["keys"]
    assert {key: (s["examples"], s["rewarded"]) for key, s in keys.items()} == {
        "..": (1, 1),
        "paris": (2, 0),
    }
    assert sorted(path.name for path in (tmp_path / "shops").iterdir()) == ["%2E%2E", "paris"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("identify", "one of"),
        ("bandit --arms 2 -p out", "under serve"),
        ("bandit --arms 2 --port 1", "before the command"),
        ("route bandit --arms 2", "needs --state"),
    ],
)
def test_flags_that_mean_nothing_to_a_server_are_refused(words, cause):
    assert cause in run("serve", "--port=0", *words.split(), status=2).stderr
