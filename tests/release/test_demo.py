"""A short demo. `test_wheel.py` runs the whole one, and checks its margins."""

import html
import shlex

import pytest
from click.testing import CliRunner

from iml_vw.cli.commands import demo_labels, demo_master, demo_search
from iml_vw.cli.main import main


def invoke(*words):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(autouse=True)
def shortened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo_labels, "REPEATS", 1)
    monkeypatch.setattr(demo_search, "VISITORS", 20)
    monkeypatch.setattr(demo_master, "ROUNDS", 40)


def test_the_page_has_the_printed_results_and_the_last_command_runs(tmp_path):
    printed = invoke("demo", "--report", "demo.html", "--seed", "3")
    page = html.unescape((tmp_path / "demo.html").read_text())
    verdicts = [part.partition("</p>")[0] for part in page.split('<p class="verdict">')[1:]]
    assert len(verdicts) == page.count("<svg") == 3
    assert all(verdict in " ".join(printed.split()) for verdict in verdicts)

    rows = [f"{size},{('small', 'middling', 'large')[size // 10]}" for size in range(30)]
    (tmp_path / "yours.csv").write_text("\n".join(["size,ANSWER", *rows, *rows]) + "\n")
    invoke(*shlex.split(printed.split("\n\n")[-1].replace("\\\n", ""))[1:])
    assert len((tmp_path / "answers.csv").read_text().splitlines()) == 61
