"""A row means the same however it comes, to every kind of learner, with no flag repeated."""

import csv
import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from river import compose, feature_extraction, linear_model
from scipy import sparse

import iml_vw
from iml_vw import Catalog, DataError, Durable, as_features, load
from iml_vw.reductions import AbstainingLearner, SpannerIGW

WORDS = ["Win", "cash!", "call", "Zürich", "at", "noon,", '"now"']
ROWS = st.fixed_dictionaries(
    {
        "Net Price": st.none() | st.integers(-400, 400).map(lambda n: n / 8),
        "zip": st.sampled_from([None, "02139", "00501", "60601"]),
        "sent": st.sampled_from([None, "2026-06-27 14:30:00", "2026-01-05 00:00:00"]),
        "Body": st.lists(st.sampled_from(WORDS), max_size=5).map(lambda w: " ".join(w) or None),
        "city": st.sampled_from([None, "Oslo", "New York"]),
        "member": st.booleans(),
    }
)
FIRST = [
    dict(zip(["Net Price", "zip", "sent", "Body", "city", "member"], cells, strict=True))
    for cells in [
        (1.5, "02139", "2026-06-27 14:30:00", "Win cash! now", "Oslo", True),
        (-3.0, "60601", "2026-01-05 09:00:00", "call at noon", "New York", False),
    ]
]
MAIL = [["id", "text", "label"]] + [
    [n, ["Win a free phone", "Call me at noon"][n % 2], 1 + n % 2] for n in range(60)
]


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader(), writer.writerows(rows)
    return text.getvalue()


def scores(done):
    return [answer["score"] for answer in done.answers]


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(ROWS, max_size=12), st.lists(ROWS, min_size=1, max_size=5))
def test_csv_json_dicts_and_frames_get_the_same_answers(run, write, taught, asked):
    labelled = [row | {"Spam": at % 2, "secret": at} for at, row in enumerate(FIRST * 3 + taught)]
    flags = "--label-column spam --text-column body --ignore-column secret"
    run(f"active -f m {flags} -d", write("train.csv", as_csv(labelled)))
    write("ask.csv", as_csv([dict(reversed(row.items())) for row in asked]))
    write("ask.jsonl", "".join(json.dumps(row) + "\n" for row in asked))
    frame = pd.read_csv("ask.csv", parse_dates=["sent"])  # which drops the zeros of the codes
    frame.to_parquet("ask.parquet")
    expected = scores(run("active -i m -t --output json -d ask.csv"))
    for file in ("ask.jsonl", "ask.parquet"):
        assert scores(run("active -i m -t --output json -d", file)) == expected
    model = load("m")
    for rows in (
        asked,
        [as_features(row) for row in asked],
        [row | {"id": 7, "Spam": 1, "secret": 3} for row in asked],
        csv.DictReader(io.StringIO(as_csv(asked))),
        (row for _, row in frame.iterrows()),
        (frame.iloc[[at]] for at in range(len(frame))),
        model.features_of_rows(frame),
        model.features_of_rows(pl.read_csv("ask.csv", try_parse_dates=True)),
    ):
        assert [model.believe(row).score for row in rows] == expected


def test_text_learned_from_a_csv_is_answered_in_python(run, write):
    run("active --classes 1,2 -f m -d", write("mail.csv", MAIL))
    answers = run("active -i m -t --output json", data="text\nWIN a phone\ncall at noon\n").answers
    found = [load("m").predict_one({"text": s})[0] for s in ("WIN a phone", "call at noon")]
    assert found == [answer["prediction"] for answer in answers] == [1, 2]


@pytest.mark.parametrize(
    "learner",
    [
        ["bandit --cb 2"],
        ["bandit --cb 2 --oracle vw"],
        ["bandit --cb 2 --slate 2"],
        ["bandit --range 0:3"],
        ["corral --cb 2", "--base", "--explore epsilon", "--base", "--namespaces text"],
    ],
    ids=" ".join,
)
def test_every_bandit_reads_a_dict_as_it_read_its_table(run, write, learner):
    run(*learner, "--simulate", "-f", "m", "-d", write("mail.csv", MAIL))
    decision = load("m").choose({"Text": "A FREE phone", "id": 5})
    assert decision.context.text == "|text a free phone"


def test_another_policys_decision_is_read_as_a_row_too():
    bandit = SpannerIGW(Catalog(np.eye(2)), seed=0)
    for text, right in [("win a phone", "0"), ("call me", "1")] * 20:
        for action in "01":
            bandit.learn(iml_vw.Decision(action, 0.5, as_features({"text": text})), action == right)
    assert [bandit.greedy({"text": text}).action for text in ("win", "call")] == ["0", "1"]


def test_a_master_of_saved_models_reads_as_they_did(run, write):
    run("bandit --cb 2 --simulate -f a --text-column note", data="note,label\nHi,1\n")
    run("corral -f m", "--base", "-i a", "--base", "-i a", data="")
    assert load("m").choose({"Note": "Hi"}).context.text == "|note hi"


def test_a_model_trained_on_dicts_is_asked_through_files(run):
    learner = AbstainingLearner()
    rows = [{"Age": 20 + n, "Country": ["FR", "fr"][n % 2], "user": str(n % 3)} for n in range(9)]
    for n, row in enumerate(rows):
        learner.learn_one(row | {"text": "Hello there"}, n % 2)
    assert learner.features_of(rows[0]).text == as_features(rows[0]).text
    iml_vw.save(learner, "m")
    expected = pytest.approx([learner.believe(row).score for row in rows], abs=1e-9)
    for data in (
        as_csv(rows),
        as_csv(rows).replace("Age", "age"),
        "\n".join(map(json.dumps, rows)),
    ):
        assert scores(run("active -i m -t --output json", data=data)) == expected


