import json
import subprocess
import sys

import pytest
from vowpalwabbit import Workspace


def test_a_live_pipe_with_named_classes(cli):
    with cli.start("active", "--classes", "ham,spam,scam", "--output", "json") as process:

        def ask(line):
            print(line, file=process.stdin)
            return json.loads(process.stdout.readline())

        assert ask("'m1 |w free phone")["query"]
        print("feedback m1 label=spam", file=process.stdin)
        assert "'eggs' is not one of the classes in use" in ask("eggs |w lunch")["error"]
        answer = ask("'m2 |w free phone")
        assert (answer["id"], answer["prediction"]) == ("m2", "spam")
        assert list(answer["scores"]) == ["ham", "spam", "scam"]
        _, log = process.communicate()
    assert "line 3" in log
    assert "queries  abstentions" in log


def test_simulate_save_and_go_on_under_a_new_budget(cli, streams, tmp_path):
    text = "\n".join(streams.lines(1500, negative=0))
    cli("active", "--simulate", "-f", "model", "--budget", 90, "--horizon", 1500, stdin=text)
    flags = "--simulate", "-i", "model", "--budget", 4, "--summary", "summary", "--output", "json"
    done = cli("active", *flags, stdin=text)
    summary = json.loads((tmp_path / "summary").read_text())
    assert (summary["examples"], summary["queries"]) == (1500, 4)
    assert summary["error"] < 0.1
    assert {answer["prediction"] for answer in done.answers} - {None} == {0, 1}


def test_a_plain_vw_model_goes_in_and_comes_out_better(cli, streams, tmp_path):
    lines = streams.lines(1800)
    xs = [line[line.index("|") :] for line in lines[1500:]]
    plain = Workspace("--loss_function logistic --link logistic --ngram 2", quiet=True)
    for line in lines[:10]:
        plain.learn(line)
    plain.save(tmp_path / "old.vw")
    flags = "--simulate", "-i", "old.vw", "--export-vw", "new.vw", "-f", "ours"
    cli("active", *flags, stdin="\n".join(lines[10:1500]))
    better = Workspace(f"-i {tmp_path / 'new.vw'}", quiet=True)
    done = cli("active", "-i", "ours", "-t", "--output", "json", stdin="\n".join(xs))
    scores = [answer["score"] for answer in done.answers]
    assert scores == pytest.approx([better.predict(x) for x in xs], abs=1e-4)
    old, new = (
        sum(
            (model.predict(x) >= 0.5) != (y[0] == "1")
            for x, y in zip(xs, lines[1500:], strict=True)
        )
        for model in (plain, better)
    )
    assert new < old / 2


def test_labelling_by_hand(cli, tmp_path):
    (tmp_path / "mail").write_text("|w free\n|w lunch\n'm3 |w hello\n|w bye\n|w never read\n")
    flags = "--by-hand", "-d", "mail", "--classes", "ham,spam", "--summary", "summary"
    done = cli("active", *flags, stdin="spam\nhma\nham\n\n")
    summary = json.loads((tmp_path / "summary").read_text())
    assert (summary["examples"], summary["labels_learned"]) == (4, 2)
    assert "line 2: |w lunch" in done.stderr
    assert "'hma' is not one of the classes" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--kappa", "0.1"], "--kappa has no effect with --algorithm stream"),
        (["--export-vw", "out.vw"], "--export-vw needs"),
        (["--vw=--active --simulation"], "--active cannot be used here"),
    ],
)
def test_bad_usage(cli, flags, message):
    assert message in cli("active", *flags, status=2).stderr


def test_the_command_imports_neither_river_nor_vw_nor_torch():
    program = (
        "import sys; from iml_vw.cli.main import main;"
        "main(['active', '--quiet', '--algorithm', 'epoch'], standalone_mode=False);"
        "print({'river', 'vowpalwabbit', 'torch'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program], input=b"1 | a", capture_output=True)
    assert done.stdout.splitlines()[-1] == b"set()"


def test_a_label_paid_for_after_the_model_was_saved_is_learned(cli, tmp_path):
    first = cli("active", "--classes", "private,shared", "-f", "m", stdin="shared |w a\n'b |w b\n")
    assert first.stdout.splitlines()[1].endswith("ask b")
    cli("active", "-i", "m", "--summary", "s", stdin="feedback b label=private\n")
    assert json.loads((tmp_path / "s").read_text())["labels_learned"] == 1
