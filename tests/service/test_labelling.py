import csv
import http.client
import json
import re
import signal
import threading
from contextlib import ExitStack, closing

import pytest
from click.testing import CliRunner

from benchmarks.active.browser import Browser
from iml_vw import DataError, SettingError
from iml_vw.cli.main import main
from iml_vw.learners.pool import Outlook, Question, Reply
from iml_vw.service.labelling.desk import Desk
from iml_vw.service.labelling.saved import SavedLabels
from iml_vw.storage import journal

MARKUP = "<img src=x onerror=\"document.title='ran'\"></script><b>"
SHOWN = "document.querySelector('#cells dd')?.textContent"
LISTED = "[...document.querySelectorAll('#classes span')].map(each => each.textContent)"


def write(path, rows):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows(rows)


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def mail(count):
    kinds = [("win cash", "spam"), ("lunch soon", "ham")]
    return [(f"{kinds[n % 2][0]} w{n}", kinds[n % 2][1]) for n in range(count)]


@pytest.fixture
def label(tmp_path, monkeypatch):
    """The command, in this process."""
    monkeypatch.chdir(tmp_path)

    def run(flags, status=0):
        result = CliRunner().invoke(main, ["label", *flags.split()], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def running(cli):
    """The command in a process of its own, and the address of its page."""

    def start(*flags):
        process = stack.enter_context(cli.start("label", "-d", "in.csv", "-p", "out.csv", *flags))
        stack.callback(process.kill)
        said = ""
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", said)):
            said += (line := process.stderr.readline())
            assert line, said
        return process, found[0], said

    with ExitStack() as stack:
        yield start


def call(url, path, body=None, **headers):
    with closing(http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)) as connection:
        data = None if body is None else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, data, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_a_person_labels_in_a_browser_is_cut_off_and_goes_on(running, tmp_path):
    texts = [f"={n}  Row {MARKUP}\nof two lines" for n in range(30)]
    write(tmp_path / "in.csv", [["text"], *zip(texts)])
    process, url, _ = running("--classes", "ham,spam,<i>other")
    with closing(Browser(tmp_path / "profile")) as browser:

        def press(*keys, labels):
            text = browser.value(SHOWN)
            browser.press(*keys)
            browser.wait(f"!unsaved.length && !isUndoing && state.labels === {labels}")
            return text

        browser.open(url)
        browser.wait(SHOWN)
        assert browser.value(SHOWN) in texts
        assert browser.value("accuracy.textContent + pays.textContent") == "not known yet" * 2
        given = {press("2", labels=1): "spam"}
        assert browser.value(LISTED) and not browser.value(
            "document.querySelector('main :is(img, b, i)')"
        )
        mistaken = press("2", labels=2)
        press("ArrowLeft", labels=1)
        assert press("1", labels=2) == mistaken
        given[mistaken] = "ham"
        skipped = press("ArrowRight", labels=2)
        browser.press("1", is_held=True)
        browser.press("/", "O", "t")
        assert browser.value(LISTED) == ["<i>other"]
        given[press("Enter", labels=3)] = "<i>other"

        process.kill()
        process.wait()
        browser.press("1")
        browser.wait("problem.textContent && !queue.length")

        write(tmp_path / "in.csv", [["text"], *zip([*reversed(texts), "new"])])
        classes = ",".join(["<i>other", "spam", "ham", *(f"topic_{n}" for n in range(70))])
        process, url, said = running("--classes", classes, "--summary", "summary.json")
        assert "the file has changed" in said
        browser.open(url)
        browser.wait(f"{SHOWN} && document.querySelector('#search').placeholder.includes(73)")
        chances = browser.value("queue[0].likeliest.map(pair => pair[1])")
        assert chances == sorted(chances, reverse=True)
        assert set(browser.value(LISTED)[:3]) == {"<i>other", "spam", "ham"}
        for labels in range(4, 31):
            browser.wait(SHOWN)
            keys, name = ([*"pic 69", "Enter"], "topic_69") if labels % 9 == 0 else ("2", None)
            name = name or browser.value(LISTED)[1]
            text = press(*keys, labels=labels)
            assert text not in (*given, skipped)
            given[text] = name
        browser.wait("notice.textContent.includes('last one')")
        browser.value("document.querySelector('#finish').click()")
        assert process.wait(60) == 0
    rows = read(tmp_path / "out.csv")
    assert [row["text"] for row in rows] == [*(f"'{text}" for text in reversed(texts)), "new"]
    assert {
        r["text"].lstrip("'"): r["prediction"] for r in rows if r["labelled"] == "true"
    } == given
    assert json.loads((tmp_path / "summary.json").read_text())["queries"] == 30


