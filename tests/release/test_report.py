import json
from html.parser import HTMLParser

import numpy as np
import pytest
from click.testing import CliRunner

from iml_vw.cli.commands import demo_job
from iml_vw.cli.main import main
from iml_vw.report.charts import charts
from iml_vw.report.runs import read_runs

MARKUP = '</svg><script>alert(1)</script><img src=x onerror="f()"> $\\frac$ _é猫'


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


def invoke(*words, status=0):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def write(path, history, **fields):
    path.write_text(json.dumps({"version": 1, "history": history, **fields}))
    return str(path)


def test_real_runs_get_the_charts_that_they_call_for(tmp_path):
    numbers = np.random.default_rng(0).normal(size=300)
    (tmp_path / "a.vw").write_text("".join(f"{1 if x > 0 else -1} | x:{x}\n" for x in numbers))
    (tmp_path / "b.vw").write_text("1 |\n" * 300)
    common = ["--simulate", "--quiet", "-p", "out", "--summary"]
    invoke("active", "-d", "a.vw", *common, "active.json")
    invoke("corral", "--arms=3", "--base=", "--base=--explore moss", "-db.vw", *common, "c.json")
    invoke("report", "active.json", "c.json")

    page = Page(tmp_path / "report.html")
    titles = {"Reward", "Exploration", "Error", "Error against labels", "Abstention against error"}
    assert titles | {"Weights: c", "base 2", "labels asked"} <= set(page.texts)
    assert page.tags.count("svg") == page.tags.count("figure")
    assert all(link.startswith("#") for link in page.links)

    summary = json.loads((tmp_path / "active.json").read_text())
    ends = {
        chart.title: (chart.lines[0].across[-1], chart.lines[0].up[0, -1])
        for chart in charts(read_runs(["active.json"]))
    }
    assert ends["Error against labels"] == (summary["queries"], summary["error"])
    assert ends["Abstention against error"] == (summary["abstentions"] / 300, summary["error"])


def test_ids_and_names_stay_text(tmp_path):
    history = [{"examples": n, MARKUP: n, "weight 1": 0.5} for n in (1, 2)]
    fields = {"best": MARKUP, MARKUP: [MARKUP], "odd": "\ud800", "sweep": {"name": MARKUP}}
    invoke("report", write(tmp_path / "a.json", history, **fields), "--title", MARKUP)
    page = Page(tmp_path / "report.html")
    assert not {"script", "img"} & set(page.tags)
    assert page.texts.count(MARKUP) == 8  # title, heading, four cells, an axis and a legend
    assert f"Weights: {MARKUP}" in page.texts


def test_the_seeds_of_a_sweep_are_one_line(tmp_path):
    for seed, reward in enumerate([0.25, 0.75]):
        history = [{"examples": 10, "average reward": reward}]
        write(tmp_path / f"{seed}.json", history, average_reward=reward, sweep={"series": "s"})
    (run,) = read_runs(["."])
    assert run.totals() == {"average_reward": 0.5}
    assert next(charts([run])).lines[0].up.tolist() == [[0.25], [0.75]]


def test_each_key_of_a_route_is_a_run(tmp_path):
    one = {"version": 1, "history": []}
    (tmp_path / "r.json").write_text(json.dumps({"keys": {"oslo": one, "paris": one}}))
    assert [run.name for run in read_runs(["r.json"])] == ["r oslo", "r paris"]


@pytest.mark.parametrize("value", [None, "a", True, float("nan"), float("inf"), 10**400, [1]])
def test_what_is_not_a_number_is_not_drawn(value, tmp_path):
    path = write(tmp_path / "a.json", [{"examples": 0, "error": value}], error=value)
    invoke("report", path)
    assert "svg" not in Page(tmp_path / "report.html").tags


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "line 1"),
        (b"\x89IMLVW\xff", "not a file that --summary wrote"),
        (b"[" * 100_000, "not a file that --summary wrote"),
        (b"[1]", "no list `history`"),
        (b'{"version": 2, "history": []}', "version 2"),
        (b'{"version": 1, "history": [{"examples": 1}, 3]}', "row 2"),
    ],
    ids=range(6),
)
def test_a_bad_summary_is_named_with_its_cause(text, cause, tmp_path):
    (tmp_path / "bad.json").write_bytes(text)
    message = invoke("report", "bad.json", status=1).stderr
    assert "bad.json" in message
    assert cause in message
    assert not (tmp_path / "report.html").exists()


def test_the_page_never_replaces_a_summary(tmp_path):
    path = write(tmp_path / "a.json", [])
    assert "is an input" in invoke("report", path, "-o", "a.json", status=2).stderr
    assert "is an input" in invoke("report", ".", "-o", "a.json", status=2).stderr
    assert "does not exist" in invoke("demo", "--report", "no/page.html", status=2).stderr


def test_the_demo_leaves_a_page_with_the_result_that_it_printed(tmp_path, monkeypatch):
    monkeypatch.setattr(demo_job, "PASSES", 1)
    printed = invoke("demo", "--report", "demo.html").stdout
    page = Page(tmp_path / "demo.html")
    assert {"SpannerIGW", "epsilon-greedy", "Reward", "2,417"} <= set(page.texts)
    result = next(text for text in page.texts if text.startswith("Random guesses"))
    assert "".join(result.split()) in "".join(printed.split())
