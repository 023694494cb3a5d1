import json
from html.parser import HTMLParser

import numpy as np
import pytest
from click.testing import CliRunner

from iml_vw.cli.main import main
from iml_vw.report.charts import charts
from iml_vw.report.runs import read_runs
from iml_vw.report.verdict import verdicts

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
    titles = {"Reward", "Exploration", "Error", "Error against labels"}
    assert titles | {"Weights: c", "base 2", "labels asked"} <= set(page.texts)
    assert page.tags.count("svg") == page.tags.count("figure")
    assert all(link.startswith("#") for link in page.links)

    summary = json.loads((tmp_path / "active.json").read_text())
    ends = {
        chart.title: (chart.lines[0].across[-1], chart.lines[0].up[0, -1])
        for chart in charts(read_runs(["active.json"]))
    }
    assert ends["Error against labels"] == (summary["queries"], summary["error"])
    rarer = min((numbers > 0).mean(), (numbers < 0).mean())
    verdict = next(text for text in page.texts if text.startswith("“active”"))
    assert f"wrong on {summary['error']:.1%} of the examples" in verdict
    assert f" with {summary['queries']} labels" in verdict
    assert verdict.endswith(f"better than always answering the commoner class ({rarer:.1%}).")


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
        history = [{"examples": n, "average reward": reward} for n in (5, 10)]
        write(tmp_path / f"{seed}.json", history, average_reward=reward, sweep={"series": "s"})
    (run,) = read_runs(["."])
    assert run.totals() == {"average_reward": 0.5}
    assert next(charts([run])).lines[0].up.tolist() == [[0.25, 0.25], [0.75, 0.75]]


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


def rewarded(path, rewards, **fields):
    marks = np.unique(np.geomspace(1, len(rewards), 80).round().astype(int)).tolist()
    history = [
        {
            "examples": end,
            "average reward": np.mean(rewards[:end]),
            "average reward since last": np.mean(rewards[start:end]),
            "nothing": 0,
        }
        for start, end in zip([0, *marks], marks, strict=False)
    ]
    return write(path, history, average_reward=np.mean(rewards), **fields)


def test_the_verdict_names_the_best_run_and_holds_it_against_the_baseline(tmp_path):
    rewarded(tmp_path / "a.json", [0.25] * 200)
    rewarded(tmp_path / "b.json", [0.0] * 100 + [1.0] * 100)
    assert verdicts(read_runs(["a.json", "b.json"]), 0.6) == [
        "“b” earned 0.5 a round, ahead of “a” at 0.25; that is worse than your baseline (0.6)."
    ]
    assert verdicts(read_runs(["b.json"])) == [
        "“b” earned 0.5 a round (1 in the last tenth of the run)."
    ]
    invoke("report", "a.json", "--baseline", "0.1")
    assert "your baseline" in Page(tmp_path / "report.html").texts
    assert "not a number" in invoke("report", "a.json", "--baseline", "nan", status=2).stderr


def test_a_run_on_a_log_is_held_against_the_policy_that_made_it(tmp_path):
    (tmp_path / "log.vw").write_text("0:0:0.5 |\n1:-1:0.5 |\n" * 100)
    invoke("bandit", "--arms=2", "-d", "log.vw", "--quiet", "-p", "out", "--summary", "log.json")
    runs = read_runs(["log.json"])
    assert verdicts(runs)[0].endswith("better than the policy that made the log (0.5).")
    assert {chart.title: chart.baseline for chart in charts(runs)}["Estimated reward"].value == 0.5


def test_zeros_are_left_out_unless_they_are_the_result(tmp_path):
    invoke("report", rewarded(tmp_path / "a.json", [0.0] * 200, expired=0, pending=3))
    page = Page(tmp_path / "report.html")
    assert "svg" not in page.tags
    assert {"average reward", "pending"} <= set(page.texts)
    assert "expired" not in page.texts


def test_a_recent_curve_is_steady_from_its_start_and_still_shows_a_change(tmp_path):
    chances = np.repeat([0.3, 0.8], 1000)
    rewarded(tmp_path / "a.json", np.random.default_rng(0).random(2000) < chances)
    (line,) = {c.title: c.lines for c in charts(read_runs(["a.json"]))}["Recent reward"]
    assert line.up[0, line.across <= 1000] == pytest.approx(0.3, abs=0.12)
    assert line.up[0, line.across >= 1400] == pytest.approx(0.8, abs=0.08)
