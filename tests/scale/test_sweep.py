import json
import signal
import time

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from iml_vw.cli.main import main
from iml_vw.scale.ranking import rank
from iml_vw.scale.trials import Trial, plan


def clicks(path, lines, seed=0):
    arms = np.random.default_rng(seed).choice(3, lines, p=[0.1, 0.7, 0.2])
    path.write_text("".join(f"{arm} |\n" for arm in arms))


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.json")}


def test_a_killed_sweep_goes_on_and_ranks_what_the_command_itself_gives(cli, tmp_path):
    clicks(tmp_path / "a.vw", 1500)
    clicks(tmp_path / "b.vw", 1000, seed=1)
    words = ["sweep", "-d", "a.vw", "-d", "b.vw", "--grid", "explore=smooth-igw,scout-ucb"]
    words += ["--workers", 1, "--output", "json", "bandit", "--arms", 3]
    with cli.start(*words) as first:
        while not stamps(tmp_path / "sweep"):
            assert first.poll() is None
            time.sleep(0.005)
        first.send_signal(signal.SIGKILL)
        first.communicate(timeout=60)  # the pipes close only when its worker has gone too
    before = stamps(tmp_path / "sweep")
    assert len(before) < 12

    done = cli(*words)
    after = stamps(tmp_path / "sweep")
    assert (len(after), done.stderr) == (12, "")
    assert before.items() <= after.items()
    assert [row["files"] for row in done.answers[::2]] == [["a.vw"], ["b.vw"], ["a.vw", "b.vw"]]

    rewards = []
    for seed in range(3):
        alone = f"bandit --arms 3 --explore smooth-igw --simulate --seed {seed}".split()
        files = ["-d", tmp_path / "a.vw", "-p", tmp_path / "out", "--summary", tmp_path / "s.json"]
        assert CliRunner().invoke(main, [*alone, *map(str, files)]).exit_code == 0
        rewards.append(json.loads((tmp_path / "s.json").read_text())["average_reward"])
    row = next(row for row in done.answers if row["setting"] == "--explore=smooth-igw")
    ends = stats.t.interval(0.95, 2, np.mean(rewards), stats.sem(rewards))
    assert [row["mean"], row["low"], row["high"]] == pytest.approx([np.mean(rewards), *ends])


def test_a_failed_run_is_named_and_the_rest_are_ranked(cli, tmp_path):
    clicks(tmp_path / "a.vw", 20)
    (tmp_path / "bad.vw").write_text("1 |\n9 |\n")
    words = ["-d", "a.vw", "-d", "bad.vw", "--seeds", 1, "--workers", 1, "bandit", "--arms", 3]
    done = cli("sweep", *words, status=1)
    assert "(defaults) on bad.vw: line 2" in done.stderr
    assert done.stdout.splitlines()[:2] == [
        "a.vw",
        "rank  average_reward  95% interval  seeds  setting",
    ]
    assert len(stamps(tmp_path / "sweep")) == 1
    assert (
        "average_reward" in cli("sweep", "--metric", "x", *words[:2], *words[4:], status=2).stderr
    )


@pytest.mark.parametrize("word", ["catalog.vw", "--actions=catalog.vw", "--base=-i 'catalog.vw'"])
def test_a_run_is_repeated_when_a_file_that_it_names_changes(word, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    series = []
    for text in "aab":
        (tmp_path / "catalog.vw").write_text(text)
        series += [trial.series for trial in plan({"s": ["bandit", word]}, [], 1)]
    assert series[0] == series[1] != series[2]


def test_ranking_follows_the_metric_and_counts_only_seeds_that_ran_on_every_file():
    errors = {("a", "x", 0): 0.4, ("a", "y", 0): 0.2, ("a", "x", 1): 0.0}
    errors |= {("b", "x", 0): 0.1, ("b", "y", 0): 0.3}
    finished = {Trial(*key, (), ""): {"error": e, "queries": 10} for key, e in errors.items()}
    rows = rank(finished, ["x", "y"], "error", lower_is_better=True)
    assert [(r["setting"], round(r["mean"], 9), r["low"], r["queries"]) for r in rows] == [
        ("b", 0.2, None, 10),
        ("a", 0.3, None, 10),
    ]
    assert rank(finished, ["x", "y"], "error", lower_is_better=False)[0]["setting"] == "a"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-d a.vw report", "the command is one of"),
        ("bandit --arms 3", "give -d FILE"),
        ("-d a.vw identify --arms 3", "not -d"),
        ("-d a.vw bandit --arms 3 --seed 1", "sweep sets --seed"),
        ("-d a.vw bandit --arms 3 -f model", "--final cannot be in a sweep"),
        ("-d a.vw --setting=--state=s bandit", "--state cannot be in a sweep"),
        ("-d a.vw --setting=' bandit", "cannot be read"),
        ("-d a.vw --grid gamma bandit", "is not FLAG=A,B"),
        ("-d a.vw --grid gamma=1,x bandit", "'x' is not a valid"),
    ],
)
def test_bad_usage_is_refused_before_any_run(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clicks(tmp_path / "a.vw", 3)
    result = CliRunner().invoke(main, ["sweep", *words.split()])
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "sweep").exists()
