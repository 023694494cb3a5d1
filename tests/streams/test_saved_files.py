"""Files as people save them give the clean file's result, or a message."""

import csv
import gzip
import io
import json
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from iml_vw import DataError, as_features, read_catalog
from iml_vw.streams import source

CSV = "id,label,net price,city,text\na,1,1234.5,Zürich,Nice flat\nb,-1,,Oslo,old\n"
ROWS = [
    ("a", "1", {"net_price": 1234.5, "city=zürich": 1, "text^nice": 1, "text^flat": 1}),
    ("b", "-1", {"city=oslo": 1, "text^old": 1}),
]
DSJSON = '{"EventId": "é", "c": {"u": {"x": 2}, "_multi": [{"a": {"p": 1}}]}}\n'
STREAMS = {
    "csv": (CSV, ROWS),
    "tsv": (CSV.replace(",", "\t"), ROWS),
    "jsonl": (
        '{"id": "a", "label": 1, "net price": 1234.5, "city": "Zürich", "text": "Nice flat"}\n'
        '{"id": "b", "label": -1, "net price": null, "city": "Oslo", "text": "old"}\n'
        '{"feedback": "b", "reward": 1}\n',
        [*ROWS, ("b", {"reward": "1"})],
    ),
    "vw": (
        "1 'é |w x:1.5 y\nfeedback é label=1\n",
        [("é", "1", {"w^x": 1.5, "w^y": 1}), ("é", {"label": "1"})],
    ),
    "adf": ("shared 'é |u x:2\n|a p:1.0\n", [("é", None, {"u^x": 2}, ["|a p:1.0"])]),
    "dsjson": (DSJSON, [("é", None, {"u^x": 2}, ["|a p:1.0"])]),
}
CATALOGS = {
    "csv": "ID,x,y\nthé,1.5,2\ncola,0,-1\n",
    "semicolons": "name;x;y\nthé;1,5;2\ncola;;-1\n",
    "vw": "'thé |a x:1.5 y:2\n'cola |a x:0 y:-1\n",
    "jsonl": '{"id": "thé", "x": 1.5, "y": 2}\n{"y": -1, "id": "cola"}\n',
}
SAVED = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-rows": lambda text: f"\n \n{text}\n\n".encode(),
    "no-last-newline": lambda text: text[:-1].encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_each_format_however_it_was_saved(kind, read):
    text, expected = STREAMS[kind]
    read = partial(read, multiline=kind == "adf")
    assert {n: read(saved(text)) for n, saved in SAVED.items()} == dict.fromkeys(SAVED, expected)
    assert read(text.encode("cp1252"), encoding="cp1252") == expected
    with pytest.raises(DataError, match=r"line \d: .*--encoding cp1252"):
        read(text.encode("cp1252"))


@pytest.mark.parametrize("kind", CATALOGS)
def test_each_catalog_however_it_was_saved(kind, tmp_path):
    for saved in SAVED.values():
        (tmp_path / "catalog").write_bytes(saved(CATALOGS[kind]))
        catalog = read_catalog(tmp_path / "catalog")
        assert list(catalog.ids) == ["thé", "cola"]
        assert np.array_equal(catalog.embeddings, [[1.5, 2], [0, -1]])


@given(st.sampled_from(sorted(SAVED)), st.integers(1, 9))
def test_where_a_pipe_cuts_the_bytes_does_not_matter(way, size):
    data = SAVED[way](CSV)
    chunks = [data[at : at + size] for at in range(0, len(data), size)]
    assert b"".join(source.blocks_of(chunks)).strip() == CSV.encode().strip()


