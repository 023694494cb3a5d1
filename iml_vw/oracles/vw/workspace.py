"""The one way in which a VW workspace is opened.

VW trusts its options and its model files: they can make it write files, listen on a port, exit or
crash. So both are checked, and then tried in a process of their own, before VW gets them here.
"""

import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import pylibvw
from vowpalwabbit import Workspace

from iml_vw.base.errors import DataError, SettingError
from iml_vw.oracles.vw.header import read_header
from iml_vw.oracles.vw.options import checked_options

VOTING = {"bag", "cover", "synthcover"}
"""The options under which several policies rank the actions together."""

_TRIAL = Path(__file__).with_name("trial.py")
_TRIAL_SECONDS = 5
_SECONDS_PER_GIB = 20
_BYTES_PER_WEIGHT = 16
_MOST_BITS = 32
_REMEMBERED = 1024
_passed: set[bytes] = set()


class Voting(Workspace):
    """A workspace whose policies vote. VW shows how it breaks their ties only in what it prints."""

    def __init__(self, arguments: list[str]) -> None:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            super().__init__(arg_list=[*arguments, "-p", path := os.path.join(folder, "printed")])
            self._printed = os.open(path, os.O_RDWR)
        weakref.finalize(self, os.close, self._printed)

    def ranking(self) -> list[int]:
        """The places of the actions of the example that was last finished, the favourite first."""
        text = b"".join(iter(lambda: os.read(self._printed, 2**16), b""))
        os.ftruncate(self._printed, 0)  # which frees the disk, and moves neither side's position
        return [int(place) for place in re.findall(rb"([0-9]+):", text)]


def open_workspace(arguments: Sequence[str]) -> Workspace:
    """A quiet workspace, or a `SettingError` that gives the reason."""
    quiet = [] if "--quiet" in arguments else ["--quiet"]
    try:
        if _check([*arguments, *quiet]) & VOTING:
            return Voting([*arguments, *quiet])
        return Workspace(arg_list=[*arguments, *quiet])
    except (RuntimeError, SettingError, DataError) as error:
        raise SettingError(f"VW refused {shlex.join(arguments)!r}: {error}") from None


def _check(arguments: list[str]) -> set[str]:
    """Gives the names of the options, a model's included."""
    options = checked_options(arguments)
    identity, bits = hashlib.sha256(), 18
    for name, values in list(options):
        if name == "initial_regressor" and values:
            model = _model(values[0])
            header = read_header(model)
            # VW takes quotes and backslashes off a model's options before it reads them.
            kept = checked_options(re.sub(r"""["'\\]""", "", header.options).split())
            if any(name == "initial_regressor" for name, _ in kept):
                raise SettingError("the model names another file to open")
            options += kept
            bits = max(bits, header.bits)
            identity.update(model)
        else:
            identity.update(ascii((name, values)).encode())
    typed = [values[0] for name, values in options if name == "bit_precision" and values]
    bits = max([bits, *(int(text) for text in typed if text.isdecimal() and len(text) < 10)])
    if bits > _MOST_BITS:
        raise SettingError(f"{bits} bits are more than a feature's hash has")
    size = 0 if ("sparse_weights", []) in options else _BYTES_PER_WEIGHT << bits
    if size > _memory():
        raise SettingError(f"{bits} bits take more than half of this machine's memory")
    if identity.digest() not in _passed:
        _try(arguments, "".join(text for _, values in options for text in values), size)
        if len(_passed) >= _REMEMBERED:
            _passed.clear()
        _passed.add(identity.digest())
    return {name for name, _ in options}


def _model(path: str) -> bytes:
    if not os.path.isfile(path):
        raise SettingError(f"there is no model file {path}")
    return Path(path).read_bytes()


def _try(arguments: list[str], named: str, size: int) -> None:
    """Run `vw_trial` on a line that has the namespaces which the options may have named."""
    spaces = list(dict.fromkeys(re.findall("[a-zA-Z]", "ac" + named)))[:12]
    seconds = _TRIAL_SECONDS + (_SECONDS_PER_GIB * size >> 30)
    with tempfile.TemporaryDirectory() as folder:
        job = {
            "arguments": arguments,
            "features": " ".join(f"|{space} one two:2 3:-0.5" for space in ["", *spaces]),
            "library": os.path.dirname(pylibvw.__file__),
            "model": os.path.join(folder, "model"),
            "bytes": _memory() + 2**30,
            "seconds": seconds,
        }
        try:
            trial = subprocess.run(
                [sys.executable, "-I", "-S", _TRIAL],
                input=json.dumps(job).encode(),
                capture_output=True,
                timeout=30 * seconds,
                start_new_session=True,  # Ctrl-C is not a crash
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise SettingError("it hangs") from None
    verdict = trial.stdout.decode(errors="replace").strip().rpartition("\n")[2]
    if trial.returncode or not verdict:
        raise SettingError("it crashes, or never ends, when tried on a few small examples")
    if verdict != "ok":
        raise SettingError(verdict)


def _memory() -> int:
    """What one workspace may take."""
    if not hasattr(os, "sysconf"):
        return 2**33
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
