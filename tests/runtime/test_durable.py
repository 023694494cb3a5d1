"""A state folder from Python. A copy of an open folder is what `kill -9` would leave."""

import errno
import re
import shutil
import warnings

import numpy as np
import pytest

from iml_vw import Arms, DataError, Durable, SettingError, load
from iml_vw.reductions import MOSS
from iml_vw.storage import journal, model_file
from tests.stored.make import LEARNERS

pytestmark = pytest.mark.filterwarnings("ignore:.*(features are ignored|every reward is)")


def moss():
    return MOSS(Arms(3), seed=0)


def rounds(live, first, last):
    """Feedback comes three rounds late."""
    name, answers = "reward" if hasattr(live.learner, "choose") else "label", []
    for at in range(first, last):
        answers.append(live.ask(at, {"c": {"x": at % 7 - 3, "word": f"w{at % 3}"}}))
        if at >= 3:
            live.tell(at - 3, **{name: at % 7 > 2})
    return answers


@pytest.fixture
def killed(tmp_path):
    """A folder whose journal holds five requests, with feedback for the first two."""
    with Durable(tmp_path / "live", moss) as live:
        rounds(live, 0, 5)
        return shutil.copytree(tmp_path / "live", tmp_path / "killed")


@pytest.mark.parametrize(
    "name", ["spanner-igw", "smooth-igw", "emp-moss-plus", "linucb-plus", "corral", "abstaining"]
)
def test_a_restart_goes_on_as_if_nothing_had_happened(name, tmp_path):
    with Durable(tmp_path / "whole", LEARNERS[name]) as whole:
        expected = rounds(whole, 0, 60)
    with Durable(tmp_path / "a", LEARNERS[name]) as live:
        answers = rounds(live, 0, 20)
    with Durable(tmp_path / "a") as live:
        answers += rounds(live, 20, 40)
        shutil.copytree(tmp_path / "a", tmp_path / "b")
    with Durable(tmp_path / "b") as live:
        assert answers + rounds(live, 40, 60) == expected
        assert live.summary() == whole.summary()


def test_a_call_that_is_repeated_after_a_kill_is_taken_once(tmp_path):
    with Durable(tmp_path / "a", moss) as live:
        answer = live.ask("u", {"x": 1})
        live.tell("u", reward=1)
        shutil.copytree(tmp_path / "a", tmp_path / "b")
    with Durable(tmp_path / "b") as live:
        assert live.ask("u", {"x": 1}) == answer
        live.tell("u", reward=1)
        assert (live.summary()["examples"], live.summary()["rewarded"]) == (1, 1)


def test_numbered_lines_can_be_fed_twice(tmp_path):
    lines = ["'a |", "", "feedback a reward=1", "'b |"]
    with Durable(tmp_path, moss) as live:
        answers = live.feed(lines[:3], first_line=1)
        assert live.feed(lines, first_line=1)[:3] == answers
        assert (live.lines, live.summary()["examples"]) == (4, 2)
        with pytest.raises(DataError, match="next line is number 5"):
            live.feed(lines, first_line=9)


@pytest.mark.parametrize(
    ("tag", "outcome", "cause"),
    [
        ("nobody", {"reward": 1}, "unknown"),
        (0, {"reward": 0}, "already answered"),
        (4, {"reward": float("nan")}, "finite"),
        (4, {"reward": "much"}, "not a number"),
        (4, {"label": 1}, "reward= and cost="),
    ],
)
def test_bad_feedback_is_told_to_the_caller_and_changes_nothing(killed, tag, outcome, cause):
    with Durable(killed) as live:
        with pytest.raises(DataError, match=cause):
            live.tell(tag, **outcome)
        ((name, value),) = outcome.items()
        assert cause in live.feed([f"feedback {tag} {name}={value}"])[0]["error"]
        live.tell(4, reward=np.True_)
        assert live.summary()["rewarded"] == 3


def test_a_slate_takes_a_list_of_rewards(tmp_path):
    with Durable(tmp_path, LEARNERS["slates"]) as live:
        live.ask("u")
        live.tell("u", reward=np.array([True, False]))
        assert live.summary()["average_reward"] == 0.5


@pytest.mark.parametrize(("default", "rewarded"), [(None, 0), (0, 7)])
def test_waiting_decisions_are_bounded_and_counted(default, rewarded, tmp_path):
    with Durable(tmp_path, moss, max_pending=3, expired_reward=default) as live:
        live.feed(f"'{at} |" for at in range(10))
        assert [live.summary()[n] for n in ("pending", "expired", "rewarded")] == [3, 7, rewarded]
        with pytest.raises(DataError, match="has expired"):
            live.tell(0, reward=1)


def test_a_journal_cut_anywhere_keeps_each_whole_record(killed):
    whole, seen = (killed / "journal-1").read_bytes(), []
    seal = whole[journal.EMPTY_BYTES - journal.SEAL_BYTES : journal.EMPTY_BYTES]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for size in range(journal.EMPTY_BYTES, len(whole) + 1, 7):
            (killed / "journal-1").write_bytes(whole[:size])
            seen.append(len(journal.read(killed / "journal-1", seal).payloads))
            assert seen[-1] == whole[:size].count(seal) - 1
    assert set(seen) >= set(range(8))


