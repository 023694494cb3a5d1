"""Opening a learner from a model file or a state folder."""

import os
from typing import Any

from iml_vw.base.errors import SettingError
from iml_vw.runtime.snapshots.snapshot import read_state
from iml_vw.storage import model_file
from iml_vw.storage.model_file import Path, Unfinished


def load(path: Path, *, allow_pickle: bool = False, seed: int | None = None) -> Any:
    """Read a learner that `save` or `-f` wrote. It goes on exactly as the saved one would have.

    Parameters
    ----------
    path
        The file, or a state folder.
    allow_pickle
        Whether to open the parts that could only be pickled, such as a River model or an oracle
        of your own. A pickle can run any code: allow it only for files that you trust.
    seed
        Start the learner's random streams afresh from this seed.
    """
    return load_waiting(path, allow_pickle=allow_pickle, seed=seed).learner


def load_waiting(path: Path, *, allow_pickle: bool, seed: int | None) -> Unfinished:
    """As `load`, with the decisions that wait. A state folder may be in use meanwhile."""
    if not os.path.isdir(path):
        return model_file.load_waiting(path, allow_pickle=allow_pickle, seed=seed)
    if seed is not None:
        raise SettingError("a state folder's learner keeps its own random stream: give no seed")
    session = read_state(path, allow_pickle=allow_pickle).session
    return Unfinished(session.learner, dict(session.pending.waiting) if session.pending else {})
