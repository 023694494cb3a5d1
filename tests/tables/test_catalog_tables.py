"""Catalogs as shops have them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from iml_vw import Catalog, DataError, load, read_catalog, update_catalog
from iml_vw.reductions import SpannerIGW

PRODUCTS = Path(__file__).parent / "cases" / "products.csv"
SKUS = ["000588", "000141", "005445", "000017"]
pytestmark = pytest.mark.filterwarnings("ignore:catalog")


def embedding(catalog, name):
    row = catalog.embeddings[catalog.row_of(name)].tolist()
    return {n: v for (_, n), v in zip(catalog.names, row, strict=True) if v and "own" not in n}


def test_a_pandas_export_answers_a_sku(run):
    done = run("bandit --output json --actions", PRODUCTS, data="| x\n" * 20)
    assert {answer["action"] for answer in done.answers} <= set(SKUS)
    assert "column 'sku' holds the ids" in done.stderr


@pytest.mark.parametrize(
    ("text", "ids", "remark"),
    [
        ("movieId,title\n7,Heat\n9,Heat\n", ["7", "9"], "'movieId' holds the ids"),
        ("title,price\nToy Story,1\nHeat,2\n", ["Toy Story", "Heat"], None),
        ("title,price\nThe Fly,1\nThe Fly,2\n", ["0", "1"], "row numbers"),
        (",price\n4,1\n9,2\n", ["4", "9"], "row numbers"),
        ("sku,,price\n07,0,1\n09,1,2\n", ["07", "09"], "'sku' holds the ids"),
        ("name,brand_id\ntea,1\ncola,2\n", ["tea", "cola"], None),
    ],
)
def test_which_column_holds_the_ids(write, recwarn, text, ids, remark):
    catalog = read_catalog(write("c.csv", text))
    assert [catalog.id_of(row) for row in range(2)] == ids
    said = [str(each.message) for each in recwarn if "ids" in str(each.message)]
    assert [remark in message for message in said] == [True] * bool(remark)


@pytest.mark.parametrize(
    "change",
    [
        '{"action": "add", "id": "77", "Title": "Steel teapot", "category": "Kitchen", "price": 9}',
        '{"action": "add", "id": 77, "features": {"title": "steel teapot", "category": "kitchen",'
        ' "price": "9.00"}}',
        "action add 77 |title Steel teapot |a category=Kitchen price:9",
        "action add 77 |a title.steel title.teapot category=kitchen price:9",
        "action add 77 | steel teapot category=kitchen price:9",
    ],
)
def test_a_new_product_brings_a_new_word(run, change):
    data = f'{{"id": "a"}}\n{change}\n{{"id": "b", "allow": ["77"]}}\n'
    answers = run("bandit --output json -f m --actions", PRODUCTS, data=data).answers
    assert [answer["id"] for answer in answers] == ["a", "b"] and answers[1]["action"] == "77"
    found = embedding(load("m").actions, "77")
    shared = [name for name in found if name.startswith("shared")]
    assert shared and found.keys() - shared == {"title.steel", "category=kitchen", "price"}


@pytest.mark.parametrize("change", ["action add 77", '{"action": "add", "id": "77"}'])
@pytest.mark.parametrize("catalog", ["'a |a x:1 y:2\n'b |a x:3 y:1\n", PRODUCTS.read_text()])
def test_a_new_item_may_be_only_an_id(run, write, change, catalog):
    data = f'{{"id": "a"}}\n{change}\n{{"id": "b", "allow": ["77"]}}\n'
    done = run("bandit --output json --actions", write("catalog", catalog), data=data)
    assert done.answers[1]["action"] == "77"


def test_a_row_whose_action_is_add_is_still_an_example_to_an_active_learner(run):
    assert (
        run("active --output json", data='{"action": "add", "id": "77"}\n').answers[0]["id"] == "77"
    )


def test_a_wrong_item_is_refused_and_a_missing_price_is_typical():
    catalog = read_catalog(PRODUCTS)
    with pytest.raises(DataError, match="no column 'titel'; it has 'category, price, title'"):
        catalog.add("77", {"titel": "Teapot"})
    catalog.add("77", pd.Series({"title": "Mug", "price": np.nan}))
    assert embedding(catalog, "77") == {"title.mug": 1, "price": pytest.approx(21.62)}


def test_frames_and_parquet_give_the_catalog_of_the_csv(tmp_path):
    expected = read_catalog(PRODUCTS)
    frame = pd.read_csv(PRODUCTS, dtype={"sku": str})
    frame.to_parquet(tmp_path / "p.parquet")
    polars = pl.read_csv(PRODUCTS, schema_overrides={"sku": pl.String})
    for source in (frame, frame.set_index("sku"), polars, polars.lazy(), tmp_path / "p.parquet"):
        catalog = read_catalog(source)
        assert (catalog.ids, catalog.names) == (SKUS, expected.names)
        assert np.array_equal(catalog.embeddings, expected.embeddings)
    for catalog in (Catalog(frame), Catalog(polars), Catalog(frame.drop(columns="sku"), SKUS)):
        assert catalog.ids == SKUS and np.array_equal(catalog.embeddings, expected.embeddings)
    assert Catalog(frame[["price"]]).names == [("a", "0")]


def test_many_words_take_a_bounded_width_and_still_teach(write):
    rng = np.random.default_rng(0)
    rows = [
        [f"s{n}", " ".join(f"w{w}" for w in rng.integers(5000, size=3)) + " red" * (n % 4 == 0)]
        for n in range(2000)
    ]
    path = write("c.csv", [["sku", "title"], *rows])
    catalog = read_catalog(path)
    assert catalog.width <= 100
    assert update_catalog(catalog, path) == {"added": 0, "updated": 0, "retired": 0}
    bandit, rewards = SpannerIGW(catalog, seed=0), []
    for _ in range(300):
        decision = bandit.choose()
        rewards.append(int(decision.action[1:]) % 4 == 0)
        bandit.learn(decision, rewards[-1])
    assert np.mean(rewards[-100:]) > 0.7


@pytest.mark.parametrize("saved", ["-i m -f m", "--state s"])
def test_a_newer_file_keeps_what_was_learned(run, write, saved):
    path, data = write("p.csv", PRODUCTS.read_text()), "000141 | rain\n005445 | sun\n" * 80
    run(f"bandit --actions p.csv --simulate {saved.removeprefix('-i m')}", data=data)
    path.write_text(path.read_text().replace("24.50", "25").replace("000017,Wool", "000019,Silk"))
    done = run(f"bandit --actions p.csv {saved}", data="")
    assert "p.csv: 1 added, 1 updated, 1 retired" in done.stderr
    bandit = load(saved[-1])
    assert [bandit.greedy(sky).action for sky in ("rain", "sun")] == ["000141", "005445"]
    assert bandit.choose(allow=["000019"]).action == "000019"
    with pytest.raises(DataError):
        bandit.choose(allow=["000017"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("price", "cost", "column 'price' is missing"),
        ("sku", "code", "column 'sku' is missing"),
        ("000017", "000588", "line 5: .*duplicate"),
        (",00", ",99", "none of the model's actions"),
    ],
)
def test_a_wrong_newer_file_changes_nothing(write, old, new, message):
    catalog = read_catalog(PRODUCTS)
    before = catalog.embeddings.copy()
    with pytest.raises(DataError, match=message):
        update_catalog(catalog, write("p.csv", PRODUCTS.read_text().replace(old, new)))
    assert catalog.ids == SKUS and np.array_equal(catalog.embeddings, before)


def test_a_catalog_of_vw_text_or_json_follows_a_newer_file(write):
    catalog = read_catalog(write("c.vw", "'tea |a hot:2 sweet:3\n'cola |a hot:0 sweet:4\n"))
    counts = update_catalog(
        catalog, write("c.vw", "'tea |a sweet:3 hot:2\n'rum |a hot:5 sweet:6\n")
    )
    assert counts == {"added": 1, "updated": 0, "retired": 1}
    update_catalog(catalog, write("c.jsonl", json.dumps({"id": "rum", "sweet": 7, "hot": 5})))
    assert embedding(catalog, "rum") == {"hot": 5, "sweet": 7}
