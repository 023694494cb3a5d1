from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from iml_vw import Arms, Catalog, DataError, SettingError, Subsets
from iml_vw.reductions import SpannerGreedy, SpannerIGW, default_bandit


def visitors(count):
    rng = np.random.default_rng(count)
    return [{"age": rng.normal(), "town": "abc"[rng.integers(3)]} for _ in range(count)]


def trained(kind=SpannerIGW, size=6, contexts=None):
    embeddings = np.random.default_rng(0).normal(size=(size, 3))
    bandit = kind(Catalog(embeddings), seed=0)
    for context in contexts or visitors(400):
        decision = bandit.choose(context)
        row = int(decision.action)
        is_liked = row % 3 == "abc".index(context["town"]) or embeddings[row, 0] > 1
        bandit.learn(decision, 5 + 2 * is_liked)
    return bandit


@pytest.mark.parametrize("make", [trained, lambda: default_bandit(Arms(4), seed=0)])
def test_choose_many_decides_as_choose_does_in_turn(make):
    bandit, rows = make(), visitors(30)
    twin = deepcopy(bandit)
    together = [(each.action, each.probability) for each in bandit.choose_many(rows)]
    assert together == [(each.action, each.probability) for each in map(twin.choose, rows)]


def test_a_bad_row_leaves_all_undecided():
    bandit = trained()
    with pytest.raises(DataError):
        bandit.choose_many([*visitors(3), {"age": float("inf")}])
    assert bandit.decisions == 400


@pytest.mark.parametrize("kind", [SpannerIGW, SpannerGreedy])
def test_scores_many_gives_the_estimates_of_single_rounds_and_changes_nothing(kind):
    bandit, rows = trained(kind), visitors(10)
    before = [bandit.outlook(row) for row in rows]
    scores = bandit.scores_many(pd.DataFrame(rows))
    assert scores.shape == (10, 6) and np.ptp(scores) > 1
    for row, outlook in zip(scores, before, strict=True):
        assert {action: row[int(action)] for action in outlook} == pytest.approx(
            {action: estimate for action, (_, estimate) in outlook.items()}
        )
    assert [bandit.outlook(row) for row in rows] == before


def test_scores_many_counts_features_that_have_no_column_in_a_catalog_of_several_parts():
    rows = [row | {"user": f"u{at % 90}"} for at, row in enumerate(visitors(600))]
    bandit = trained(size=9_000, contexts=rows)
    assert bandit.explorer.posterior.basis.has_tail and bandit.explorer.posterior.trust > 0.05
    for row, scores in zip(rows[80:90], bandit.scores_many(rows[80:90]), strict=True):
        for action in (bandit.greedy(row).action, "8999"):
            assert scores[int(action)] == pytest.approx(
                bandit.outlook(row, allow=[action])[action][1]
            )


def test_scores_many_marks_retired_actions_and_refuses_a_searched_set():
    bandit = trained()
    bandit.actions.retire("2")
    assert np.isnan(bandit.scores_many(visitors(2))).sum(axis=0).tolist() == [0, 0, 2, 0, 0, 0]
    assert bandit.scores_many([]).shape == (0, 6)
    with pytest.raises(SettingError, match="only searched"):
        SpannerIGW(Subsets(5, 2)).scores_many([None])
