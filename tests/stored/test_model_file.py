import json
import struct
import zlib
from collections import OrderedDict, deque
from pathlib import Path

import numpy as np
import pytest

from iml_vw import DataError, Durable, SettingError, load, save
from iml_vw.storage import model_file
from tests.stored.make import LEARNERS


class Touches:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def written(path, tree, version=model_file.FORMAT):
    text = json.dumps(tree).encode()
    body = struct.pack("<8sIIQ", b"\x89IMLVW\r\n", version, 2, len(text)) + b"{}" + text + bytes(64)
    path.write_bytes(body + struct.pack("<I", zlib.crc32(body)))
    return path


def test_plain_data_comes_back_as_it_was_with_its_sharing(tmp_path):
    array, rng = (
        np.asfortranarray(np.arange(6, dtype=np.float32).reshape(2, 3)),
        np.random.default_rng(1),
    )
    plain = [None, 2**70, -np.inf, "é\0", b"\xff", (1, {2}), OrderedDict({(1,): 2}), np.int8(3)]
    save([plain, deque([1], 4), array, array, rng], tmp_path / "m")
    back, queue, one, two, generator = load(tmp_path / "m")
    assert back == plain and list(map(type, back)) == list(map(type, plain))
    assert queue.maxlen == 4 and generator.random() == rng.random()
    assert one is two and one.dtype == array.dtype and (one == array).all() and one.flags.writeable


def test_a_pickle_runs_only_with_consent(tmp_path):
    save([Touches(tmp_path / "ran")], tmp_path / "m")
    assert "Touches" in model_file.header(tmp_path / "m")["pickled"][0]
    with pytest.raises(SettingError, match="--allow-pickle"):
        load(tmp_path / "m")
    assert not (tmp_path / "ran").exists()
    load(tmp_path / "m", allow_pickle=True)
    assert (tmp_path / "ran").exists()


def test_a_state_with_a_pickle_says_so_at_once_and_needs_consent(tmp_path):
    with pytest.warns(UserWarning, match="--allow-pickle"):
        Durable(tmp_path, LEARNERS["epsilon-river"]).close()
    with pytest.raises(SettingError, match="--allow-pickle"):
        Durable(tmp_path)
    Durable(tmp_path, allow_pickle=True).close()


@pytest.mark.parametrize(
    "tree",
    [
        ["object", "pathlib:Path", None],
        ["object", "iml_vw.storage.model_file:os", None],
        ["object", "iml_vw.runtime.durable:Durable", None],
        ["object", "iml_vw.__main__:main", None],
        ["object", "Pending", ["dict", "__class__", 1]],
        ["array", "|O", [1], "C", 0],
        ["array", "<f8", [10**12], "C", 0],
        ["same", 5],
    ],
    ids=str,
)
def test_only_our_own_stored_classes_and_numbers_are_built(tree, tmp_path):
    assert load(written(tmp_path / "m", ["list", 1])) == [1]
    with pytest.raises(DataError, match="cannot be opened"):
        load(written(tmp_path / "m", tree))


def test_a_later_format_asks_for_a_later_release(tmp_path):
    with pytest.raises(DataError, match="needs a newer iml-vw"):
        load(written(tmp_path / "m", 1, model_file.FORMAT + 1))


def test_a_model_cut_anywhere_is_refused(tmp_path):
    save(LEARNERS["moss"](), path := tmp_path / "m")
    whole = path.read_bytes()
    for size in (*range(40), *range(40, len(whole), 97)):
        path.write_bytes(whole[:size])
        with pytest.raises(DataError, match=r"m: .*damaged"):
            load(path)


def test_a_save_that_fails_leaves_the_old_model(tmp_path):
    save([1], tmp_path / "m")
    with pytest.raises(SettingError, match="cannot be saved"):
        save([lambda: 0], tmp_path / "m")
    assert load(tmp_path / "m") == [1] and len(list(tmp_path.iterdir())) == 1
