import json

import numpy as np
import pytest

CATALOG = "'tea |a hot:1 sweet:0\n'cola |a hot:0 sweet:1\n'cocoa |a hot:1 sweet:1\n"


def test_reports_weights_and_resumes_from_its_model(cli):
    (cli.folder / "drinks.vw").write_text(CATALOG)
    wishes = np.random.default_rng(0).choice(["tea", "cola"], 1200)
    lines = "".join(f"{wish} |wish {wish}\n" for wish in wishes)
    bases = "--base=--explore epsilon --epsilon 1", "--base=", "--base=--namespaces other"
    flags = "--simulate", "--summary", "s"
    done = cli("corral", "--actions", "drinks.vw", *bases, *flags, "-f", "model", stdin=lines)
    summary = json.loads((cli.folder / "s").read_text())
    assert "weight 3" in done.stderr
    assert summary["weights"][1] > 0.9
    assert summary["average_reward"] > 0.85

    cli("corral", "-i", "model", "-t", *flags, stdin=lines)
    frozen = json.loads((cli.folder / "s").read_text())
    assert frozen["weights"] == summary["weights"]
    assert frozen["average_reward"] > 0.9


@pytest.mark.parametrize("master", ["smooth-corral", "dynamic-balancing"])
def test_bases_name_the_actions_and_feedback_comes_late(cli, master):
    requests = "".join(f"'r{n} |c x\n" for n in range(20))
    feedback = "".join(f"feedback r{n} reward={n % 2}\n" for n in reversed(range(15)))
    bases = "--base=--range 1:2", "--base=--range 1:2 --oracle argmin"
    flags = "--master", master, "--output", "json", "--summary", "s"
    answers = cli("corral", *bases, *flags, stdin=requests + feedback).answers
    summary = json.loads((cli.folder / "s").read_text())
    assert [1 <= answer["action"] <= 2 for answer in answers] == [True] * 20
    assert (summary["rewarded"], summary["pending"], sum(summary["plays"])) == (15, 5, 20)


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ("--explore spanner-igw", "does not fit --range"),
        ("--range 0:2", "not the master's action set"),
        ("--epsilon 0.1", "--epsilon has no effect"),
        ("-f model", "No such option"),
        ("--vw 'unclosed", "cannot be read"),
    ],
)
def test_a_base_that_does_not_fit_is_named_before_any_answer(cli, base, message):
    done = cli("corral", "--range", "0:1", "--base=", f"--base={base}", stdin="|c x\n", status=2)
    assert "base 2" in done.stderr
    assert message in done.stderr
    assert not done.stdout