def test_a_torn_last_record_is_left_out_and_written_over(killed, tmp_path):
    path = killed / "journal-1"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(UserWarning, match="never finished"):
        live = Durable(killed)
    with live:
        assert (live.summary()["examples"], live.summary()["rewarded"]) == (5, 1)
        live.tell(1, reward=1)
        shutil.copytree(killed, tmp_path / "again")
    with Durable(tmp_path / "again") as live:
        assert live.summary()["rewarded"] == 2


@pytest.mark.parametrize("name", ["snapshot", "journal-1"])
def test_a_changed_byte_or_a_missing_file_is_named(killed, name):
    whole = (killed / name).read_bytes()
    for at in range(0, len(whole) - journal.SEAL_BYTES, len(whole) // 60):
        damaged = whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]
        (killed / name).write_bytes(damaged)
        try:
            live = Durable(killed)
        except DataError as error:
            assert f"{name}: " in str(error) and "damaged" in str(error)
            assert (killed / name).read_bytes() == damaged
        else:  # the seal after a frame holds no data
            assert name == "journal-1" and live.lines == 7
            live._state.close()
    (killed / name).unlink()
    with pytest.raises(DataError, match=f"{name}: .* missing"):
        Durable(killed, moss)


def test_a_folder_has_one_writer_and_any_readers(tmp_path):
    with Durable(tmp_path, moss) as live:
        live.ask("a")
        with pytest.raises(SettingError, match="in use"):
            Durable(tmp_path)
        assert isinstance(load(tmp_path), MOSS)
    with pytest.raises(SettingError, match="closed"):
        live.ask("b")


def test_a_snapshot_that_finds_no_room_loses_nothing(killed, monkeypatch):
    def full(_, path, __):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="no snapshot was taken"):
        patch.setattr(model_file, "write", full)
        with Durable(killed) as live:
            live.tell(4, reward=1)
    assert sorted(path.name for path in killed.iterdir()) == ["journal-1", "lock", "snapshot"]
    with Durable(killed) as live:
        assert live.summary()["rewarded"] == 3


@pytest.mark.parametrize("sync", [False, True])
def test_only_sync_waits_for_the_disk_at_each_call(sync, tmp_path, monkeypatch):
    with Durable(tmp_path, moss, sync=sync) as live:
        flushed = []
        monkeypatch.setattr(journal, "flush_to_disk", flushed.append)
        live.ask("a")
        live.tell("a", reward=1)
        assert len(flushed) == 2 * sync


def test_the_folder_does_not_grow_with_the_stream(tmp_path, monkeypatch):
    monkeypatch.setattr("iml_vw.runtime.state._JOURNAL_BYTES", 20_000)
    monkeypatch.setattr("iml_vw.runtime.entries._RECENT_RECORDS", 100)
    monkeypatch.setattr("iml_vw.runtime.sessions.pending._REMEMBERED", 10)
    sizes = []
    with Durable(tmp_path, moss, max_pending=10, expired_reward=0) as live:
        for start in range(10_000, 16_000, 50):
            live.feed(f"'{at} |" for at in range(start, start + 50))
            sizes.append(sum(path.stat().st_size for path in tmp_path.iterdir()))
    assert max(sizes[80:]) < 1.15 * max(sizes[:40])


def test_a_journal_with_a_hole_is_recovered_on_request(here, tmp_path):
    with Durable(tmp_path / "live", moss) as live:
        for at in range(200):
            live.feed([f"'{at} |"]), live.feed([f"feedback {at} reward={at % 2}"])
        path = shutil.copytree(tmp_path / "live", tmp_path / "state") / "journal-1"
    data = path.read_bytes()
    path.write_bytes(damaged := data[:24_576] + bytes(4_096) + data[28_672:])
    kept, beyond = data[:24_576].count(b" |\n"), data[28_672:].count(b" |\n")
    assert "--recover" in here("", "bandit", "--state=state", status=1).stderr
    assert path.read_bytes() == damaged
    said = here("", "bandit", "--state=state", "--recover", "--quiet").stderr
    recovered, lost = map(int, re.search(r"Recovered (\d+) .* least (\d+) requests", said).groups())
    assert kept - 1 <= recovered <= kept and 0 < beyond - 1 <= lost <= beyond
    assert path.with_name("damaged-journal-1").read_bytes() == damaged
    with Durable(tmp_path / "state") as live:
        assert live.summary()["examples"] == recovered


@pytest.mark.parametrize("contents", [None, bytes(99)], ids=["missing", "zeroed"])
def test_without_its_journal_a_folder_is_recovered_from_its_snapshot(killed, contents):
    path = killed / "journal-1"
    path.write_bytes(contents) if contents else path.unlink()
    with (
        pytest.warns(UserWarning, match="Recovered 0 examples"),
        Durable(killed, recover=True) as live,
    ):
        assert live.ask("a")["id"] == "a"