def test_a_river_pipeline_still_gets_the_dict_that_was_passed():
    words = feature_extraction.BagOfWords(on="Text")
    learner = AbstainingLearner(compose.Pipeline(words, linear_model.LinearRegression()))
    for text in ["win a free phone now", "call me at noon today"] * 20:
        learner.learn_one({"Text": text, "gap": np.nan}, "win" in text)
    assert learner.believe({"Text": "a free phone"}).score > learner.believe({"Text": "noon"}).score
    effects = iml_vw.Explainer(learner).explain({"Text": "call me about the free lunch"}).effects
    assert effects["Text^free"] < 0 < effects["Text^call"]


def test_a_vector_or_a_sparse_row_has_the_models_columns_in_order(run, write):
    rows = [[n, n % 3, n % 5, int(n % 3 > 0)] for n in range(30)]
    run("active -f m -d", write("t.csv", [["", "B", "a", "label"], *rows]))
    model = load("m")
    for row in (np.array([0, 4]), sparse.csr_matrix([[0, 4]]), sparse.coo_array([0, 4])):
        assert model.believe(row) == model.believe({"b": 0, "a": 4})
    assert model.believe([np.nan, 4]) == model.believe({"a": 4})
    with pytest.raises(DataError, match="the model's 2 columns are 'b, a'"):
        model.believe([1, 2, 3])


def test_pandas_and_scipy_rows_are_contexts(tmp_path):
    frame = pd.DataFrame({"age": [30, None], "city": ["Oslo", pd.NA], "ts": [pd.NaT, pd.NaT]})
    bandit = SpannerIGW(Catalog(np.eye(2)), seed=0)
    assert [bandit.choose(row).context.text for _, row in frame.iterrows()] == [
        "| age:30.0 city=oslo",
        "|",
    ]
    wide = sparse.csr_array(([2.0], ([0], [70_000])), shape=(1, 10**6))
    assert as_features(wide).text == as_features("| 70000:2.0").text
    assert as_features({"a": np.nan, "b": 2.0}).text == "| b:2.0"
    with pytest.raises(DataError, match="one row"):
        bandit.choose(frame)


def test_a_numeric_pandas_row_is_still_a_vector_to_a_model_of_vectors():
    learner = AbstainingLearner()
    learner.learn_one(np.array([1.0, 2.0]), True)
    assert learner.believe(pd.Series({"a": 1.0, "b": 3.0})) == learner.believe([1.0, 3.0])


def test_a_state_knows_its_columns_from_its_journal_alone(cli, tmp_path):
    with cli.start("active", "--state", "s", "--quiet", "--text-column", "note") as live:
        live.stdin.write("id,zip,note\na,02139,Hi\n")
        assert live.stdout.readline().endswith(" a\n")
        live.kill()
    with Durable(tmp_path / "s") as state:
        assert state.learner.features_of({"ZIP": 2139, "note": "Ho"}).text == "|note ho | zip=02139"
        state.ask("b", pd.Series({"zip": 501, "when": pd.Timestamp("2026-06-27")}))
        shutil.copytree(tmp_path / "s", tmp_path / "killed")
    with Durable(tmp_path / "killed") as state:
        assert state.learner.featuriser.columns.kinds["when"].kind == "time"


def test_a_model_of_the_release_reads_as_it_did(run):
    zipfile.ZipFile(Path(__file__).parents[1] / "stored" / "format-1.zip").extract(
        "abstaining.model"
    )
    model, row = load("abstaining.model"), {"Text": "a b c d e", "ts": "2026-06-27"}
    assert model.features_of(row).text == as_features(row).text
    table = "id,x,ts\na,007,2026-06-27\n"
    same = "| ts^2026-06-27 x:7\n".replace("^", "=")
    ask = "active -i abstaining.model -f m --output json"
    assert scores(run(ask, data=table)) == scores(run(ask, data=same))
    assert load("m").features_of(row).text == as_features(row).text


def test_a_missing_column_is_named_and_changes_nothing(run, write):
    run("active -f m -p out.csv", data="a,Note,label\n1,hi there,1\n")
    before = Path("m").read_bytes(), Path("out.csv").read_bytes()
    message = run.fails("active -i m -f m -p out.csv", data="a,label\n2,1\n")
    assert "column 'note' is missing" in message and "--ignore-column note" in message
    assert (Path("m").read_bytes(), Path("out.csv").read_bytes()) == before
    assert run("active -i m --ignore-column note", data="a,label\n2,1\n").stdout
    with pytest.raises(DataError, match="column 'note' is missing"):
        load("m").features_of_rows(pd.DataFrame({"a": [1]}))


@pytest.mark.parametrize("damage", ["cut", "late page", "not parquet"])
def test_a_damaged_parquet_file_is_named_and_changes_nothing(run, write, damage):
    frame = pd.DataFrame({"x": np.arange(3000) % 97 / 7, "label": np.arange(3000) % 2})
    frame.to_parquet("t.parquet", row_group_size=1000, write_page_checksum=True)
    data = bytearray(Path("t.parquet").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 200] = bytes(200)
    damaged = {"cut": data[:-9], "late page": data, "not parquet": b"x,label\n1,1\n"}[damage]
    Path("t.parquet").write_bytes(damaged)
    assert "t.parquet: the Parquet file is damaged" in run.fails("active -d t.parquet -f m")
    assert not Path("m").exists()
