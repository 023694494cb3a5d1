"""Answers as a table, and their reasons."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pytest

from iml_vw import Explainer, load

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =cmd|x", "\t=1", "\uff1d1", "-"]
THREE = {"x7", "x23", "x41"}


def table(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def test_the_rows_come_back_as_typed_with_the_answers_beside_them(run):
    rows = [["", "ID", "Score", "Note", "label"], ["0", "007", "-1.50", 'a,\n"b"', "1"]]
    rows.append(["1", "008", "", "é; c", ""])
    expected = run("active --output json", data=as_csv(rows) + "feedback 008 label=1\n").answers
    run("active -p out.csv.gz -d input")
    text = gzip.decompress(Path("out.csv.gz").read_bytes()).decode()
    assert text == run("active --output csv -d input").stdout
    header, *found = table(text)
    assert [header[:5], *(row[:5] for row in found)] == rows
    assert header[5:8] == ["prediction", "query", "answer_score"]
    assert [float(row[7]) for row in found] == [answer["score"] for answer in expected]
    run("active -p out.csv --output json -d input")
    assert Path("out.csv").read_text().startswith("{")


def test_a_resumed_run_still_writes_text_to_a_name_that_ends_in_csv(cli, tmp_path):
    command = "bandit", "--arms=1", "--state=state", "--resume=0", "--quiet", "-p", "out.csv"
    assert "so -p gets text" in cli(*command, stdin="'a |\n").stderr
    assert (tmp_path / "out.csv").read_text().split()[1:] == ["a"]
    assert "cannot be resumed" in cli(*command, "--output=csv", status=2).stderr


def test_no_cell_is_a_formula(run, write):
    write("items.csv", "id\n=evil()\n")
    rows = [["=head", "n"], *([cell, -2.5] for cell in FORMULAS)]
    done = run("bandit --actions items.csv --format csv --output csv", data=as_csv(rows))
    header, *found = table(done.stdout)
    assert header == ["'=head", "n", "action", "probability"]
    assert found == [[f"'{cell}", "-2.5", "'=evil()", "1"] for cell in FORMULAS]


def test_other_formats_and_bad_lines_keep_their_places(run):
    done = run("bandit --cb 1 --output csv --skip-bad-lines", data="'a | x:nan\n'b |c x\n")
    header, bad, good = table(done.stdout)
    assert header == ["id", "label", "features", "action", "probability", "error"]
    assert (bad[0], bad[-1][:7], good) == ("a", "line 1:", ["b", "", "|c x", "1", "1", ""])
    data = "x,label\ninf,1\n1,9\n2,1\n"
    rows = table(run("active --output csv --skip-bad-lines", data=data).stdout)[1:]
    assert [(row[0], row[-1][:6]) for row in rows] == [
        ("inf", "line 2"),
        ("1", "line 3"),
        ("2", ""),
    ]
    done = run("bandit --cb 1 --output csv", data='{"a": 1}\n{"b": {"c": [true]}}\n')
    assert [row[:2] for row in table(done.stdout)] == [["a", "b"], ["1", ""], ["", '{"c": [true]}']]


@pytest.mark.parametrize(
    ("learner", "form"),
    [
        ("active", "csv"),
        ("active --oracle vw", "vw"),
        ("bandit --cb 2 --simulate", "csv"),
        ("bandit --range -4:4 --simulate", "vw"),
    ],
)
def test_explain_names_the_three_features_that_matter_among_fifty(run, learner, form):
    rng = np.random.default_rng(0)
    z = rng.standard_normal((2000, 50))
    total = z[:, 7] - z[:, 23] + z[:, 41]
    labels = total.round(2) if "range" in learner else (total > 0) + ("cb" in learner) * 1
    x = (z if "vw" in learner else (z + rng.normal(0, 5, 50)) * 10 ** rng.uniform(-1, 3, 50)).round(
        3
    )
    names = [f"x{at}" for at in range(50)]
    lines = as_csv([[*names, "label"], *([*row, y] for row, y in zip(x, labels, strict=True))])
    if form == "vw":
        rows = (" ".join(map("{}:{}".format, names, row)) for row in x)
        lines = "".join(f"{y} | {row}\n" for y, row in zip(labels, rows, strict=True))
    run(f"{learner} -f m", data=lines)
    before = Path("m").read_bytes()
    done = run(
        "explain -i m --overall --top 3 --output json", data="\n".join(lines.split("\n")[:25])
    )
    assert set(done.answers[0]["overall"]) == THREE
    assert Path("m").read_bytes() == before


def test_each_answer_has_its_own_reasons_from_a_model_or_a_state(run):
    rows = [["city", "text", "label"]]
    rows += [["Oslo", "win a phone", 1], ["Oslo", "call a cab", 0], ["Rome", "call a cab", 1]] * 30
    run("active --state s -f m", data=as_csv(rows))
    asked = "id,city,text\na,Oslo,win a prize\nb,Rome,call a cab\n"
    done = run("explain -i s --output json", data=asked)
    assert [(a["id"], a["answer"], next(iter(a["features"]))) for a in done.answers] == [
        ("a", 1, "text^win"),
        ("b", 1, "city=rome"),
    ]
    assert "overall" in done.stderr and "\ncity " in done.stderr
    explanation = Explainer(load("m")).explain({"city": "Rome", "text": "call a cab"})
    assert explanation.effects == done.answers[1]["features"]
    assert run("explain -i m -d input").stdout.splitlines()[1].startswith("1 b | city=rome:+0.")
    assert table(run("explain -i m --output csv -d input").stdout)[0][3:] == ["answer", "reasons"]


def test_explain_serves_menus_and_masters_and_refuses_what_has_no_features(run):
    menu = "shared | {}\n{} | hat\n{} | umbrella\n\n"
    rounds = menu.format("sun", "0:-1:0.5", "") + menu.format("sun", "", "0:0:0.5")
    rounds += menu.format("rain", "0:0:0.5", "") + menu.format("rain", "", "0:-1:0.5")
    run("bandit --adf -f m", data=rounds * 20)
    assert run("explain -i m", data=menu.format("rain", "", "")).stdout.startswith("1 | rain:+")
    run(
        "corral --cb 2 --simulate -f m", "--base", "", "--base", "", data="1 | sun\n2 | rain\n" * 99
    )
    assert run("explain -i m", data="| rain\n").stdout.startswith("2 | rain:+")
    run("bandit --arms 2 -f m", data="")
    assert "ignores features" in run.fails("explain -i m", data="| x\n")
