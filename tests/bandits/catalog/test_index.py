import sys
import warnings
from collections import Counter

import numpy as np
import pytest

import iml_vw
from iml_vw import Catalog
from iml_vw.actions.catalog import indexing
from iml_vw.base.extras import MissingExtraError
from iml_vw.geometry import index
from iml_vw.reductions import SpannerIGW

RNG = np.random.default_rng(0)
POINTS = (RNG.normal(size=(30, 8))[RNG.integers(30, size=4000)] + RNG.random((4000, 8))).astype(
    "f4"
)
DIRECTIONS = RNG.normal(size=(100, 8))


@pytest.fixture(autouse=True)
def large_is_small(monkeypatch, tmp_path):
    monkeypatch.setattr(indexing, "LARGE", 1000)
    monkeypatch.setattr(index, "_VISITED", 400)
    monkeypatch.setenv("IML_VW_CACHE", str(tmp_path / "cache"))


def indexed(points=POINTS):
    catalog, steps = Catalog(points), []
    catalog.use_index(progress=steps.append)
    return catalog, steps


def test_the_index_finds_what_numpy_does_and_the_scan_always():
    catalog, steps = indexed()
    truth = (DIRECTIONS @ POINTS.T).argmax(axis=1)
    assert [catalog.best(d, exact=True) for d in DIRECTIONS] == truth.tolist()
    assert np.mean([catalog.best(d) for d in DIRECTIONS] == truth) > 0.9
    assert steps == sorted(steps)
    assert steps[-1] == 1


def test_the_index_is_kept_for_the_same_embeddings_only():
    first, _ = indexed()
    second, steps = indexed()
    assert not steps
    assert [first.best(d) for d in DIRECTIONS] == [second.best(d) for d in DIRECTIONS]
    edited = POINTS.copy()
    edited[1234] *= 50
    third, steps = indexed(edited)
    assert steps
    assert third.best(edited[1234].astype(float)) == 1234


def test_a_damaged_index_is_built_again(tmp_path):
    indexed()
    (kept,) = (tmp_path / "cache").iterdir()
    kept.write_bytes(kept.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="damaged"):
        assert indexed()[1]
    assert not indexed()[1]


def test_without_faiss_the_search_is_exact_and_it_is_said_once(monkeypatch):
    monkeypatch.setitem(sys.modules, "faiss", None)
    catalog = Catalog(POINTS)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for bandit in SpannerIGW(catalog), SpannerIGW(catalog):
            bandit.choose()
    assert ["faiss" in str(warning.message) for warning in said] == [True]
    assert [catalog.best(d) for d in DIRECTIONS] == (DIRECTIONS @ POINTS.T).argmax(axis=1).tolist()
    with pytest.raises(MissingExtraError):
        catalog.use_index(True)


def test_a_npy_file_is_mapped_and_never_written(tmp_path):
    np.save(path := tmp_path / "actions.npy", POINTS)
    catalog = iml_vw.read_catalog(path)
    assert not catalog.embeddings.flags.owndata
    assert not catalog.embeddings.flags.writeable
    catalog.update("0", np.ones(8))
    assert (np.load(path) == POINTS).all()


@pytest.mark.parametrize("loose", [5, 1000])
def test_the_index_follows_changes(loose, monkeypatch):
    monkeypatch.setattr(index, "_LOOSE", loose)
    catalog, _ = indexed()
    for number, direction in enumerate(DIRECTIONS[:20]):
        old = catalog.best(direction)
        assert catalog.best(direction, banned=np.array([old])) != old
        catalog.add(f"new{number}", 12 * direction / np.linalg.norm(direction))
        assert catalog.id_of(catalog.best(direction)) == f"new{number}"
        catalog.retire(f"new{number}")
        assert catalog.id_of(catalog.best(direction)) != f"new{number}"


def test_probabilities_are_true_under_the_index_and_survive_saving(tmp_path, monkeypatch):
    bandit = SpannerIGW(Catalog(POINTS), gamma=200, seed=0)
    assert bandit.actions.index is not None
    for _ in range(50):
        decision = bandit.choose("x")
        bandit.learn(decision, POINTS[int(decision.action), 0] > 0)
    bandit.choose("x")
    chances, draws = bandit.distribution("x"), [bandit.choose("x") for _ in range(3000)]
    assert all(draw.probability == pytest.approx(chances[draw.action]) for draw in draws)
    counts = Counter(draw.action for draw in draws)
    assert max(abs(counts[action] / 3000 - p) for action, p in chances.items()) < 0.03
    iml_vw.save(bandit, tmp_path / "model")
    monkeypatch.setitem(sys.modules, "faiss", None)
    twin = iml_vw.load(tmp_path / "model")
    assert [twin.choose("x").action for _ in range(30)] == [
        bandit.choose("x").action for _ in range(30)
    ]
