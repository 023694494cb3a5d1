"""Calls for many rows give what the calls for one row do."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from iml_vw import DataError
from iml_vw.reductions.active.abstaining import AbstainingLearner
from iml_vw.reductions.active.printed.epoch import EpochLearner

POINTS = np.random.default_rng(0).normal(size=(600, 2))
RINGS = np.array(["in", "on", "out"])[np.digitize((POINTS**2).sum(1), [0.8, 2.2])]
NAMED = {"classes": ["in", "on", "out"]}


@pytest.mark.parametrize(
    ("kind", "options", "labels"),
    [
        (AbstainingLearner, NAMED | {"gamma": 0.4, "budget": 200}, RINGS),
        (AbstainingLearner, NAMED | {"max_error": 0.05}, RINGS),
        (AbstainingLearner, {"new_classes": True}, RINGS),
        (AbstainingLearner, {}, RINGS == "in"),
        (EpochLearner, {}, POINTS[:, 0] > 0),
    ],
)
def test_batches_equal_single_rows_whose_labels_come_after_the_batch(kind, options, labels):
    many, one = kind(seed=0, **options), kind(seed=0, **options)
    for xs, ys in zip(np.split(POINTS, 12), np.split(labels, 12), strict=True):
        answers, asked = many.predict_many(xs)
        assert list(zip(answers, asked, strict=True)) == [one.predict_one(x) for x in xs]
        many.learn_many(xs[asked], ys[asked])
        for x, y in zip(xs[asked], ys[asked], strict=True):
            one.learn_one(x, y)
    singly = np.array([one.believe(x).scores for x in POINTS[:40]])
    assert many.scores_many(POINTS[:40]) == pytest.approx(singly, abs=1e-3)
    assert many.report() == one.report()
    assert many.scores_many([]).shape == (0, singly.shape[1])
    assert many.predict_many(POINTS[:0])[0] == []


@pytest.mark.parametrize(
    "form",
    [
        lambda xs: pd.DataFrame(xs, columns=["x", "y"]),
        lambda xs: [{"x": x, "y": y} for x, y in xs],
        lambda xs: pd.Series([f"|n x:{x} y:{y}" for x, y in xs]),
        sparse.coo_matrix,
        sparse.csr_array,
    ],
    ids=["frame", "dicts", "text", "matrix", "array"],
)
def test_rows_come_in_any_form(form):
    learner = AbstainingLearner(seed=0, **NAMED)
    learner.learn_many(form(POINTS[:200]), pd.Series(RINGS[:200]), w=np.ones(200))
    likeliest = np.array(learner.classes.names)[learner.scores_many(form(POINTS[500:])).argmax(1)]
    assert np.mean(likeliest == RINGS[500:]) > 0.8
    assert learner.examples == 0


def test_a_frame_after_arrays_is_read_by_place():
    learner = AbstainingLearner(seed=0, **NAMED)
    learner.learn_many(POINTS[:50], RINGS[:50])
    frame = pd.DataFrame(POINTS[:9], columns=["x", "y"])
    assert np.array_equal(learner.scores_many(frame), learner.scores_many(POINTS[:9]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((POINTS[:3], [1, 0, -1]), "-1 is not one of the classes"),
        ((POINTS[:3], [1, 0]), "3 rows, 2 labels"),
        ((POINTS[:2], [1, 0], [1, -1]), "weight"),
        (([[0, 1], [0, np.inf]], [1, 0]), "finite"),
        (("|w a", [1]), "a list of contexts"),
    ],
)
def test_nothing_is_learned_from_a_bad_batch(arguments, cause):
    learner = AbstainingLearner()
    with pytest.raises(DataError, match=cause):
        learner.learn_many(*arguments)
    assert (learner.labels, learner.classes.settled) == (0, False)
