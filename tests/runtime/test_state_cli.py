"""Real processes: kills, signals, a closed pipe and a full disk."""

import json
import resource
import signal
import subprocess

import pytest

from benchmarks.harness import COMMAND
from benchmarks.runtime import kills
from iml_vw import Durable, load

ARMS = ["bandit", "--arms", "3", "--quiet"]
RESULTS = ["-f", "model", "--summary", "summary"]


def ask(live, line):
    live.stdin.write(line + "\n")
    return live.stdout.readline()


def summary(folder):
    return json.loads((folder / "summary").read_text())


@pytest.mark.parametrize(("kind", "count"), [("spanner-igw", 2), ("active", 1)])
def test_no_answer_differs_after_kills(kind, count, tmp_path):
    outcome = kills.trial(kind, count, tmp_path / "trial")
    assert outcome.answers >= 120 and outcome.different == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["INT", "TERM"])
def test_a_signal_ends_cleanly_and_a_second_process_is_refused(number, cli, here, tmp_path):
    with cli.start(*ARMS, *RESULTS, "--state", "state") as live:
        assert ask(live, "'a |").endswith(" a\n")
        assert "in use" in here("", *ARMS, "--state", "state", status=2).stderr
        live.send_signal(number)
        assert (live.wait(60), live.stderr.read()) == (0, "")
    assert summary(tmp_path).items() >= {"examples": 1, "interrupted": True}.items()
    assert len(load(tmp_path / "model").actions) == 3
    here("feedback a reward=1\n", "bandit", "--state", "state", *RESULTS)
    assert summary(tmp_path)["average_reward"] == 1


def test_a_closed_pipe_ends_cleanly(cli, tmp_path):
    with cli.start(*ARMS, *RESULTS) as live:
        ask(live, "'a |")
        live.stdout.close()
        live.stdin.write("feedback a reward=1\n'b |\n")
        assert (live.wait(60), live.stderr.read()) == (0, "")
    assert summary(tmp_path)["rewarded"] == 1 and (tmp_path / "model").exists()


def test_a_full_disk_loses_nothing_that_was_answered(cli, tmp_path):
    with cli.start(*ARMS, "--state", "state") as live:
        ask(live, "'0 |")
        if not hasattr(resource, "prlimit"):
            pytest.skip("it takes Linux to limit a running process")
        resource.prlimit(live.pid, resource.RLIMIT_FSIZE, (2_000, 2_000))
        answered = next(at for at in range(1, 999) if not ask(live, f"'{at} |"))
        assert live.wait(60) == 1
        assert live.stderr.read().endswith("journal-1: File too large\n")
    with Durable(tmp_path / "state") as state:
        assert list(state.session.pending.waiting) == list(map(str, range(answered)))


def test_a_full_device_for_the_answers_is_named_and_the_model_is_saved(tmp_path):
    command = [COMMAND, *ARMS, *RESULTS, "-p", "/dev/full"]
    done = subprocess.run(command, input=b"'a |\n", cwd=tmp_path, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (1, b"Error: /dev/full: No space left on device\n")
    assert summary(tmp_path)["examples"] == 1


@pytest.mark.parametrize("row", ["{} |c x:{}\n", "{},{}\n"], ids=["vw", "csv"])
def test_resume_finishes_a_file_and_its_answers(row, here, tmp_path):
    lines = ["label,x\n" * ("," in row), *(row.format(at % 3, at) for at in range(50))]
    flags = [*ARMS, "--simulate", "--state", "state", "-p", "out", "--resume"]
    here("".join(lines[:30]), *flags)
    (tmp_path / "out").write_text((tmp_path / "out").read_text()[:-40])
    wrong = here("".join(lines[:20] + lines[21:]), *flags, status=1)
    assert "not the input that the state has taken" in wrong.stderr
    here("".join(lines), *flags)
    assert (tmp_path / "out").read_text() == here("".join(lines), *ARMS, "--simulate").stdout


def test_a_state_keeps_its_own_settings(here):
    here("", *ARMS, "--state", "state")
    here("", *ARMS, "--state", "state")
    assert "made with --arms 3" in here("", "bandit", "--arms=4", "--state=state", status=2).stderr
    assert "does not run" in here("", "active", "--state=state", status=2).stderr
    assert "without --state" in here("", *ARMS, "--sync", status=2).stderr


def test_a_bad_line_stops_a_file_and_keeps_what_was_learned(here, tmp_path):
    text = "0 |\n1 |\n1 | x:1,5\n2 |\n"
    done = here(text, *ARMS, "--simulate", *RESULTS, "--state=state", status=1)
    assert "line 3: " in done.stderr and len(done.stdout.splitlines()) == 2
    assert summary(tmp_path)["rewarded"] == 2 and (tmp_path / "model").exists()
    here(text, *ARMS, "--simulate", *RESULTS, "--state=state", "--resume", "--skip-bad-lines")
    assert (summary(tmp_path)["rewarded"], summary(tmp_path)["bad_lines"]) == (3, 1)


def test_a_model_with_a_factory_s_oracle_needs_consent(here, tmp_path):
    (tmp_path / "actions").write_text("'a |a x\n'b |a y\n")
    oracle = "--oracle=river.linear_model:LinearRegression"
    here("'u |c x\n", "bandit", "--actions=actions", oracle, "-f", "model")
    assert "--allow-pickle" in here("", "bandit", "-i", "model", status=2).stderr
    assert here("'u |c x\n", "bandit", "-i", "model", "--allow-pickle").stdout.endswith(" u\n")
