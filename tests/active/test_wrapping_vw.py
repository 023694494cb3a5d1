import math

import numpy as np
import pytest
from vowpalwabbit import Workspace

from iml_vw import DataError, SettingError, load, save
from iml_vw.oracles.vw.model import open_model
from iml_vw.reductions.active.abstaining import AbstainingLearner

LOGISTIC = "--loss_function logistic"
MODELS = [
    ("", -1, lambda p: (p + 1) / 2),
    ("--ngram 2 --skips 1 -q ww -b 20", 0, lambda p: p),
    (f"{LOGISTIC} --link logistic --ngram 2 -q wn", -1, lambda p: p),
    (LOGISTIC, -1, lambda p: 1 / (1 + math.exp(-p))),
    (f"{LOGISTIC} --link glf1", -1, lambda p: (p + 1) / 2),
    ("--loss_function hinge --predict_only_model", -1, lambda p: (p + 1) / 2),
    (f"{LOGISTIC} --link logistic --l1 1e-3 --l2 1e-4", -1, lambda p: p),
    ("--coin", -1, lambda p: (p + 1) / 2),
    ("--nn 2 --inpass", -1, lambda p: (p + 1) / 2),
]


def trained(arguments, lines):
    workspace = Workspace(arguments, quiet=True)
    for line in lines:
        workspace.learn(line)
    return workspace


def split(lines):
    return [line[line.index("|") :] for line in lines], [int(line.split()[0]) for line in lines]


@pytest.mark.parametrize(("arguments", "negative", "as_score"), MODELS)
def test_the_score_is_vws_own_prediction(streams, tmp_path, arguments, negative, as_score):
    lines = streams.lines(330, negative=negative)
    workspace, (xs, _) = trained(arguments, lines[:300]), split(lines[300:])
    workspace.save(tmp_path / "model.vw")
    expected = pytest.approx([as_score(workspace.predict(x)) for x in xs], abs=1e-4)
    from_file = AbstainingLearner(open_model(tmp_path / "model.vw", []))
    save(from_file, tmp_path / "ours")
    for learner in (AbstainingLearner(workspace), from_file, load(tmp_path / "ours")):
        assert [learner.believe(x).score for x in xs] == expected


@pytest.mark.parametrize(("arguments", "negative"), [model[:2] for model in MODELS[:4]])
def test_it_goes_on_as_vw_would_on_the_same_labels(streams, tmp_path, arguments, negative):
    lines = streams.lines(400, negative=negative)
    plain, (xs, ys) = trained(arguments, lines[:100]), split(lines[100:])
    plain.save(tmp_path / "model.vw")
    wrapped = open_model(tmp_path / "model.vw", [])
    _, asked = streams.play(AbstainingLearner(wrapped, seed=0), xs, ys)
    assert 0 < asked.sum() < 300
    for line in np.array(lines[100:])[asked]:
        plain.learn(str(line))
    assert [wrapped.predict(x) for x in xs] == pytest.approx(
        [plain.predict(x) for x in xs], abs=1e-3
    )


def test_a_well_trained_model_is_asked_about_less(streams):
    lines = streams.lines(3300)
    xs, ys = split(lines[3000:])
    cold, warm = (AbstainingLearner(trained("", lines[:size]), seed=0) for size in (0, 3000))
    assert streams.play(warm, xs, ys)[1].sum() < streams.play(cold, xs, ys)[1].sum() / 3


def test_a_confidently_wrong_model_is_put_right(streams):
    lines = streams.lines(4300)
    learner, (xs, ys) = AbstainingLearner(trained("", lines[:1000]), seed=0), split(lines[1000:])
    streams.play(learner, xs[:3000], -np.array(ys[:3000]))
    assert streams.error(learner, xs[3000:], np.array(ys[3000:]) < 0) < 0.1


def test_a_model_saved_under_active_opens(streams, tmp_path):
    lines = streams.lines(100)
    workspace = trained("--active --simulation --mellowness 0.1 --ngram 2 -b 16", lines)
    workspace.save(tmp_path / "model.vw")
    opened, xs = open_model(tmp_path / "model.vw", []), split(lines)[0]
    assert [opened.predict(x) for x in xs] == [workspace.predict(x) for x in xs]
    with pytest.raises(SettingError, match="without --active"):
        AbstainingLearner(workspace)


def test_what_is_no_binary_classifier_is_refused(streams, tmp_path):
    with pytest.raises(SettingError, match="labels run from 0 to 250"):
        AbstainingLearner(trained("", ["250 | a"]))
    with pytest.raises(SettingError, match="two classes, not 3"):
        AbstainingLearner(trained("", streams.lines(9)), classes=[1, 2, 3])
    trained("", streams.lines(9)).save(tmp_path / "model.vw")
    whole = (tmp_path / "model.vw").read_bytes()
    for damaged in (b"", b"1 | a b c\n" * 9, whole[:30]):
        (tmp_path / "model.vw").write_bytes(damaged)
        with pytest.raises(DataError, match=r"model\.vw"):
            open_model(tmp_path / "model.vw", [])
