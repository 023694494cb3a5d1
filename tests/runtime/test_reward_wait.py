"""Silence as feedback."""

import json
import shutil
import time

import pytest

from iml_vw import Arms, DataError, Durable, SettingError, load
from iml_vw.reductions import MOSS
from tests.stored.make import LEARNERS


@pytest.fixture
def clock(monkeypatch):
    now = [1_000.0]
    monkeypatch.setattr("iml_vw.runtime.responder.time", lambda: now[0])
    return now


def counts(summary):
    return summary["pending"], summary["expired"], summary["rewarded"]


def test_silence_teaches_what_a_zero_would_and_a_restart_is_exact(clock, tmp_path):
    make, clicked, settled = LEARNERS["spanner-igw"], {}, 0
    with (
        Durable(tmp_path / "a", make, reward_wait=5) as silent,
        Durable(tmp_path / "b", make) as told,
    ):
        for at in range(60):
            clock[0] += 1
            if at >= 5 and not clicked[at - 5]:
                with pytest.raises(DataError, match="has expired"):
                    silent.tell(at - 5, reward=1)
            # A click counts once all that came before it has counted.
            while settled < at and (settled <= at - 5 or clicked[settled]):
                told.tell(settled, reward=int(clicked[settled]))
                settled += 1
            answer = silent.ask(at, {"x": at % 3})
            assert answer == told.ask(at, {"x": at % 3})
            clicked[at] = answer["action"] == "tea" and at % 2
            if clicked[at]:
                silent.tell(at, reward=1)
        assert any(clicked.values())
        shutil.copytree(tmp_path / "a", tmp_path / "killed")
        clock[0] += 2
        with Durable(tmp_path / "killed") as again:
            assert again.ask("next", {"x": 1}) == silent.ask("next", {"x": 1})
            assert counts(again.summary()) == counts(silent.summary())


def test_the_limits_of_a_folder_can_be_changed_and_are_kept(clock, here, tmp_path):
    def run(text, *flags):
        here(text, "bandit", "--arms=2", "--state=state", "--summary=summary", *flags)
        clock[0] += 10
        return json.loads((tmp_path / "summary").read_text())

    assert counts(run("'a |\n'b |\n'c |\n", "--max-pending=50")) == (3, 0, 0)
    assert counts(run("'d |\n", "--max-pending=3")) == (3, 1, 0)
    assert counts(run("", "--reward-wait=15", "--expired-reward=-1")) == (3, 1, 0)
    assert counts(run("'e |\n", "--max-pending=9")) == (4, 1, 0)
    assert counts(last := run("")) == (1, 4, 3) and last["average_reward"] == -1
    assert counts(run("", "--reward-wait=inf")) == (1, 4, 3)
    with Durable(tmp_path / "state", reward_wait=1) as live:
        assert counts(live.summary()) == (0, 5, 4)
    with pytest.raises(SettingError, match="more than 0"):
        Durable(tmp_path / "state", reward_wait=0)


@pytest.mark.parametrize(("first", "learned"), [(1, None), (0, 0.5)], ids=["clicks", "zeros too"])
def test_clicks_wait_their_turn_unless_zeros_are_reported(first, learned, here, tmp_path):
    text = f"'silent |\n'a |\n'b |\nfeedback a reward={first}\nfeedback b reward=1\n"
    here(text, "bandit", "--arms=1", "--reward-wait=600", "--state=state", "-f", "model")
    with Durable(tmp_path / "state") as live:
        assert (live.summary()["rewarded"], live.summary()["leader_reward"]) == (2, learned)
    assert load(tmp_path / "model").report()["leader_reward"] == (first + 1) / 2


def test_a_clock_that_goes_back_shortens_no_wait(clock, tmp_path):
    with Durable(tmp_path, lambda: MOSS(Arms(2)), reward_wait=5) as live:
        live.ask("a"), live.tell("a", reward=1)
        clock[0] -= 100
        live.ask("b")
        clock[0] += 102
        assert counts(live.summary()) == (1, 0, 1)


def test_an_idle_pipe_ends_its_decisions_in_time(cli, tmp_path):
    with cli.start("bandit", "--arms=2", "--reward-wait=0.2", "--log=log", "--quiet") as live:
        live.stdin.write("'a |\n")
        assert live.stdout.readline()
        for _ in range(200):
            if '"reward": 0' in (tmp_path / "log").read_text():
                break
            time.sleep(0.1)
        else:
            pytest.fail("the decision still waits")
        live.terminate()
        assert (live.wait(60), live.stderr.read()) == (0, "")
