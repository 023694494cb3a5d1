"""A learner that release 0.1.0 stored, as a model file or a pickle, still knows what it knew.

That release wrote `more-of-format-1.zip`: a pickle of each model in `format-1.zip`, a few more
models, and its own answers to `knowledge` for all of them.
"""

import json
import pickle
import zipfile
from importlib import import_module
from pathlib import Path

import pytest

from iml_vw import load
from tests.stored import make
from tests.stored.knowledge import knowledge

MORE = zipfile.ZipFile(Path(__file__).with_name("more-of-format-1.zip"))
KNOWN = json.loads(MORE.read("knowledge.json"))
FILES = {
    name: archive
    for archive in (zipfile.ZipFile(Path(__file__).with_name("format-1.zip")), MORE)
    for name in archive.namelist()
    if name.endswith((".model", ".pickle"))
}


@pytest.mark.parametrize("file", FILES)
def test_scores_and_greedy_actions_are_kept(file, tmp_path):
    name, _, kind = file.partition(".")
    if kind == "pickle":
        learner = pickle.loads(FILES[file].read(file))
    else:
        learner = load(FILES[file].extract(file, tmp_path), allow_pickle="river" in name)
    assert knowledge(learner) == [
        fact if isinstance(fact, str) else pytest.approx(fact, rel=1e-4, abs=1e-6)
        for fact in KNOWN[name]
    ]
    if name != "three-classes":
        assert make.play(learner, 5, seed=1)


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("iml_vw.active.nothing")
    assert not hasattr(import_module("iml_vw.active.budget"), "Nothing")
