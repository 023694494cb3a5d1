"""What was worked out for a large catalog, kept in the user's cache folder for the next start.

An entry is a model file, so it has a format, a checksum and no pickle. Its name is a hash of the
embeddings: a catalog that is edited, or moved, cannot meet the wrong entry.
"""

import hashlib
import os
import warnings
from contextlib import suppress
from typing import Any

from iml_vw.base.arrays import Matrix
from iml_vw.base.errors import DataError, SettingError
from iml_vw.geometry.scan import fingerprints
from iml_vw.storage.cache import folder
from iml_vw.storage.model_file import read, save

VERSION = 3
_KEPT = 8


def key_of(embeddings: Matrix, kind: str) -> str:
    """The name of a catalog's entry of some kind."""
    digest = hashlib.sha256(fingerprints(embeddings).data).hexdigest()[:32]
    return f"v{VERSION}-{len(embeddings)}x{embeddings.shape[1]}-{digest}-{kind}.index"


def fetch(key: str) -> dict[str, Any] | None:
    """The entry of that name, unless it is missing or damaged."""
    path = folder() / key
    try:
        entry = read(path)
    except OSError:
        return None
    except (DataError, SettingError):
        entry = None
    if not isinstance(entry, dict) or entry.pop("key", None) != key:
        warnings.warn(f"{path} is damaged: building the index again", stacklevel=1)
        return None
    with suppress(OSError):
        path.touch()
    return entry


def keep(key: str, entry: dict[str, Any]) -> None:
    """Write an entry, and drop all but the few that were used last."""
    try:
        folder().mkdir(parents=True, exist_ok=True)
        save({"key": key, **entry}, folder() / key)
    except OSError as error:
        warnings.warn(
            f"the index cannot be kept in {folder()} ({error.strerror}), so the next start builds"
            " it again; set IML_VW_CACHE to a folder that can be written",
            stacklevel=1,
        )
        return
    with suppress(OSError):
        for path in sorted(folder().glob("v*-*x*-*.index"), key=os.path.getmtime)[:-_KEPT]:
            path.unlink()