@pytest.mark.filterwarnings("ignore:.*as a title")
@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";").replace("1234.5", "1.234,5"),
        CSV.replace("1234.5", '"$1,234.50"'),
        CSV.replace("id,label,net price", " ID , Label,Net  Price"),
        "Flats, spring 2024\n\n" + CSV,
        "sep=,\n" + CSV + ",,,,\n",
        CSV.replace("\nb,", "\n" + CSV.partition("\n")[0] + "\nb,"),
        CSV.replace("Nice flat", '"Nice\n\n""flat"""'),
        CSV.replace(",", "\t").replace("Nice flat", '"Nice\n\nflat"'),
        CSV.replace(",", "\t").replace("Nice flat", '"Nice flat').replace("old", 'old"'),
    ],
)
def test_the_habits_of_spreadsheets(text, read):
    assert read(text) == read(text, "input.csv") == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('id,x\na,"1,234"\n', "line 2: column 'x': '1,234' is 1.234 or 1234: .*--decimal"),
        ("id,x\na,1\nb,1,5\n", "line 3: ragged row"),
        ("id,x\na,inf\n", "line 2: .*finite"),
        ("id,x\na,1\nTotal,1\n", "line 3: .*totals"),
        ("id,x\n,kg\n1,2\n", "line 2: .*units"),
        ('id,x\na,"open\n', "line 2: a quote is not closed"),
        ("id,x,X\na,1,2\n", "line 1: two columns are named 'x'"),
        ('{"x": 1}\n{"x": 1, "X": 2}\n', "line 2: the key 'X' is there twice"),
        ('[{"x": 1}]\n', "line 1: .*not an array"),
        ("PK\x03\x04 and so on", "line 1: .*Excel"),
        (gzip.compress(b"1 |a x\n" * 9, mtime=0)[:-6], "cut short"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(text, message, read):
    with pytest.raises(DataError, match=message):
        read(text)


def test_dsjson_is_never_read_as_plain_json_lines(read):
    with pytest.raises(DataError, match=r"line 1: .*--format dsjson"):
        read(DSJSON, format="jsonl")
    assert read('{"EventId": "é", "c": {"_multi": [{"p": 1}]}}\n', "log.jsonl")[0][0] == "é"


def test_flags_give_columns_their_roles(read):
    text = "Key,Spam,Body,zip,secret\nk,1,Hi there,0123,9\n"
    roles = {"text_column": ["body"], "category_column": ["zip"], "ignore_column": ["secret"]}
    assert read(text, id_column="key", label_column="SPAM", **roles) == [
        ("k", "1", {"body^hi": 1, "body^there": 1, "zip=0123": 1})
    ]
    with pytest.raises(DataError, match="no column is named 'y'; the header has 'Key, Spam"):
        read(text, label_column="y")


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("ab|: \n\t,\"'%=1é", min_size=1).map(lambda text: f"x{text}x"))
def test_a_cell_never_becomes_vw_syntax(read, cell):
    table = io.StringIO()
    csv.writer(table).writerows([["id", "c|:d", "text"], [cell] * 3])
    found = read(table.getvalue(), "input.csv", category_column=["c|:d"])
    assert found == read(
        json.dumps({"id": cell, "c|:d": cell, "text": cell}), category_column=["c|:d"]
    )
    ((tag, label, features),) = found
    assert (tag, label) == (cell, None)
    assert len([name for name in features if not name.startswith("text^")]) == 1
    hashed = as_features({cell: cell, "n": {cell: 2.0}})
    assert as_features(hashed.text).keys.tolist() == hashed.keys.tolist()
    assert as_features(hashed.text).values.tolist() == [1, 2]


@pytest.mark.parametrize("form", ["json", "dsjson"])
def test_an_array_of_vws_json_is_refused_with_the_way_to_convert_it(read, form):
    with pytest.raises(DataError, match=r"line 1: .* not an array: try jq"):
        read('[\n{"_label": 1, "x": 2}\n]\n', format=form)


def test_a_live_table_on_stdin_is_answered_row_by_row(cli):
    with cli.start("active", "--quiet") as live:
        live.stdin.write('id;price\n"order 7|x:1";1,5\n')
        assert live.stdout.readline().endswith(" order%207|x:1\n")
        live.stdin.write("feedback order%207|x:1 label=1\nb;2\n")
        assert live.stdout.readline().endswith(" b\n")
        live.stdin.close()
        assert (live.wait(60), live.stderr.read()) == (0, "")


def test_a_column_whose_name_says_it_is_no_feature_is_pointed_out(read, tmp_path):
    with pytest.warns(UserWarning, match="'reward'.*--label-column"):
        read("reward,x\n1,2\n", "rounds.csv")
    (tmp_path / "items.csv").write_text("item_id,size\n1001,1\n1002,2\n")
    with pytest.warns(UserWarning, match="'item_id'.*--actions-id-column"):
        read_catalog(tmp_path / "items.csv")
