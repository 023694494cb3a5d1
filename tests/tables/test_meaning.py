"""`--embed`, with the real encoder."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from huggingface_hub import hf_hub_download

from iml_vw import DataError, Explainer, Featuriser, SettingError, load, read_catalog
from iml_vw.features.rows import encoder
from iml_vw.reductions import AbstainingLearner, SpannerIGW

INTENTS = "intent\nbook_taxi\nweather_forecast\nbank_balance\n"
TAUGHT = """query,label
get me a cab,book_taxi
will it rain tomorrow,weather_forecast
how much money do I have,bank_balance
"""
UNSEEN = {
    "ride to airport please": "book_taxi",
    "sunny or cloudy outside?": "weather_forecast",
    "savings account total": "bank_balance",
}


@pytest.fixture
def folder(tmp_path):
    (place := tmp_path / "encoder").mkdir()
    for file in ("tokenizer.json", "onnx/model.onnx"):
        (place / Path(file).name).symlink_to(hf_hub_download(encoder.DEFAULT, file))
    return place


def test_a_catalogs_names_are_its_text_wherever_they_stand(write):
    names = INTENTS.split()[1:]
    expected = read_catalog(write("a.csv", INTENTS), embed=True).embeddings
    catalog = read_catalog(write("b.csv", [["id", "intent"], *enumerate(names)]), embed=True)
    assert np.array_equal(catalog.embeddings[:, :384], expected)


def test_a_bandit_routes_questions_that_share_no_word_with_those_it_saw(run, write):
    write("intents.csv", INTENTS)
    data = TAUGHT + TAUGHT.partition("\n")[2] * 20
    done = run("bandit --actions intents.csv --embed --simulate -f m", data=data)
    assert "Encoding the catalog's text" in done.stderr
    bandit = load("m")
    assert {text: bandit.greedy({"query": text}).action for text in UNSEEN} == UNSEEN
    bandit.actions.add("play_music")
    names = bandit.featuriser.encoder.encode(["play music"])[0]
    assert np.array_equal(bandit.actions.embeddings[-1, :384], names)


def test_names_give_a_start_before_any_feedback(run, write):
    rows = [[name, name.replace("_", " "), len(name)] for name in INTENTS.split()[1:]]
    write("intents.csv", [["id", "title", "price"], *rows])
    data = "\n".join(["text", *UNSEEN])
    routed = run("bandit --actions intents.csv --embed --greedy --output json", data=data).answers
    assert [answer["action"] for answer in routed] == list(UNSEEN.values())
    done = run(
        "active --embed --gamma 0 --output json --classes", ",".join(UNSEEN.values()), data=data
    )
    assert [answer["prediction"] for answer in done.answers] == list(UNSEEN.values())


def test_an_active_learner_answers_alike_in_a_batch_and_alone(run):
    labelled = "text,label\n" + "you won a free prize,1\nsee you at lunch,0\n" * 10
    run("active --embed -f m", data=labelled)
    texts = [
        "claim your lottery winnings",
        "meet for dinner tonight",
        "claim your cash reward",
        "hi",
    ]
    answers = run("active -i m -t --output json", data="\n".join(["text", *texts])).answers
    alone = [load("m").believe({"text": text}).score for text in texts]
    assert [answer["score"] for answer in answers] == pytest.approx(alone, abs=1e-5)
    assert alone[0] > alone[1]
    effects = Explainer(load("m")).explain({"text": "the lottery winnings"}).effects
    assert next(iter(effects)) in ("text^lottery", "text^winnings")


def test_a_catalogs_text_is_encoded_once_even_after_damage(run, write, tmp_path):
    path, shares = write("intents.csv", INTENTS), []
    first = read_catalog(path, embed=True, progress=shares.append)
    again = read_catalog(path, embed=True, progress=shares.append)
    assert shares == [1.0] and np.array_equal(first.embeddings, again.embeddings)
    assert SpannerIGW(again).featuriser.encoder is again.encoder
    next((tmp_path / "cache").glob("*.vectors")).write_bytes(b"damaged" * 999)
    with pytest.warns(UserWarning, match="cannot be kept"):
        assert np.array_equal(read_catalog(path, embed=True).embeddings, first.embeddings)


def test_a_model_names_its_encoder_and_refuses_another(run, folder):
    data = "text,label\nhello there,1\n"
    run("active -f m --embed-model", folder, data=data)
    shutil.move(folder, "moved")
    encoder._NETWORKS_IN_USE.pop(str(folder))
    assert f"the encoder {folder} cannot be loaded" in run.fails("active -i m", data=data)
    assert run("active -i m --embed-model moved", data=data).stdout
    # Protocol buffers take a later field over an earlier one: this renames the network's maker.
    weights = Path("moved/model.onnx").read_bytes() + b"\x12\x01x"
    folder.mkdir(), shutil.copy("moved/tokenizer.json", folder)
    (folder / "model.onnx").write_bytes(weights)
    assert "its files have changed" in run.fails("active -i m", data=data)
    run("active -f default --embed", data=data), run("active -f plain", data=data)
    assert encoder.DEFAULT in run("inspect default").stdout
    message = run.fails("active -i default --embed-model", folder, data=data)
    assert f"trained with the encoder {encoder.DEFAULT}, and {folder} is another" in message
    assert "trained without an encoder" in run.fails("active -i plain --embed", data=data)


def test_an_encoder_that_cannot_be_loaded_is_named_and_changes_nothing(run, folder):
    (folder / "model.onnx").unlink(), (folder / "model.onnx").write_bytes(b"no network")
    for name in (folder, "./absent"):
        message = run.fails("active -f m --embed-model", name, data="text\nhi\n")
        assert f"the encoder {name} cannot be loaded" in message and not Path("m").exists()
    with pytest.raises(SettingError, match="cannot be loaded"):
        Featuriser(embed_model=folder)


def test_a_download_that_cannot_be_saved_says_so(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("HF_HUB_CACHE", raising=False)
    monkeypatch.setenv("HF_HOME", str(tmp_path / "file" / "hub"))
    assert "Set HF_HOME" in cli("active", "--embed", status=2).stderr


def test_onnx_runtime_keeps_no_usage_reports(cli, folder, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for name in ("ORT_DISABLE_TELEMETRY", "XDG_CACHE_HOME", "CI"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(home))
    cli("active", "--embed-model", folder, "--format", "csv", stdin="text,label\nhello,1\n")
    assert not list(home.rglob(".onnxruntime"))


def test_a_text_that_is_too_long_is_named_and_not_learned(run):
    data = f"text,label\nhello there,1\n{'word ' * 600},0\n"
    message = run.fails("active --embed", data=data)
    assert message.startswith("line 3: column 'text': ") and "602 tokens" in message
    learner = AbstainingLearner()
    learner.featuriser = Featuriser(embed=True)
    before = learner.believe({"text": "word"})
    with pytest.raises(DataError, match="too long for the encoder"):
        learner.learn_one({"text": "word " * 600}, True)
    assert learner.believe({"text": "word"}) == before


def test_columns_named_by_numbers_stay_apart_from_the_texts_vector():
    features = Featuriser(embed=True).read({"0": 5.5, 1: 2.5, "text": "get me a cab"})
    assert len(set(features.keys)) == len(features.keys) == 2 + 4 + 384
    assert len({(space, name) for space, name, _ in features.entries()}) == len(features.keys)
