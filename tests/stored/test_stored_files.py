"""What each released format holds still opens, whole."""

import json
import zipfile
from collections import defaultdict
from pathlib import Path

import pytest

from iml_vw import Durable, load, save
from iml_vw.logs.files import LogFile
from iml_vw.runtime.sessions.pending import Pending
from iml_vw.storage import codec, model_file, registry
from iml_vw.storage.codec import Encoder
from iml_vw.storage.stored import Stored
from iml_vw.streams.records import Feedback
from tests.stored import make

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.zip"))
MODELS = [
    pytest.param(archive, name.removesuffix(".model"), id=f"{archive.stem}-{name}")
    for archive in ARCHIVES
    for name in zipfile.ZipFile(archive).namelist()
    if name.endswith(".model")
]
every_archive = pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)


def attributes(value):
    """The names that the objects in a value store, by their class."""
    found = defaultdict(set)

    def walk(node):
        if isinstance(node, list):
            if node[0] == "object" and isinstance(state := node[2], list):
                for part in state[1:] if state[0] == "tuple" else [state]:
                    if isinstance(part, list) and part[0] == "dict":
                        found[node[1]].update(part[1::2])
            for item in node[1:]:
                walk(item)

    walk(Encoder().encode(value))
    return found


def assert_lacks_nothing(old, new):
    old, new = attributes(old), attributes(new)
    lacking = {kind: new[kind] - old[kind] for kind in old if new[kind] - old[kind]}
    assert not lacking, "add them in the class's _upgrade"


def test_each_format_has_its_samples_and_the_last_has_each_learner():
    assert {path.stem for path in ARCHIVES} == {f"format-{n + 1}" for n in range(model_file.FORMAT)}
    names = zipfile.ZipFile(ARCHIVES[0].with_stem(f"format-{model_file.FORMAT}")).namelist()
    assert {f"{name}.model" for name in make.LEARNERS} <= set(names)


@pytest.mark.parametrize(("archive", "name"), MODELS)
def test_a_stored_model_opens_and_goes_on(archive, name, tmp_path):
    path = zipfile.ZipFile(archive).extract(f"{name}.model", tmp_path)
    needs_consent = "river" in name
    old, new = load(path, allow_pickle=needs_consent), make.trained(name)
    assert type(old) is type(new)
    assert_lacks_nothing(old, new)
    assert make.play(old, 10, seed=1)
    # What is saved today goes on exactly as the learner that it was saved from.
    save(new, path)
    assert make.play(load(path, allow_pickle=needs_consent), 10, 1) == make.play(new, 10, 1)


@every_archive
@pytest.mark.filterwarnings("ignore:.*came out otherwise on replay")
@pytest.mark.parametrize(("name", "outcome"), [("spanner-igw", "reward"), ("abstaining", "label")])
def test_a_stored_state_replays_its_journal_and_takes_feedback(archive, name, outcome, tmp_path):
    zipfile.ZipFile(archive).extractall(tmp_path)
    make.write_state(tmp_path / "new", make.LEARNERS[name](), outcome)
    with Durable(tmp_path / f"{name}.state") as old, Durable(tmp_path / "new") as new:
        assert_lacks_nothing(old.session, new.session)
        assert (old.summary()["examples"], old.lines, old.session.pending.limit) == (5, 7, 50)
        old.tell("c", **{outcome: 1})
        assert "already answered" in old.feed([f"feedback a {outcome}=1"])[0]["error"]
        if outcome == "reward":
            assert old.summary()["average_reward"] == pytest.approx(2 / 3)


@every_archive
def test_a_stored_log_is_read(archive, tmp_path):
    archive = zipfile.ZipFile(archive)
    actions = json.loads(archive.read("actions.json"))[:-1]
    log = LogFile(archive.extract("decisions.log", tmp_path), make.catalog())
    assert [(r.action, r.reward) for r in log] == [(a, a == "tea") for a in actions]
    assert log.unanswered == 1


def test_a_class_can_be_renamed_and_its_attributes_changed(tmp_path, monkeypatch):
    class Old(Stored):
        pass

    class Note(Old):
        pass

    queue, note = Old(), Note()
    vars(queue).update(size=7, waiting={"a": note})
    vars(note).update(line=3, tag="a")
    with monkeypatch.context() as earlier:
        earlier.setattr(codec, "name_of", {Old: "Old", Note: "Note"}.get)
        save([queue, note], tmp_path / "model")
    with pytest.raises(ValueError, match="cannot be opened"):
        load(tmp_path / "model")

    monkeypatch.setitem(registry.CLASSES, "Old", registry.CLASSES["Pending"])
    monkeypatch.setitem(registry.CLASSES, "Note", registry.CLASSES["Feedback"])
    monkeypatch.setattr(Pending, "_upgrade", lambda old: old.update(limit=old.pop("size")))
    monkeypatch.setattr(Feedback, "_upgrade", lambda old: old.setdefault("fields", {}))
    queue, note = load(tmp_path / "model")
    assert (type(queue), queue.limit, note) == (Pending, 7, Feedback(3, "a", {}))
    assert queue.waiting["a"] is note
    with pytest.raises(AssertionError, match="_upgrade"):
        assert_lacks_nothing(queue, Pending())
