"""The demo, cut short. The margin over VW on the large set is too slow to check here."""

import html
import shlex

import numpy as np
from click.testing import CliRunner

from iml_vw.cli.commands import demo_labels, demo_master, demo_search
from iml_vw.cli.commands.demo_pictures import Pictures
from iml_vw.cli.main import main


def invoke(*words):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def percentages(part, column):
    section = part.play(Pictures.load(), np.random.default_rng(0), lambda: None)
    return [float(row.cells[column].removesuffix("%")) for row in section.rows]


def test_chosen_labels_beat_random_ones_and_vw_with_all(monkeypatch):
    monkeypatch.setattr(demo_labels, "REPEATS", 2)
    ours, *others = percentages(demo_labels, "mistakes")
    assert 1.3 * ours < min(others)


def test_the_shop_learns_more_than_by_following_its_last_sale(monkeypatch):
    monkeypatch.setattr(demo_search, "REPEATS", 1)
    monkeypatch.setitem(demo_search._PLAYERS, demo_search._VW, demo_search._at_random)
    ours, *others = percentages(demo_search, "right")
    assert ours > max(others) + 10


def test_the_master_beats_vw_and_an_even_split_and_nears_its_best_model():
    master, vw, split, *alone = percentages(demo_master, "right")
    assert master > max(vw, split, max(alone) - 5)


def test_the_page_has_the_printed_results_and_the_last_command_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo_labels, "REPEATS", 1)
    monkeypatch.setattr(demo_search, "VISITORS", 20)
    monkeypatch.setattr(demo_master, "ROUNDS", 40)
    printed = invoke("demo", "--report", "demo.html", "--seed", "3")
    page = html.unescape((tmp_path / "demo.html").read_text())
    verdicts = [part.partition("</p>")[0] for part in page.split('<p class="verdict">')[1:]]
    assert len(verdicts) == page.count("<svg") == 3
    assert all(verdict in " ".join(printed.split()) for verdict in verdicts)

    rows = [f"{size},{('small', 'middling', 'large')[size // 10]}" for size in range(30)]
    (tmp_path / "yours.csv").write_text("\n".join(["size,ANSWER", *rows, *rows]) + "\n")
    invoke(*shlex.split(printed.split("\n\n")[-1].replace("\\\n", ""))[1:])
    assert len((tmp_path / "answers.csv").read_text().splitlines()) == 61
