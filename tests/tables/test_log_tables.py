"""Logs as analysts have them."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import iml_vw
from iml_vw import Catalog, DataError, evaluate, load, warm_start
from iml_vw.reductions import SpannerIGW

NAMES = {"action_column": "Item", "reward_column": "click", "probability_column": "p"}
FLAGS = "--action-column item --reward-column click --probability-column p"
RULES = """
def by_sky(row):
    assert set(row) == {"sky", "heat", "best"} and isinstance(row["heat"], float)
    return 1 if row["sky"] == "rain" else 2

def evenly(row, ids):
    return dict.fromkeys(ids, 1 / len(ids))

def too_much(row):
    return {"1": 0.9, "2": 0.9}
"""


@pytest.fixture
def log(run, write):
    rng = np.random.default_rng(0)
    sky, chances = rng.integers(2, size=600), np.array([0.2, 0.3, 0.5])
    item = rng.choice(3, 600, p=chances)
    click = rng.random(600) < np.where(item == sky, 0.8, 0.1)
    frame = pd.DataFrame(
        {"sky": np.where(sky, "sun", "rain"), "heat": rng.random(600), "best": sky + 1}
        | {"Item": item + 1, "click": click.astype(int), "p": chances[item]}
    )
    frame.to_csv("log.csv")
    write("items.csv", "id\n1\n2\n3\n"), write("table_rules.py", RULES)
    return frame


def test_a_log_whose_columns_have_the_usual_names_needs_no_flag(run):
    case = Path(__file__).parent / "cases" / "log.csv"
    run("bandit --cb 2 -f m --summary s.json -d", case)
    assert json.loads(Path("s.json").read_text())["logged_rounds"] == 2
    for judged in ("-i m", "--policy uniform"):
        (result,) = run(f"evaluate --output json {judged} -d", case).answers
        assert (result["rounds"], result["logged_reward"]) == (2, 0.5)


@pytest.mark.parametrize(
    "policy", ["uniform", "table_rules:evenly", "column:best", "table_rules:by_sky"]
)
def test_a_rule_is_judged_as_a_direct_calculation_would(run, log, policy):
    line = f"evaluate -d log.csv --actions items.csv --policy {policy} {FLAGS}"
    done = run(line, "--summary", "s.json")
    result = json.loads(Path("s.json").read_text())
    weights = (1 / 3 if policy.endswith(("uniform", "evenly")) else log.Item == log.best) / log.p
    assert result["ips"]["value"] == pytest.approx((weights * log.click).mean())
    assert result["snips"]["value"] == pytest.approx((weights * log.click).sum() / weights.sum())
    # Both beat the log, which favours the third item, and that is never the best.
    assert result["comparison"] == "better" and "that is better than" in " ".join(
        done.stdout.split()
    )


def test_python_takes_frames_and_functions(log):
    expected = evaluate("column:best", "log.csv", **NAMES)
    for frame in (log, pl.read_csv("log.csv")):
        assert evaluate(lambda row: row["best"], frame, **NAMES) == expected
    assert evaluate("uniform", log[:30], **NAMES).comparison == "unclear"
    lucky = [iml_vw.Round(None, "1", 0.01, 1.0)] * 5 + [iml_vw.Round(None, "2", 0.99, 0.0)] * 495
    assert evaluate(lambda row: 1, lucky).comparison == "unclear"
    assert evaluate(lambda row: 3, log, **NAMES).comparison == "worse"
    bandit = SpannerIGW(Catalog(np.eye(3), [1, 2, 3]), seed=0)
    assert warm_start(bandit, log.drop(columns="best"), **NAMES) == 600
    iml_vw.save(bandit, "before")
    assert evaluate(bandit, log, greedy=True).snips == expected.snips
    iml_vw.save(bandit, "after")
    assert Path("before").read_bytes() == Path("after").read_bytes()


@pytest.mark.parametrize("way", ["--warm-start log.csv", "-d log.csv"])
def test_a_bandit_learns_from_a_table_with_or_without_probabilities(run, log, way):
    for flags in (FLAGS, FLAGS.replace("probability-", "ignore-")):
        requests = None if way.startswith("-d") else "id,sky,heat\na,sun,0.5\n"
        run(f"bandit --actions items.csv -f m --ignore-column best {flags} {way}", data=requests)
        found = [load("m").greedy({"sky": sky, "heat": 0.5}).action for sky in ("Rain", "Sun")]
        assert found == ["1", "2"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--policy uniform", "say which columns hold the rounds, with --action-column"),
        ("--policy uniform --action-column item --reward-column click", "add a column of 1/K"),
        (f"--policy uniform {FLAGS}x", "no column is named 'px'"),
        (f"--policy column:worst {FLAGS}", "no column is named 'worst'"),
        (f"--policy column:sky --actions items.csv {FLAGS}", "line 2: the action 'sun' is not"),
        (f"--policy table_rules:too_much {FLAGS}", "line 2: .*must sum to 1"),
        (f"--policy table_rules:absent {FLAGS}", "table_rules:absent cannot be loaded"),
        (f"--policy greedy {FLAGS}", "uniform, column:NAME or module:function"),
        (FLAGS, "give one of -i MODEL and --policy"),
    ],
)
def test_what_is_wrong_is_named(run, log, flags, message):
    assert re.search(message, run.fails(f"evaluate -d log.csv {flags}"))


def test_an_empty_reward_is_left_out_unless_it_is_given_a_value(write):
    path = write("log.csv", "action,reward,probability\na,1,50%\nb,,0.5\n")
    assert evaluate("uniform", path).unanswered == 1
    assert evaluate("uniform", path, missing_reward=0).logged_reward == 0.5
    with pytest.raises(DataError, match="line 2: the probability 2 is outside"):
        evaluate("uniform", write("log.csv", "action,reward,probability\na,1,2\n"))


@pytest.mark.parametrize("actions", ["--cb 3", "--arms 3", "--actions items.csv"])
def test_a_whole_number_names_its_action_as_pandas_exports_it(run, write, actions):
    write("items.csv", "id,size\n1,5\n2,9\n")
    whole, exported = (
        run(f"bandit {actions} --simulate", data="x,label\n" + f"a,1{end}\nb,2{end}\n" * 30)
        for end in ("", ".0")
    )
    assert (whole.stdout, whole.stderr) == (exported.stdout, exported.stderr)
    assert "1.5" in run.fails(f"bandit {actions} --simulate", data="x,label\na,1.5\n")


def test_an_id_that_ends_in_a_zero_keeps_its_meaning():
    versions = Catalog(np.eye(3), ["1", "1.0", "2"])
    assert [versions.parse(text) for text in ("1", "1.0", "2.0")] == ["1", "1.0", "2"]
