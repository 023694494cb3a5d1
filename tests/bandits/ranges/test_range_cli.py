import json

import numpy as np
import pytest


def houses(count):
    sizes = np.random.default_rng(0).uniform(40, 200, count)
    return "".join(f"{2000 * size:.0f} |h size:{size:.1f} built:1990\n" for size in sizes)


@pytest.mark.parametrize(("oracle", "loss"), [((), 0.04), (("--oracle", "argmin:rff"), 0.1)])
def test_simulation_reports_the_distance_over_the_width(cli, oracle, loss):
    lines = houses(2000)
    flags = "--range", "0:500000", "--simulate", "--output", "json", "--summary", "s", *oracle
    answers = cli("bandit", *flags, stdin=lines).answers
    truths = [float(line.split()[0]) for line in lines.splitlines()]
    measured = np.abs(np.subtract([a["action"] for a in answers], truths)).mean() / 500000
    assert json.loads((cli.folder / "s").read_text())["average_reward"] == pytest.approx(-measured)
    assert measured < loss
    assert {(a["probability"] is None, "density" in a) for a in answers} == {
        (True, True),
        (False, False),
    }


def test_a_reward_out_of_range_is_refused_and_can_be_sent_again(cli):
    lines = "'a |c x\nfeedback a reward=7\nfeedback a reward=1\n"
    flags = "--range", "-5:5", "--reward-range", "0:1", "--summary", "s"
    done = cli("bandit", *flags, stdin=lines, status=1)
    assert "line 2" in done.stderr
    assert "outside the reward range 0:1" in done.stderr
    assert json.loads((cli.folder / "s").read_text())["average_reward"] == 1


def test_learns_from_vws_continuous_labels(cli):
    actions = np.random.default_rng(0).uniform(0, 0.5, 600)
    lines = "".join(f"ca {a}:{abs(a - 0.1)}:2 |c x\n" for a in actions)
    answers = cli("bandit", "--range", "0:0.5", "--output", "json", stdin=lines).answers
    assert np.median([a["action"] for a in answers[-100:]]) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--range 5:5", "LO must be below HI"),
        ("--range 9:1", "LO must be below HI"),
        ("--arms 3 --explore smooth-igw --oracle curve", "for a range"),
    ],
)
def test_bad_flags(cli, flags, message):
    assert message in cli("bandit", *flags.split(), status=2).stderr