def test_only_its_own_page_may_label_and_ctrl_c_writes_the_result(running, label, tmp_path):
    write(tmp_path / "in.csv", [["text", "label"], *mail(8), ("win cash", ""), ("lunch", "")])
    process, url, _ = running()
    own = {"X-Token": re.search(r'content="(\w{32})"', call(url, "/")[1])[1], "Origin": url}
    questions = json.loads(call(url, "/api/state", {}, **own)[1])["questions"]
    assert sorted(each["cells"] for each in questions) == [
        [["text", "lunch"]],
        [["text", "win cash"]],
    ]
    good = {"row": 9, "label": 0}
    for status, body, headers in [
        (403, good, {}),
        (403, good, {"X-Token": "0" * 32}),
        (403, good, own | {"Origin": "http://elsewhere.invalid"}),
        (403, good, own | {"Host": "elsewhere.invalid"}),
        (400, {"row": 9, "label": 2}, own),
        (400, [9, 0], own),
        (409, {"row": 0, "label": 0}, own),
        (200, good, own),
        (200, good, own),
        (409, {"row": 9, "label": 1}, own),
    ]:
        assert call(url, "/api/label", body, **headers)[0] == status, (body, headers)
    assert "in use" in label("-d in.csv -p out.csv", status=2).stderr
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    rows = read(tmp_path / "out.csv")
    assert [(r["prediction"], r["labelled"]) for r in rows[8:]] == [
        ("spam", "false"),
        ("ham", "true"),
    ]
    label("-d in.csv -p again.csv --labels out.csv.labels --budget 1")
    assert [r["labelled"] for r in read("again.csv")] == [r["labelled"] for r in rows]


