"""Each kind of column is recognised, and read as a person would read it."""

import json
from datetime import date, datetime
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from iml_vw import Featuriser
from iml_vw.streams import formats
from iml_vw.streams.layout import Layout

CASES = Path(__file__).parent / "cases"
SATURDAY = {"week=weekend", "weekday=sat", "season=jun-aug", "month=jun"}
AFTERNOON = {"daytime=afternoon", "hour=14"}


def features(path, **layout):
    return [r.features.as_dict() for r in chain.from_iterable(formats.read(path, Layout(**layout)))]


@pytest.mark.parametrize("case", ["zip", "weekend"])
def test_codes_are_categories_and_dates_have_weekdays(run, case):
    run("active --simulate --summary s.json -d", CASES / f"{case}.csv")
    assert json.loads(Path("s.json").read_text())["error"] < 0.03


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2026-06-27", SATURDAY),
        ("2026-06-27T14:30:00.25+09:00", SATURDAY | AFTERNOON),
        ("2026/6/27 14:30Z", SATURDAY | AFTERNOON),
        ("6/27/26 2:30 PM", SATURDAY | AFTERNOON),
        ("27.06.2026", SATURDAY),
        ("27-Jun-26", SATURDAY),
        ("Saturday, June 27th, 2026", SATURDAY),
        ("Sat, 27 Jun 2026 14:30:00 GMT", SATURDAY | AFTERNOON),
        ("14:30", AFTERNOON),
        (20260627, SATURDAY),
        (1782570600, SATURDAY | AFTERNOON),
        (1782570600123, SATURDAY | AFTERNOON),
        (date(2026, 6, 27), SATURDAY),
        (datetime(2026, 6, 27, 14, 30), SATURDAY | AFTERNOON),
        (np.datetime64("2026-06-27T14:30", "ns"), SATURDAY | AFTERNOON),
        (pd.Timestamp("2026-06-27 14:30", tz="Asia/Tokyo"), SATURDAY | AFTERNOON),
    ],
)
def test_the_forms_of_a_date(cell, expected):
    assert set(Featuriser().read({"ts": cell}).as_dict()) == {f"ts^{name}" for name in expected}


def test_a_spreadsheets_count_of_days_is_a_date_only_under_such_a_name():
    found = Featuriser().read({"order date": 46200, "time": 46200}).as_dict()
    assert set(found) == {"time", *(f"order_date^{name}" for name in SATURDAY)}


def test_one_date_settles_the_order_of_day_and_month_for_its_column(write):
    rows = [["a", "b", "c"], ["01/02/2026"] * 3, ["13/02/2026", "02/13/2026", "02/03/2026"]]
    with pytest.warns(UserWarning, match="column 'c': '01/02/2026' may be either of two days"):
        first = features(write("t.csv", rows))[0]
    assert {"a^month=feb", "b^month=jan", "c=01/02/2026"} <= first.keys()


def test_numbers_that_only_look_like_codes_stay_numbers(write):
    rows = [["age", "share", "zip", "store_id"], ["05", "007.5", 60601, 3], [7, "012", 10001, 4]]
    with pytest.warns(UserWarning, match="'012' is read as a code among numbers"):
        found = features(write("t.csv", rows))
    assert found[0] == {"age": 5, "share": 7.5, "zip=60601": 1, "store_id=3": 1}
    assert features("{}".format(write("t.csv", [["n"], ["007"]])), number_column="n") == [{"n": 7}]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("", str),
        ("Unnamed: 0", lambda n: 7 * n % 60),
        ("index", lambda n: 7 * n % 60),
        ("n", lambda n: n + 1),
        ("OrderId", lambda n: 1000 + 7 * n),
        ("token", lambda n: f"{n * 7919:x}-a{n}"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_index_or_unique_ids_are_no_feature_and_no_id(run, write, name, cell):
    rows = [[name, "x", "label"], *([cell(n), n % 7, n % 7 > 3] for n in range(60))]
    write("with.csv", rows), write("without.csv", [row[1:] for row in rows])
    done = run("active --output json -d with.csv")
    assert done.answers == run("active --output json -d without.csv").answers
    assert ("left out" in done.stderr) == (name in ("n", "OrderId", "token"))


def test_a_json_list_of_whole_numbers_is_a_vector_as_in_a_dict(write):
    row = {"v": [3, 0], "w": [0.5, 2], "tags": ["Red", "b"], "user": {"Age": 7}}
    expected = {"v^0": 3, "v^1": 0, "w^0": 0.5, "w^1": 2, "tags^red": 1, "tags^b": 1, "user^age": 7}
    assert features(write("t.jsonl", json.dumps(row))) == [expected]
    assert Featuriser().read(row).as_dict() == expected


def test_a_pipe_that_brings_its_rows_one_by_one_still_finds_the_codes():
    blocks = [b"place,label\n", b"60601,0\n", b"02139,1\n", b"60601,0\n"]
    records = list(chain.from_iterable(formats.records(blocks, "csv", Layout())))
    assert [r.features.text for r in records[1:]] == ["| place=02139", "| place=60601"]


def test_a_code_far_down_a_file_counts(write):
    rows = [["place", "label"], *([60601 + n % 9, 0] for n in range(12_000)), ["02139", 1]]
    batches = formats.read(write("t.csv", rows))
    assert next(iter(next(batches))).features.text == "| place=60601"


@pytest.mark.filterwarnings("ignore:.*read as an empty cell")
def test_nan_is_missing_in_every_kind_of_column(write):
    good = {"x": 1.5, "zip": "02139", "ts": "2026-06-27", "text": "hi there", "c": "a", "label": 1}
    gaps = dict.fromkeys(good, float("nan"))
    table = write("t.csv", [good, good.values(), ["NaN"] * 6])
    lines = write("t.jsonl", f"{json.dumps(good)}\n{json.dumps(gaps)}\n")
    for path in (table, lines, pd.DataFrame([good, gaps])):
        last = list(chain.from_iterable(formats.read(path, Layout(category_column="c"))))[-1]
        assert (last.label, last.features.as_dict()) == (None, {})
