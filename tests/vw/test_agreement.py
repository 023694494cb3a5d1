"""A seeded part of the differential test. `python -m benchmarks vw` runs all of it."""

import random
from pathlib import Path

import pytest

from benchmarks.vw import agreement
from benchmarks.vw.settings import Case, all_cases
from iml_vw.oracles.vw import driver, model, options

MUST_AGREE = [
    Case("regressor", "--sgd --power_t 1", "text"),
    Case("regressor", "--classweight 1:10", "json"),
    Case("regressor", "--nn 2", "text"),
    Case("regressor", "--lrq ua2", "text"),
    Case("regressor", "--hash all -q ua", "json --chain_hash"),
    Case("menus", "--cb_adf -q ua --cb_type dr", "dsjson --chain_hash"),
    Case("menus", "--cb_adf -q :: --cb_type ips", "json"),
    Case("menus", "--cb_explore_adf -q ua --cover 3", "text"),
    Case("menus", "--cb_explore_adf -q ua --bag 3 --sgd", "dsjson"),
    Case("numbered", "--cb 3", "dsjson"),
    Case("numbered", "--cb_explore 3 --bag 3 --greedify --cb_type mtr", "json"),
    Case("numbered", "--cb_explore 3 --cover 3 --cb_force_legacy", "text"),
]


@pytest.mark.parametrize("case", MUST_AGREE, ids=" ".join)
def test_these_agree_in_full(case):
    assert agreement.compare(case) == agreement.AGREES


@pytest.mark.parametrize("case", random.Random(0).sample(all_cases(), 40), ids=" ".join)
def test_a_sample_agrees_or_is_refused(case):
    refusals = agreement.NO_RESTART, agreement.REFUSED, agreement.NOT_VW
    assert agreement.compare(case, seed=1) in (agreement.AGREES, *refusals)


def test_the_comparison_can_fail(monkeypatch):
    learn = driver.Driver.learn
    monkeypatch.setattr(driver.Driver, "learn", lambda self, lines, weight=1: learn(self, lines))
    assert "learning" in agreement.compare(Case("menus", "--cb_adf", "dsjson"))


def test_the_cases_use_every_allowed_option():
    lines = [f"{case.options} {case.form.partition(' ')[2]}".split() for case in all_cases()]
    used = {name for words in lines for name, _ in options.checked_options(words)}
    in_every_case = {"quiet", "bit_precision", "initial_regressor"}
    in_test_multiclass = {"oaa", "scores", "indexing"}
    assert options.allowed_options() - used == in_every_case | in_test_multiclass


def test_the_manual_lists_what_is_refused():
    page = (Path(__file__).parents[2] / "docs" / "from-vw.md").read_text()
    assert [
        name for name in (*options.DISAGREEING, *model.UNSAVED) if f"`--{name}`" not in page
    ] == []