def test_a_simulation_sees_only_the_labels_that_it_asks_for(label, tmp_path):
    rows = [*mail(60), ("win cash", ""), ("lunch soon", "")]
    flags = "-d in.csv -p out.csv --classes ham,spam --simulate --budget 12 --summary s.json"
    write("in.csv", [["text", "label"], *rows])
    label(flags)
    first, summary = read("out.csv"), json.loads((tmp_path / "s.json").read_text())
    assert (summary["queries"], summary["examples"], summary["error"]) == (12, 62, 0)
    assert [row["prediction"] for row in first] == ["spam", "ham"] * 31
    assert [float(row["score"]) > 0.5 for row in first] == [True, False] * 31
    for row in first:
        row["label"] = row["label"] if row["labelled"] == "true" else row["label"] and "ham"
    write("in.csv", [["text", "label"], *((row["text"], row["label"]) for row in first)])
    label(flags)
    assert read("out.csv") == first
    assert not list(tmp_path.glob("*.labels"))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("in.vw", "1 |w a\n-1 |w b\n|w a\n"),
        ("in.jsonl", '{"x": "a", "label": 1}\n{"x": "b", "label": -1}\n{"x": "a", "y": [1]}\n'),
        ("in.csv", "x;label\na;1\nb;-1.0\na;\n"),
    ],
    ids=["vw", "jsonl", "csv"],
)
def test_any_format_is_read_and_a_large_budget_ends_with_the_labels(label, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    label(f"-d {name} -p out.csv --classes -1,1 --simulate --budget 9 --summary s.json")
    assert [row["prediction"] for row in read("out.csv")] == ["1", "-1", "1"]
    assert json.loads((tmp_path / "s.json").read_text())["queries"] == 2


def test_mistakes_are_named(label, tmp_path):
    (tmp_path / "in.csv").write_text("text,label\nwin,spam\nlunch,ham\na,b,c\n")
    assert "line 4: ragged" in label("-d in.csv --simulate", 1).stderr
    assert "line 4" in label("-d in.csv -p out.csv --simulate --skip-bad-lines").stderr
    assert [bool(row["error"]) for row in read("out.csv")] == [False, False, True]
    write("in.csv", [["text", "label"], *mail(2)])
    assert "line 2: the label 'spam'" in label("-d in.csv --simulate --classes a,b", 1).stderr
    assert "is the input" in label("-d in.csv -p in.csv", 2).stderr
    assert "can be kept" in label("-d in.csv", 2).stderr
    assert "two or more" in label("-d in.csv -p out.csv --classes a,a", 2).stderr
    assert "not a file of labels" in label("-d in.csv -p new.csv --labels out.csv", 1).stderr
    assert len(read("out.csv")) == 3


@pytest.mark.parametrize("slip", ["SPAM", "spam.", "\uff53pam"])
def test_a_slip_in_a_label_makes_no_new_class(label, slip):
    write("in.csv", [["text", "label"], *mail(2), ["win now", slip]])
    assert "may be one class" in label("-d in.csv --simulate", 2).stderr
    label("-d in.csv --simulate --budget 3 --classes ham,spam -p out.csv")
    assert [row["prediction"] for row in read("out.csv")] == ["spam", "ham", "spam"]
    label(f"-d in.csv --simulate --budget 3 --classes ham,spam,{slip} -p out.csv")
    assert [row["prediction"] for row in read("out.csv")] == ["spam", "ham", slip]


def test_a_slow_refit_holds_up_no_label(tmp_path):
    began, may_end = threading.Event(), threading.Event()

    class Slow:
        replies = ()

        def questions(self, count):
            if self.replies:
                began.set()
                assert may_end.wait(60)
            rows = range(len(self.replies), 20)
            return [Question(row, False, []) for row in rows]

        def outlook(self):
            return Outlook()

    with closing(SavedLabels(tmp_path / "l", list(map(str, range(20))), "ab")) as saved:
        desk = Desk(pool := Slow(), saved, 20)
        for row in range(10):
            assert desk.view().questions[0].row == row
            desk.reply(row, 1)
            assert began.wait(60)
        may_end.set()
        desk.close()
    desk.check()
    assert [reply.row for reply in pool.replies] == list(range(10))


def test_an_undone_row_stays_next_through_a_later_refit(tmp_path):
    refitted = threading.Event()

    class Backwards:
        replies = ()

        def questions(self, count):
            return [Question(row, False, []) for row in (3, 2, 1, 0)]

        def outlook(self):
            if any(reply.row == 3 for reply in self.replies):
                refitted.set()
            return Outlook()

    with (
        closing(SavedLabels(tmp_path / "l", "pqrs", "ab")) as saved,
        closing(Desk(Backwards(), saved, 4)) as desk,
    ):
        desk.reply(0, 1)
        desk.undo()
        desk.reply(3, 1)
        assert refitted.wait(60)
        assert [question.row for question in desk.view().questions] == [0, 2, 1]


def test_labels_outlast_a_torn_end_and_damage(tmp_path):
    path, replies = tmp_path / "l", [Reply(row, row % 2, row < 2) for row in range(4)]
    with closing(SavedLabels(path, "pqrs", "ab")) as saved:
        for reply in replies:
            saved.add(reply)
    path.write_bytes(path.read_bytes()[:-3])
    with closing(SavedLabels(path, "pqrs", "ab")) as saved:
        assert saved.replies == replies[:3]
    path.write_bytes(path.read_bytes().replace(b'"q"', b'"?"'))
    with pytest.warns(UserWarning, match="damaged"):
        SavedLabels(path, "pqrs", "ab").close()
    with closing(SavedLabels(path, "pqrs", "ab")) as saved:
        assert saved.replies == [replies[0], replies[2]]
    with pytest.raises(DataError, match="none of the rows"):
        SavedLabels(path, "wxyz", "ab")
    with pytest.raises(SettingError, match="has the label 'a'"):
        SavedLabels(path, "pqrs", "bc")


def test_the_first_format_opens_and_a_later_one_is_refused(tmp_path):
    entries = [b'{"row": "p", "label": "b", "random": true}']
    entries += [b'{"row": "q", "label": null, "random": false}', b'{"undo": "q"}']
    journal.create(path := tmp_path / "l", b"\xffLABELS\xff", [b'{"format": 1}', *entries])
    with (
        pytest.warns(UserWarning, match="changed"),
        closing(SavedLabels(path, "qp", "ba")) as saved,
    ):
        assert saved.replies == [Reply(1, 0, True)]
    journal.create(path, b"\xffLABELS\xff", [b'{"format": 2}'])
    with pytest.raises(DataError, match="newer"):
        SavedLabels(path, "qp", "ba")
