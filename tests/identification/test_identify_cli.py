"""The command, through real pipes, and its session."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from iml_vw import Catalog, DataError
from iml_vw.cli.main import main
from iml_vw.features.context import as_features
from iml_vw.reductions import RAGE, GEMSc
from iml_vw.runtime.sessions.identify import IdentifySession
from iml_vw.streams.catalog_file import read_catalog
from iml_vw.streams.records import Example, Feedback

CATALOG = "'small |a size:1 red:0\n'large |a size:3 red:0\n'loud |a size:2 red:1\n"
MEANS = {"small": 10.0, "large": 11.0, "loud": 12.5}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "actions.vw").write_text(CATALOG)
    (tmp_path / "means.txt").write_text("".join(f"{mean}\n" for mean in MEANS.values()))


def invoke(flags):
    """In this process, for runs that read no input."""
    return CliRunner().invoke(main, ["identify", *flags.split()], catch_exceptions=False)


def summary_of(flags):
    result = invoke(f"--simulate --summary summary.json {flags}")
    assert result.exit_code == 0, result.output
    with open("summary.json") as file:
        return json.load(file)


def test_the_hard_instance_is_simulated_without_reading_input(cli, tmp_path):
    actions = np.eye(10)
    actions[9, 8] = 1 - 1e-5
    np.save("hard.npy", actions)
    np.savetxt("hard.txt", actions[:, 8])
    flags = "--actions hard.npy --simulate --means hard.txt --max-pulls 10000000 --seed 3"
    with cli.start("identify", *flags.split(), "--summary", "summary.json") as process:
        lines = process.stdout.read().splitlines()
        assert process.wait() == 0
    assert lines[-1] == "best 8 dimension=9 pulls=10000000 certified=false done=true waiting=0"
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["best"], summary["gap"], summary["outcome"]) == ("8", 0, "max pulls")
    assert invoke(flags).stdout.splitlines() == lines


def test_a_live_experiment_runs_to_its_certificate(cli):
    rng = np.random.default_rng(0)
    flags = "--actions actions.vw --algorithm rage --output json --quiet"
    with cli.start("identify", *flags.split()) as process:
        batch = []
        while not (line := json.loads(process.stdout.readline())).get("done"):
            if "action" in line:
                batch.append((line["action"], line["count"]))
                continue
            assert line["waiting"] == sum(count for _, count in batch)
            (action, count), *others = batch[::-1]
            for reward in rng.normal(MEANS[action], 1, count):
                process.stdin.write(f"feedback {action} cost={-reward}\n")
            for action, count in others:
                mean = rng.normal(MEANS[action], count**-0.5)
                process.stdin.write(f"feedback {action} mean={mean} count={count}\n")
            batch = []
        assert process.wait() == 0
    assert (line["best"], line["certified"], line["dimension"]) == ("loud", True, 2)


def test_a_bad_result_names_its_line_and_loses_nothing(cli):
    flags = ["identify", "--quiet", "--output", "json"]
    lines = "feedback 0 reward=1\nfeedback 7 reward=1\n'now |\n"
    first = cli(*flags, "--arms", 2, "-f", "model", stdin=lines, status=1)
    assert "line 2: there is no action '7'" in first.stderr
    assert (first.answers[-1]["id"], first.answers[-1]["pulls"]) == ("now", 1)
    asked = first.answers[0]["count"]
    lines = f"feedback 0 mean=1 count={asked - 1}\n\nfeedback 0 reward=1\n"
    second = cli(*flags, "-i", "model", stdin=lines, status=1)
    assert second.answers[0] == {"action": "0", "count": asked - 1, "batch": 1}
    assert "line 3: a result for '0' was not asked for" in second.stderr


def test_an_experiment_that_is_killed_asks_only_for_what_is_missing(cli):
    flags = ["identify", "--state", "trial", "--output", "json", "--quiet"]
    twin = GEMSc(read_catalog("actions.vw"), seed=0)
    rng = np.random.default_rng(0)
    with cli.start(*flags, "--actions", "actions.vw") as process:
        while twin.batches < 3 or twin.waiting.sum() > 2:
            action = next(iter(twin.ask()))
            twin.tell(action, reward := rng.normal(MEANS[action]))
            process.stdin.write(f"feedback {action} reward={reward!r}\n")
        process.stdin.write("'in |\n")
        while json.loads(process.stdout.readline()).get("id") != "in":
            pass
        process.kill()
    *asked, status = cli(*flags).answers
    assert {line["action"]: line["count"] for line in asked} == twin.ask() != {}
    assert (status["pulls"], status["best"]) == (twin.pulls, twin.best)


@pytest.mark.parametrize(
    ("flags", "learner"),
    [
        ("--actions actions.vw", "GEMSc"),
        ("--actions actions.vw --no-pool --order pca --delta 0.01", "GEMSc"),
        ("--actions actions.vw --budget 300", "GEMSb"),
        ("--actions actions.vw --algorithm gems-b --max-pulls 300", "GEMSb"),
        ("--actions actions.vw --tolerance 0.1 --noise 0", "GEMSm"),
        ("--actions actions.vw --algorithm rage --tolerance 0.1", "RAGE"),
    ],
)
def test_flags_choose_the_algorithm(flags, learner):
    summary = summary_of(f"--means means.txt {flags}")
    assert (summary["learner"], summary["best"]) == (learner, "loud")
    assert summary["certified"] == (learner == "RAGE")


def test_the_noise_is_given_unless_it_is_hidden():
    flags = "--arms 3 --means means.txt --noise 20"
    assert summary_of(flags)["noise"] == 20
    estimate = summary_of(f"{flags} --estimate-noise")["noise"]
    assert estimate != 20
    assert estimate == pytest.approx(20, rel=0.1)


def test_the_features_of_targets_are_matched_by_name(tmp_path):
    (tmp_path / "targets.vw").write_text("'reddest |a red:2 size:1\n'largest |a red:0 size:4\n")
    summary = summary_of("--actions actions.vw --targets targets.vw --means means.txt")
    assert (summary["best"], summary["gap"]) == ("reddest", None)


def test_targets_without_features_are_matched_by_id(tmp_path):
    (tmp_path / "bare.vw").write_text("'a |\n'b |\n'c |\n")
    (tmp_path / "targets.vw").write_text("'b |\n'a |\n")
    summary = summary_of("--actions bare.vw --targets targets.vw --means means.txt")
    assert (summary["best"], summary["gap"], summary["dimension"]) == ("b", 0, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "one of --actions"),
        ("--arms 3 --simulate", "go together"),
        ("--arms 3 --algorithm gems-b", "needs --budget"),
        ("--arms 3 --algorithm gems-m", "needs --tolerance"),
        ("--arms 3 --algorithm rage --budget 5", "takes --max-pulls"),
        ("--arms 3 --algorithm gems-c --tolerance 1", "--tolerance has no effect"),
        ("--arms 3 --order pca", "--order has no effect"),
        ("--arms 3 --estimate-noise", "--estimate-noise has no effect"),
        ("--arms 3 --noise -1", "noise level"),
        ("--arms 3 --delta 2", "delta"),
    ],
)
def test_bad_usage(flags, message):
    result = invoke(flags)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n", "2 true means for 3 actions"),
        ("1\n\n2,5\n3\n", "line 3: the mean '2,5' is not a number"),
        ("1\nnan\n3\n", "line 2"),
    ],
)
def test_a_bad_file_of_means(tmp_path, text, message):
    (tmp_path / "bad.txt").write_text(text)
    result = invoke("--arms 3 --simulate --means bad.txt")
    assert result.exit_code == 1
    assert message in result.stderr


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (Feedback(1, "0", {"label": "1"}), "a result is reward="),
        (Feedback(1, "0", {"reward": "1", "cost": "1"}), "a result is reward="),
        (Feedback(1, "0", {"mean": "1"}), "need a count"),
        (Feedback(1, "0", {"reward": "1", "count": "2"}), "a sum or a mean"),
        (Feedback(1, "0", {"mean": "1", "count": "1_0"}), "not a number"),
        (Feedback(1, "0", {"reward": "1", "batch": "2"}), "this is batch 1"),
        (Example(1, None, "1", 1.0, as_features(None)), "takes no examples"),
    ],
)
def test_a_line_that_could_be_misread_is_refused(record, message):
    session = IdentifySession(RAGE(2))
    with pytest.raises(DataError, match=message):
        session.handle(record)
    assert session.learner.pulls == 0


def test_an_id_with_spaces_comes_back_as_it_was_printed():
    session = IdentifySession(GEMSc(Catalog([[1], [2]], ["Big red", "Small red"])))
    printed = session.text(session.announcements()[0]).split()[1]
    session.handle(Feedback(1, printed, {"reward": "1"}))
    assert session.learner.results.counts.tolist() == [1, 0]
