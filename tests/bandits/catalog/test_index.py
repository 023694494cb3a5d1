from collections import Counter

import numpy as np
import pytest

import iml_vw
from iml_vw import Catalog
from iml_vw.actions.catalog import indexing
from iml_vw.geometry import blocks, codes, index
from iml_vw.reductions import SpannerGreedy, SpannerIGW

RNG = np.random.default_rng(0)
POINTS = (RNG.normal(size=(30, 8))[RNG.integers(30, size=4000)] + RNG.random((4000, 8))).astype(
    "f4"
)
DIRECTIONS = RNG.normal(size=(100, 8))


@pytest.fixture(autouse=True)
def large_is_small(monkeypatch, tmp_path):
    monkeypatch.setattr(indexing, "LARGE", 1000)
    monkeypatch.setattr(index, "_VISITED", 400)
    monkeypatch.setattr(index, "_VISITED_BYTES", 0)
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


@pytest.mark.parametrize("width", [1, 7, 700])
def test_a_block_is_scored_as_in_numpy_and_its_codes_are_within_half_a_step(width):
    points = np.random.default_rng(1).standard_t(3, (40, width)).astype("f4")
    points[0] = 1  # with the query below, the largest sum that there can be
    table, steps = codes.empty_codes(40, width)
    codes.encode(points, 0, table, steps)
    assert (abs(codes.decoded(table, steps, width)[:40] - points) <= 0.501 * steps[:40, None]).all()
    query = codes.as_query(np.ones(width), np.zeros(width), np.ones(width))
    arguments = table, steps, steps[::-1].copy(), np.array([2, 0]), query.whole, 3.0
    scores, tops = blocks.rough_scores(*arguments)
    assert (scores == blocks.rough_scores.py_func(*arguments)[0]).all()
    assert (tops == scores.max(axis=1)).all()
    assert scores[1, 0] == pytest.approx(width * query.scale, rel=1e-3)


@pytest.mark.parametrize("kind", ["normal", "badly scaled", "far from 0", "ties", "rare columns"])
def test_a_catalog_without_an_index_is_searched_exactly_as_it_changes(kind, monkeypatch):
    monkeypatch.setattr(indexing, "LARGE", 2000)
    rng = np.random.default_rng(2)
    normal = rng.normal(size=(1300, 45))
    points = {
        "normal": normal,
        "badly scaled": normal * 10 ** rng.uniform(-6, 6, 45) * rng.lognormal(size=(1300, 1)),
        "far from 0": normal + 1e4,
        "ties": np.sign(normal),
        "rare columns": normal * (rng.random(normal.shape) < np.geomspace(1e-4, 1, 45)),
    }[kind].astype("f4")
    catalog = Catalog(points[:900])
    for size in range(900, 1300):
        direction = rng.integers(-2, 3, 45) * (1.0 if kind == "ties" else rng.random(45))
        scores = points[:size].astype(float) @ direction
        first = scores.argmax()
        assert catalog.best(direction) == first
        scores[first] = -np.inf
        assert catalog.best(direction, banned=np.array([first])) == scores.argmax()
        catalog.add(size, points[size])
    assert catalog._sketch
    assert catalog.best(np.zeros(45)) == 0


def test_the_default_needs_no_spanner_of_the_whole_catalog_and_other_rules_keep_theirs(monkeypatch):
    bandit = SpannerIGW(catalog := Catalog(POINTS))
    catalog.add("new", np.ones(8))
    catalog.retire("5")
    for reward in range(5):
        bandit.learn(bandit.choose("x"), reward)
    assert not {"frame", "spanner"} & vars(catalog).keys()
    first = SpannerGreedy(Catalog(POINTS), seed=0).distribution("x")
    monkeypatch.setattr(indexing, "barycentric_spanner", None)
    assert SpannerGreedy(Catalog(POINTS), seed=0).distribution("x") == first


def test_an_index_of_format_1_is_built_again_when_its_model_opens(tmp_path):
    catalog, _ = indexed()
    found = [catalog.best(d) for d in DIRECTIONS]
    catalog.index = object.__new__(index.Index)
    vars(catalog.index).update(rows=np.arange(4000), loose=np.arange(0))
    iml_vw.save(catalog, tmp_path / "model")
    assert [iml_vw.load(tmp_path / "model").best(d) for d in DIRECTIONS[:5]] == found[:5]


def test_a_npy_file_is_mapped_and_never_written(tmp_path):
    np.save(path := tmp_path / "actions.npy", POINTS)
    catalog = iml_vw.read_catalog(path)
    assert not catalog.embeddings.flags.owndata
    assert not catalog.embeddings.flags.writeable
    catalog.update("0", np.ones(8))
    assert (np.load(path) == POINTS).all()


@pytest.mark.parametrize("loose", [16, 1000])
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
    for number, direction in enumerate(DIRECTIONS[20:60]):
        catalog.update(number, (20 + number) * direction / np.linalg.norm(direction))
    truth = (DIRECTIONS @ catalog.embeddings[:4000].T).argmax(axis=1)
    assert np.mean([catalog.best(d) for d in DIRECTIONS] == truth) > 0.9


def test_probabilities_are_true_under_the_index_and_survive_saving(tmp_path):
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
    twin = iml_vw.load(tmp_path / "model")
    assert [twin.choose("x").action for _ in range(30)] == [
        bandit.choose("x").action for _ in range(30)
    ]
