"""Where things are kept that could be computed again."""

import os
import sys
from pathlib import Path


def folder() -> Path:
    """`IML_VW_CACHE`, or else `iml-vw` in the platform's folder for caches."""
    if chosen := os.environ.get("IML_VW_CACHE"):
        return Path(chosen)
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA")}
    base = os.environ.get("XDG_CACHE_HOME") or usual.get(sys.platform) or "~/.cache"
    return Path(os.path.expanduser(base), "iml-vw")
