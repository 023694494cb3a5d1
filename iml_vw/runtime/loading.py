"""Opening a learner from a model file or a state folder."""

import os
from typing import Any

from iml_vw.base.errors import SettingError
from iml_vw.runtime.state import read_state
from iml_vw.storage.model_file import Path, load_waiting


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
    if os.path.isdir(path):
        if seed is not None:
            raise SettingError("a state folder's learner keeps its own random stream: give no seed")
        return read_state(path, allow_pickle=allow_pickle).session.learner
    return load_waiting(path, allow_pickle=allow_pickle, seed=seed).learner
