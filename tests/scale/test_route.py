import json
import zlib

import pytest
from click.testing import CliRunner

from iml_vw import SettingError
from iml_vw.cli.main import main
from iml_vw.scale.shard import Shard

KEYS = ["paris", "Paris", "..", "é"]
FLAGS = ["bandit", "--arms", "5", "--explore", "smooth-igw", "--quiet"]


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(lines, *words, status=0):
        (tmp_path / "in.vw").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        result = CliRunner().invoke(main, [*words, "-d", "in.vw"], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


def stream(rounds):
    for n in range(rounds):
        yield f"'{KEYS[n % 4]}/u{n} |"
        if n >= 7:
            yield f"feedback {KEYS[(n - 7) % 4]}/u{n - 7} reward={n % 3}"


def test_each_key_gets_what_a_learner_of_its_own_would_give(invoke, tmp_path):
    lines = list(stream(120))
    routed = invoke(lines, "route", *FLAGS, "--state", "s", "--summary", "r.json").stdout
    routed, summary = routed.splitlines(), json.loads((tmp_path / "r.json").read_text())
    assert [line.rpartition("/")[2] for line in routed] == [f"u{n}" for n in range(120)]
    assert (summary["examples"], len(list((tmp_path / "s").iterdir()))) == (120, 4)
    for at, key in enumerate(KEYS):
        own = [line for line in lines if f"{key}/" in line]
        seed = str(zlib.crc32(key.encode()))
        alone = invoke(own, *FLAGS, "--seed", seed, "--summary", "a.json")
        assert alone.stdout.splitlines() == routed[at::4]
        assert json.loads((tmp_path / "a.json").read_text()) == summary["keys"][key]


def test_a_restart_and_a_shortage_of_memory_change_nothing(invoke):
    lines = list(stream(60))
    whole = invoke(lines, "route", *FLAGS, "--state", "whole").stdout
    words = ["route", "--open-keys", "1", *FLAGS, "--state", "parts"]
    assert invoke(lines[:50], *words).stdout + invoke(lines[50:], *words).stdout == whole


def test_keys_that_were_trained_in_simulation_go_live(invoke):
    words = ["route", "active", "--state", "s", "--output", "json"]
    invoke([f"{y} 'a/{n} | x:{y}" for n in range(20) for y in (1, -1)], *words, "--simulate")
    answers = invoke(["'a/new | x:1", "'b/new | x:1"], *words).stdout.splitlines()
    trained, new = (json.loads(answer)["score"] for answer in answers)
    assert trained > 0.7 > new


def test_bad_lines_are_named_by_their_place_in_the_whole_stream(invoke):
    lines = ["'a/1 |", "'nokey |", "", "'b/1 | x:nan", "feedback b/9 reward=1", "'a/1 |"]
    lines += [f"'{'X' * 99}/1 |", "feedback 1 reward=1", "'b/2 |"]
    done = invoke(lines, "route", *FLAGS, "--state", "s", "--output", "json", status=1)
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert [answer.get("error", "fine")[:6] for answer in answers] == [
        *("fine", "line 2", "line 4", "line 6", "line 7", "fine")
    ]
    causes = {2: "KEY/ID", 4: "nan", 5: "unknown", 6: "in use", 7: "too long", 8: "KEY/ID"}
    for message, (line, cause) in zip(done.stderr.splitlines(), causes.items(), strict=True):
        assert message.startswith(f"Error: line {line}: ")
        assert cause in message


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("bandit --arms 3", "needs --state"),
        ("bandit --state s", "--arms"),
        ("identify --arms 3 --state s", "the command is one of"),
        ("bandit --arms 3 --state s -f model", "--final cannot be used"),
        ("bandit --arms 3 --state s -p in.vw", "is the input"),
        ("--address local bandit --arms 3 --state s", "needs --workers"),
    ],
)
def test_bad_usage_is_refused_before_anything_is_made(words, cause, invoke, tmp_path):
    assert cause in invoke(["'a/1 |"], "route", *words.split(), status=2).stderr
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize("unseen", ["--state", "home"])
def test_a_worker_that_cannot_see_the_router_s_folders_says_so(unseen, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    home = str(tmp_path / "home" if unseen == "home" else tmp_path)
    options = {"as_json": False, "most_open": 1, "settings": {}, "witness": "shops/.router-1"}
    with pytest.raises(SettingError, match=f"cannot see .*{unseen}"):
        Shard("shops", None, home, **options).call("taken", ["paris"])
    assert not list(tmp_path.iterdir())


def test_it_says_that_it_writes_no_table(cli):
    words = ["route", *FLAGS, "--state", "shops"]
    assert "text or json, not as csv" in cli(*words, "--output", "csv", status=2).stderr
    assert "out.csv gets text" in cli(*words, "-p", "out.csv", stdin="'a/u1 |\n").stderr
