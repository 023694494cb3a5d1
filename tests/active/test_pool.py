import numpy as np
import pandas as pd
import pytest

from iml_vw import DataError
from iml_vw.reductions import PoolLearner
from iml_vw.reductions.active.pool.accuracy import estimate_accuracy
from iml_vw.reductions.active.pool.herding import herd


def clusters(sizes, spread=0.5):
    rng = np.random.default_rng(0)
    truth = np.repeat(np.arange(len(sizes)), sizes)
    centres = rng.normal(size=(len(sizes), 8))
    return centres[truth] + spread * rng.normal(size=(len(truth), 8)), truth


def feed(pool, truth, budget):
    while (left := budget - len(pool.replies)) > 0:
        for row in pool.ask(min(left, 20)):
            pool.tell(row, truth[row])


def accuracy(pool, truth):
    right = truth == [label for label, _ in pool.predict()]
    return np.delete(right, [reply.row for reply in pool.replies]).mean()


def test_it_finds_rare_classes_at_the_end_of_a_sorted_file():
    points, truth = clusters([1500] * 3 + [60] * 9)
    ours, chance = (PoolLearner(points, range(12), seed=0) for _ in range(2))
    feed(ours, truth, 120)
    for row in np.random.default_rng(0).permutation(len(truth))[:240]:
        chance.tell(row, truth[row])
    assert len({reply.row for reply in ours.replies}) == 120
    assert accuracy(ours, truth) > accuracy(chance, truth)


def test_the_estimate_is_unknown_at_first_and_then_true():
    points, truth = clusters([250] * 8, spread=0.7)
    pool = PoolLearner(points, range(8), seed=0)
    feed(pool, truth, 40)
    assert pool.report() == {"labels_learned": 40, "estimated_error": None, "converged": False}
    feed(pool, truth, 500)
    assert 1 - pool.report()["estimated_error"] == pytest.approx(accuracy(pool, truth), abs=0.04)


def test_a_model_that_is_too_sure_is_not_believed():
    sure, rights = np.full(600, 0.99), np.arange(600) % 5 < 3
    assert estimate_accuracy(sure, rights, sure).value == pytest.approx(0.6, abs=0.02)
    assert not estimate_accuracy(sure[:30], rights[:30], sure).is_precise


def test_it_says_when_labels_no_longer_pay():
    points, truth = clusters([400] * 3, spread=0.2)
    feed(pool := PoolLearner(points, range(3), seed=0), truth, 260)
    assert pool.report()["converged"]
    assert accuracy(pool, truth) == 1


def test_a_label_that_is_taken_back_leaves_no_trace():
    frame = pd.DataFrame({"text": ["win cash", "at lunch", "win now", "lunch now"]})
    erring, careful = (PoolLearner(frame, ["ham", "spam"], seed=0) for _ in range(2))
    erring.tell(0, "ham")
    erring.predict()
    for pool in (erring, careful):
        pool.tell(0, "spam")
        pool.tell(1, "ham")
        pool.tell(3, None)
    assert erring.predict() == careful.predict()
    assert careful.predict()[:2] == [("spam", 1.0), ("ham", 0.0)]
    assert careful.ask(10) == [2]


@pytest.mark.parametrize(("row", "label"), [(2, "a"), (-1, "a"), (0.5, "a"), (0, "c")])
def test_a_bad_label_changes_nothing(row, label):
    pool = PoolLearner([[0.0], [1.0]], ["a", "b"])
    with pytest.raises(DataError):
        pool.tell(row, label)
    assert sorted(pool.ask()) == [0, 1]


def test_copies_of_a_row_are_picked_once():
    points = np.repeat(np.eye(5), [50, 20, 5, 2, 1], axis=0)
    picks = herd(points, np.ones(len(points)), np.eye(5)[:1], 4)
    assert points[picks].argmax(1).tolist() == [1, 2, 3, 4]
