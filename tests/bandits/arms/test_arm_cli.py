"""`iml-vw bandit --arms`, and the linear rules, through a pipe."""

import json

import numpy as np
import pytest


def test_the_default_learns_live_and_its_model_goes_on(cli):
    flags = "--arms", 1_000_000, "--output", "json", "--horizon", 700, "--quiet", "-f", "model"
    with cli.start("bandit", *flags) as process:
        answers = []
        for now in range(600):
            process.stdin.write(f"'r{now} |\n")
            answers.append(json.loads(process.stdout.readline()))
            cost = 5 if answers[-1]["action"].endswith("7") else 20 + now % 2
            process.stdin.write(f"feedback r{now} cost={cost}\n")
        process.stdin.close()
    assert answers[0]["probability"] == 1e-6
    assert sum(answer["action"].endswith("7") for answer in answers[300:]) > 250
    later = cli("bandit", "-i", "model", "-t", "--output", "json", stdin="|\n" * 50).answers
    assert sum(answer["action"].endswith("7") for answer in later) > 35


@pytest.mark.parametrize(
    "flags",
    [
        "--arms 6 --explore moss --reward-range 0:1",
        "--arms 6 --explore moss++ --beta 0.6 --horizon 900",
        "--actions six.npy --explore emp-moss++",
        "--arms 6 --explore parallel --best-mean 1",
        "--actions six.npy --explore linucb --dimensions 5",
        "--actions six.npy --explore linucb++",
        "--actions six.npy --explore linucb++-corral --horizon 900",
    ],
)
def test_each_rule_finds_the_right_arm(cli, tmp_path, flags):
    np.save(tmp_path / "six.npy", np.eye(6))
    cli("bandit", *flags.split(), "--simulate", "--summary", "s.json", stdin="2 |\n" * 900)
    assert json.loads((tmp_path / "s.json").read_text())["average_reward"] > 0.6


@pytest.mark.parametrize(
    ("flags", "stdin", "status", "message"),
    [
        ("--explore parallel", "", 2, "needs --best-mean"),
        ("--explore linucb", "", 2, "does not fit --arms"),
        ("--beta 0.7", "", 2, "--beta has no effect"),
        ("--reward-range 0:1", "'a |\nfeedback a reward=2\n", 1, "outside the reward range"),
        ("--simulate", "1 |\n3 |\n", 1, "there is no arm '3'"),
    ],
)
def test_mistakes_are_named(cli, flags, stdin, status, message):
    done = cli("bandit", "--arms", 3, *flags.split(), stdin=stdin, status=status)
    assert message in done.stderr
    assert status == 2 or "line 2" in done.stderr
