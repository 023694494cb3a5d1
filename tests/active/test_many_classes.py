"""Many classes, and the figures that tell someone when to stop paying."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from vowpalwabbit import Workspace

from iml_vw import DataError, SettingError, load
from iml_vw.cli.main import main
from iml_vw.reductions.active.abstaining import AbstainingLearner


@pytest.fixture
def active(tmp_path):
    """Run the command in this process on a file, and give its answers and its summary."""

    def run(text, *flags, name="data.vw"):
        data, out, summary = (tmp_path / each for each in (name, "out", "summary"))
        data.write_text(text)
        words = "-d", data, "-p", out, "--summary", summary, "--output", "json", "--quiet", *flags
        done = CliRunner().invoke(main, ["active", *map(str, words)])
        assert done.exit_code == 0, done.output
        return list(map(json.loads, out.read_text().splitlines())), json.loads(summary.read_text())

    return run


def one_word_each(classes, count):
    labels = np.random.default_rng(0).permutation(classes)[:count] + 1
    text = "".join(f"{label} | w{label}\n" for label in labels)
    return text, ",".join(map(str, range(1, classes + 1)))


def clusters(size, classes, spread, seed=0):
    rng = np.random.default_rng(seed)
    centres, labels = rng.normal(size=(classes, 6)), rng.integers(classes, size=size)
    return centres[labels] + spread * rng.normal(size=(size, 6)), labels, centres


def test_labels_still_pay_when_a_thousand_classes_are_all_new(active):
    text, classes = one_word_each(1000, 64)
    _, summary = active(text, "--simulate", "--classes", classes)
    assert not summary["converged"]
    assert summary["estimated_error"] > 0.95
    assert summary["queries"] == 64


def test_thirty_classes_that_are_known_have_no_error_left(active):
    text, classes = one_word_each(30, 30)
    _, summary = active(text * 100, "--simulate", "--classes", classes)
    assert summary["estimated_error"] < 0.02
    assert summary["queries"] < 150


def test_the_error_is_unknown_at_first_and_then_near_the_truth(streams):
    xs, ys, _ = clusters(4000, 10, 0.8)
    learner = AbstainingLearner(classes=range(10), budget=500, rate=1 / 6, seed=0)
    streams.play(learner, xs[:30], ys[:30])
    assert learner.report()["estimated_error"] is learner.report()["error_margin"] is None
    streams.play(learner, xs[30:600], ys[30:600])
    early, truth = learner.report(), streams.error(learner, xs[3000:], ys[3000:])
    assert abs(early["estimated_error"] - truth) < early["error_margin"] < 0.2
    streams.play(learner, xs[600:3000], ys[600:3000])
    assert learner.report()["error_margin"] < 0.6 * early["error_margin"]
    truth = streams.error(learner, xs[3000:], ys[3000:])
    assert truth > 0.15
    assert learner.report()["estimated_error"] == pytest.approx(truth, abs=0.04)


@pytest.mark.parametrize("name", ["data.vw", "data.csv"])
def test_a_budget_is_spread_over_a_file(active, name):
    xs, ys, _ = clusters(1500, 10, 0.5)
    rows = [(y, *x) for x, y in zip(xs.round(3), ys, strict=True)]
    form = "{} | a:{} b:{} c:{} d:{} e:{} f:{}\n" if name == "data.vw" else "{},{},{},{},{},{},{}\n"
    text = "label,a,b,c,d,e,f\n" * (name == "data.csv") + "".join(form.format(*r) for r in rows)
    flags = "--simulate", "--classes", "0,1,2,3,4,5,6,7,8,9", "--budget", 100
    thirds = np.reshape([a["query"] for a in active(text, *flags, name=name)[0]], (3, -1)).sum(1)
    assert 95 <= thirds.sum() <= 100
    assert thirds.min() > 15


def test_a_class_may_first_appear_in_mid_stream(streams):
    xs, ys, _ = clusters(2400, 5, 0.3)
    early = ys[:1200] < 4
    learner = AbstainingLearner(new_classes=True, seed=0)
    assert learner.predict_one(xs[0]) == (None, True)
    streams.play(learner, xs[:1200][early], ys[:1200][early])
    assert len(learner.classes) == 4
    answers, _ = streams.play(learner, xs[1200:], ys[1200:])
    assert np.mean(answers[600:] == ys[1800:]) > 0.95
    assert sum(learner.predict_proba_one(xs[0])[0].values()) == pytest.approx(1)
    with pytest.raises(DataError, match="not one of the classes"):
        learner.learn_one(xs[0], 0.5)


def test_new_classes_through_the_command(active):
    text = "ham | lunch\n'm | free\nfeedback m label=spam\n07 | bond\n7 | dwarf\n| free\n| bond\n"
    answers, summary = active(text, "--new-classes")
    assert [answer["prediction"] for answer in answers[-2:]] == ["spam", "07"]
    assert list(answers[-1]["scores"]) == ["ham", "spam", "07", "7"]
    assert summary["labels_learned"] == 4


def test_new_classes_need_the_default_model():
    with pytest.raises(SettingError, match="only the default model"):
        AbstainingLearner(object(), new_classes=True)


@pytest.mark.parametrize("classes", [2, 40])
def test_classes_can_start_from_a_vector_each(streams, classes):
    xs, ys, centres = clusters(300, classes, 0.2)
    learner = AbstainingLearner(classes=range(classes), seed=0)
    learner.start_classes(dict(enumerate(centres)))
    assert learner.labels == 0
    assert streams.error(learner, xs, ys) < 0.1


def test_by_hand_shows_a_row_as_it_was_typed(tmp_path):
    (path := tmp_path / "mail.csv").write_text('Subject,Price\n"Call ME, now!\x1b[2J","1,200.50"\n')
    flags = "active", "--by-hand", "-d", str(path), "--classes", "ham,spam", "--quiet"
    shown = CliRunner().invoke(main, flags, input="spam\n").stderr
    assert "Subject: Call ME, now! [2J\n  Price: 1,200.50" in shown


def test_a_vw_model_of_oaa_goes_in_and_comes_out_as_vw_would_have_trained_it(active, tmp_path):
    rng = np.random.default_rng(0)
    lines = [
        f"{y} |w w{rng.integers(12) + 8 * y} n{y * x}" for y, x in rng.integers(1, 5, (400, 2))
    ]
    plain = Workspace("--oaa 4 --probabilities --loss_function logistic -b 12", quiet=True)
    for line in lines[:50]:
        plain.learn(line)
    plain.save(old := tmp_path / "old.vw")
    flags = "--simulate", "-i", old, "--export-vw", tmp_path / "new.vw", "-f", tmp_path / "ours"
    answers, summary = active("\n".join(lines[50:]), *flags, "--vw", "--loss_function logistic")
    for line, answer in zip(lines[50:], answers, strict=True):
        assert list(answer["scores"].values()) == pytest.approx(plain.predict(line[2:]), abs=1e-4)
        if answer["query"]:
            plain.learn(line)
    assert 0 < summary["queries"] < 350
    exported = Workspace(f"-i {tmp_path / 'new.vw'} --probabilities", quiet=True)
    for scores in (exported.predict("|w w9"), load(tmp_path / "ours").believe("|w w9").scores):
        assert scores == pytest.approx(plain.predict("|w w9"), abs=1e-4)
    with pytest.raises(SettingError, match="has 4 classes, not 3"):
        AbstainingLearner(plain, classes=["a", "b", "c"])


def test_a_new_vw_model_of_oaa_takes_names_for_its_classes(active):
    text = "red | a\ngreen | b\nblue | c\n" * 9
    answers, _ = active(text, "--vw", "--oaa 3", "--classes", "red,green,blue")
    assert [answer["prediction"] for answer in answers[-3:]] == ["red", "green", "blue"]
