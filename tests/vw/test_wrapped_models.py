"""Models and files of plain VW, through the command line."""

import json

import numpy as np
import pytest
from vowpalwabbit import Workspace

from iml_vw import DataError, Listed, Menu, SettingError, as_features, load, save
from iml_vw.base.errors import PartialSave
from iml_vw.oracles import VWOracle
from iml_vw.oracles.base import NO_ACTION
from iml_vw.oracles.vw.driver import Driver
from iml_vw.oracles.vw.model import open_model
from iml_vw.reductions import AbstainingLearner, SquareCB

CB_LOG = "1:0:0.5 | wet\n2:1:0.5 | wet\n1:1:0.5 | dry\n2:0:0.5 | dry\n" * 50


def train(folder, options, lines):
    (folder / "data").write_text(lines if isinstance(lines, str) else jsonl(lines))
    Workspace(f"--quiet {options} -d {folder / 'data'} -f {folder / 'plain'}").finish()


def jsonl(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


def greedy_value(cli):
    flags = "-i", "plain", "-d", "data", "--greedy", "--output", "json"
    return cli("evaluate", *flags).answers[0]["ips"]["value"]


def summary(cli, *flags, stdin):
    cli(*flags, "--summary", "summary", "--quiet", stdin=stdin)
    return json.loads((cli.folder / "summary").read_text())


def test_a_chain_hashed_model_is_judged_on_its_own_features(cli, tmp_path):
    menu = [{"Action": {"drink": name}} for name in ("tea", "cola")]
    events = [
        {"_label_cost": -(user == at), "_label_probability": 0.5, "_labelIndex": at, "a": [1, 2]}
        | {"c": {"User": {"region": str(user)}, "_multi": menu}}
        for user, at in np.ndindex(2, 2)
    ]
    train(tmp_path, "--dsjson --chain_hash --cb_adf -q UA", events * 50)
    assert greedy_value(cli) == pytest.approx(1)


@pytest.mark.parametrize("size", [2, 3])
def test_a_cover_model_is_judged_by_its_vote(cli, tmp_path, size):
    rng, lines = np.random.default_rng(0), []
    for user, played in rng.integers(4, size=(1500, 2)).tolist():
        cost = -int(rng.random() < (0.7 if user == played else 0.2))
        actions = [f"0:{cost}:0.25 " * (at == played) + f"|a a{at}" for at in range(4)]
        lines += [f"shared |c c{user}", *actions, ""]
    train(tmp_path, f"--cb_explore_adf --cover {size} -q ca", "\n".join(lines))
    files = f"-i {tmp_path / 'plain'} -d {tmp_path / 'data'} -p {tmp_path / 'ranked'}"
    Workspace(f"--quiet -t {files}").finish()
    firsts = [int(line[0]) for line in (tmp_path / "ranked").read_text().split()]
    earned = [4 * (lines[6 * at + 1 + first].startswith("0:-1")) for at, first in enumerate(firsts)]
    assert greedy_value(cli) == pytest.approx(np.mean(earned))


@pytest.mark.parametrize("options", ["--cb 2", "--cb_explore 2"])
def test_a_model_of_numbered_actions_is_wrapped_and_judged(cli, tmp_path, options):
    train(tmp_path, options, CB_LOG)
    assert greedy_value(cli) == pytest.approx(0)
    requests = "'a | wet\nfeedback a cost=0\nexclude=1 | wet\n"
    flags = "-i", "plain", "-f", "ours", "--output", "json"
    assert [answer["action"] for answer in cli("bandit", *flags, stdin=requests).answers] == [
        "1",
        "2",
    ]
    assert load(tmp_path / "ours").distribution("| dry") == pytest.approx({"1": 0.025, "2": 0.975})


def test_a_model_of_another_kind_is_named(cli, tmp_path):
    train(tmp_path, "--cb 2", CB_LOG)
    assert "a model of --cb" in cli("active", "-i", "plain", status=2).stderr
    train(tmp_path, "--ccb_explore_adf", "")
    assert "CCB" in cli("evaluate", "-i", "plain", status=1).stderr


def test_json_without_a_label_reaches_vws_model_as_vws_json(cli, tmp_path):
    rows = [{"w": {"Colour": colour}} for colour in ("Red", "Blue")]
    train(tmp_path, "--json", [rows[0] | {"_label": 1}, rows[1] | {"_label": -1}] * 50)
    answers = cli("active", "-i", "plain", "-t", "--output", "json", stdin=jsonl(rows)).answers
    assert [answer["score"] for answer in answers] == pytest.approx([1, 0], abs=0.02)


def test_labels_in_vws_json_are_learned(cli, tmp_path):
    label = {"_labelIndex": 0, "_label_Probability": 0.5, "_multi": [{"d": "tea"}, {"d": "cola"}]}
    rounds = jsonl(label | {"_label_Cost": cost} for cost in (0, -1))
    assert summary(cli, "bandit", stdin=rounds)["rounds_learned"] == 2
    rows = jsonl([{"_label": 1, "w": {"prize": 1}}, {"_label": -1, "w": {"lunch": 1}}] * 20)
    cli("active", "-f", "ours", stdin=rows)
    chances = load(tmp_path / "ours").predict_proba_one("|w prize")[0]
    assert chances[1] > 0.7
    prices = np.random.default_rng(0).uniform(0, 10, 200).tolist()
    labels = ({"action": price, "cost": abs(price - 2), "pdf_value": 0.1} for price in prices)
    events = jsonl({"_label_ca": label, "c": {"k": 1}} for label in labels)
    cli("bandit", "--range", "0:10", "-f", "range", stdin=events)
    assert load(tmp_path / "range").greedy("| k") == pytest.approx(2, abs=0.7)


def test_a_decaying_rate_gives_vws_own_predictions():
    rng, options = np.random.default_rng(0), "--sgd --power_t 1"
    oracle, plain = VWOracle(options), Workspace(f"--quiet {options}")
    for x, noise in rng.normal(size=(300, 2)).tolist():
        oracle.learn(as_features(f"| x:{x}"), NO_ACTION, 2 * x + noise)
        plain.learn(f"{2 * x + noise} | x:{x}")
    for probe in ("| x:1", "| x:100"):
        assert oracle.predict(as_features(probe)) == pytest.approx(plain.predict(probe))


def test_a_resumed_state_keeps_the_options_that_vw_does_not_save(cli):
    rng = np.random.default_rng(0)
    lines = [f"{1 if x + e > 0 else -1} | x:{x}\n" for x, e in rng.normal(size=(200, 2))]
    flags = "active", "--simulate", "--vw", "--classweight 1:10"
    halves = (cli(*flags, "--state", "s", stdin="".join(h)) for h in (lines[:100], lines[100:]))
    assert "".join(half.stdout for half in halves) == cli(*flags, stdin="".join(lines)).stdout


def test_what_vw_cannot_save_whole_is_named(cli, tmp_path):
    refused = cli("active", "--vw", "--nn 2 --dropout", "--state", "s", status=2)
    assert "--dropout" in refused.stderr
    cli("active", "--vw", "--nn 2", "--state", "s")
    with pytest.warns(PartialSave, match="--replay_b"):
        save(VWOracle("--replay_b 5"), tmp_path / "model")


def test_an_option_that_cannot_agree_is_refused_but_opens_from_an_old_model(tmp_path):
    with pytest.raises(SettingError, match="--stage_poly cannot be used"):
        VWOracle("--stage_poly")
    oracle = VWOracle()
    oracle._attach(Driver(Workspace("--quiet --stage_poly -b 8")))
    oracle.learn(as_features("| a"), NO_ACTION, 1.0)
    save(oracle, tmp_path / "model")
    assert load(tmp_path / "model").predict(as_features("| a")) == oracle.predict(
        as_features("| a")
    )


def test_a_wrapped_adf_model_applies_importance_weights():
    def estimate(weight):
        bandit, menu = SquareCB(Listed(), Workspace("--quiet --cb_adf")), Menu(["|a x", "|a y"])
        bandit.learn(menu.logged("1", 0.5, None), 0.0)
        bandit.learn(menu.logged("0", 0.5, None), 1.0, weight)
        return bandit.oracle.survey(as_features(None), menu)[0]

    assert 0 < estimate(0.01) < estimate(1) / 3 < estimate(2.5) / 3


def test_a_live_decision_teaches_vw_the_whole_round():
    options = "--quiet --cb_adf --cb_type ips -q ua"
    bandit, plain = SquareCB(Listed(), Workspace(options), seed=0), Workspace(options)
    menu = Menu(["|a x", "|a y", "|a z"])
    for reward in (0.0, 1.0, 1.0, 0.5):
        decision = bandit.choose("|u me", menu=menu)
        bandit.learn(decision, reward)
        lines = list(menu.texts)
        lines[decision.index] = f"0:{-reward}:{decision.probability} {lines[decision.index]}"
        plain.learn(["shared |u me", *lines])
    costs = plain.predict(["shared |u me", *menu.texts])
    assert -bandit.oracle.survey(as_features("|u me"), menu) == pytest.approx(costs)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"\x06\0\0\x008.0.0\0m", "VW 8.0.0 is too old"),
        (b"\x07\0\0\x009.10.0\0", "cut short"),
        (b"Version 9.10.0\nId \n", "--readable_model"),
    ],
)
def test_a_model_that_cannot_be_opened_says_why(tmp_path, start, cause):
    (tmp_path / "plain").write_bytes(start)
    with pytest.raises(DataError, match=cause):
        open_model(tmp_path / "plain", [])


def test_a_kernel_machine_has_no_weights_to_read():
    assert AbstainingLearner(VWOracle("--ksvm")).predict_one("| a")[1]
