"""A script that puts a VW workspace through its paces, in a process that may crash.

It reads a JSON object on stdin, and prints `ok` or VW's complaint. It imports nothing of iml-vw.
"""

import json
import os
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any


def main() -> None:
    """Open, learn, predict, save and load."""
    job = json.load(sys.stdin)
    sys.path.append(job["library"])
    _limit(job["bytes"], job["seconds"])
    import pylibvw

    try:
        workspace = pylibvw.vw(job["arguments"])
        if workspace._get_label_type() == pylibvw.vw.lSimple:
            _exercise(pylibvw, workspace, job["features"])
        workspace.save(job["model"])
    except (RuntimeError, MemoryError, ValueError, IndexError) as error:
        print(f"\n{' '.join(str(error).split()) or 'it runs out of memory'}", flush=True)
    else:
        del workspace
        with suppress(RuntimeError):
            pylibvw.vw(["--quiet", "-i", job["model"]])
        print("\nok", flush=True)
    os._exit(0)


def _exercise(pylibvw: ModuleType, workspace: Any, features: str) -> None:
    for line in (features, f"1 {features}", f"-1 2 {features}", "1 |", "1 | 0:0", features):
        example = pylibvw.example(workspace, pylibvw.vw.lSimple, line)
        (workspace.predict if line.startswith("|") else workspace.learn)(example)


def _limit(size: int, seconds: int) -> None:
    with suppress(ImportError):
        import resource

        limits = {resource.RLIMIT_AS: size, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for kind, most in limits.items():
            with suppress(ValueError, OSError):  # a lower limit is in force
                resource.setrlimit(kind, (most, most))


if __name__ == "__main__":
    main()
