"""The vectors of catalogs' texts, kept on disk so that each is computed once."""

import hashlib
import sqlite3
import warnings
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.storage.cache import folder


def fetch(encoder: str, texts: list[str], width: int) -> dict[str, Vector]:
    """Those of the texts that the cache has a sound vector for."""
    found = {}
    if _path(encoder).is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(_path(encoder))) as cache:
            for text in texts:
                row = cache.execute("SELECT vector FROM v WHERE text = ?", [_key(text)]).fetchone()
                if row and len(row[0]) == 4 * width:
                    vector = np.frombuffer(row[0], "<f4")
                    if abs(vector @ vector - 1) < 1e-4:
                        found[text] = vector
    return found


def keep(encoder: str, vectors: dict[str, Vector]) -> None:
    """Add vectors to the cache. If that fails, the next start is only slower."""
    rows = [(_key(text), vector.astype("<f4").tobytes()) for text, vector in vectors.items()]
    try:
        folder().mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(_path(encoder))) as cache, cache:
            cache.execute("CREATE TABLE IF NOT EXISTS v (text BLOB PRIMARY KEY, vector BLOB)")
            cache.executemany("INSERT OR REPLACE INTO v VALUES (?, ?)", rows)
    except (OSError, sqlite3.Error) as error:
        warnings.warn(
            f"the vectors cannot be kept in {_path(encoder)} ({error}), so the next start computes"
            " them again; delete that file, or set IML_VW_CACHE to a folder that can be written",
            stacklevel=1,
        )


def _path(encoder: str) -> Path:
    return folder() / f"v1-{encoder}.vectors"


def _key(text: str) -> bytes:
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=16).digest()
