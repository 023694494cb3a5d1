"""A user without a home, a read-only install, a damaged cache, and missing extras."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

NOBODY = 65534
KERNELS = {
    "callee.py": "from iml_vw.base.compiled import kernel\n@kernel\ndef part(x): return x + 1\n",
    "caller.py": "from callee import kernel, part\n@kernel\ndef whole(x): return 2 * part(x)\n",
}
# Each step loads the kernels anew, and prints their result and whether the cache had them.
STEPS = """
import glob, importlib, os, pathlib, sys, warnings
from iml_vw.base import kernel_cache
sys.dont_write_bytecode = True
sys.path.insert(0, os.getcwd())
def step():
    kernel_cache._warn_once.cache_clear(), kernel_cache._checksum.cache_clear()
    sys.modules.pop("caller", None), sys.modules.pop("callee", None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        whole = importlib.import_module("caller").whole
        print(whole(1), bool(whole.stats.cache_hits), *(str(w.message) for w in caught))
def damage(pattern, change):
    for path in map(pathlib.Path, glob.glob(pattern)):
        path.write_bytes(change(path.read_bytes()))
"""
as_root = pytest.mark.skipif(os.getuid() != 0, reason="it takes root to become another user")


@pytest.fixture
def folder():
    """A folder that any user can enter, with two kernels in it."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)
        for file, code in KERNELS.items():
            Path(name, file).write_text(code)
        yield Path(name)


def python(code, folder, **env):
    usual = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=usual | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_damaged_or_outdated_cache_costs_one_compilation(folder):
    code = """
step()
for pattern, change in [
    ("*.nbi", lambda data: b""),
    ("*.nbc", lambda data: data[:99]),
    ("*.nbc", lambda data: data[:600] + bytes(range(99)) + data[699:]),
]:
    damage("__pycache__/" + pattern, change), step(), step()
damage("callee.py", lambda code: code.replace(b"+ 1", b"+ 10")), step()
"""
    damaged = "4 False the cache of compiled code is damaged, so that code is compiled again"
    assert python(STEPS + code, folder) == ["4 False", *[damaged, "4 True"] * 3, "22 False"]


def test_a_cached_kernel_starts_without_scipy(folder):
    summing = "import numpy as np\n" + KERNELS["callee.py"].replace("x + 1", "np.ones(x + 1).max()")
    (folder / "callee.py").write_text(summing)
    code = STEPS + "step(), print('scipy.linalg' in sys.modules)"
    assert python(code, folder) == ["2.0 False", "True"]
    assert python(code, folder) == ["2.0 True", "False"]


def test_a_terminal_is_told_once_why_the_first_run_waits(folder):
    code = """
kernel_cache.sys.stderr = sys.stdout
sys.stdout.isatty = lambda: True
step(), kernel_cache._announce.cache_clear(), step()
"""
    notice, *runs = python(STEPS + code, folder)
    assert "compiling" in notice and runs == ["4 False", "4 True"]


@as_root
def test_a_user_who_can_write_next_to_nothing(folder):
    (folder / "tmp").mkdir()
    (folder / "tmp").chmod(0o1777)
    (folder / "srv" / "state").mkdir(parents=True)
    (folder / "srv").chmod(0o711)
    (folder / "srv" / "summary").touch()
    for name in ("state", "summary"):
        shutil.chown(folder / "srv" / name, NOBODY)
    code = f"""
import shutil
from iml_vw import Arms, Durable
from iml_vw.reductions import MOSS
from iml_vw.storage.atomic import write_json
Durable("warm", lambda: MOSS(Arms(2))).close()  # the interpreter's files may be root's alone
def as_nobody(work):
    os.seteuid(0), os.setresuid({NOBODY}, {NOBODY}, 0), work(), os.setresuid(0, 0, 0)
step(), as_nobody(step)
shutil.rmtree("__pycache__")
as_nobody(step), as_nobody(step)
os.chmod("tmp/iml-vw-{NOBODY}", 0o777), as_nobody(step)
as_nobody(lambda: Durable("srv/state", lambda: MOSS(Arms(2))).close())
as_nobody(lambda: write_json("srv/summary", 7))
"""
    said = python(STEPS + code, folder, HOME="/nonexistent", TMPDIR=str(folder / "tmp"))
    assert said[:4] == ["4 False", "4 True", "4 False", "4 True"]
    assert said[4].startswith("4 False compiled code cannot be kept") and "NUMBA_CACHE" in said[4]
    assert (folder / "srv" / "state" / "snapshot").exists()
    assert (folder / "srv" / "summary").read_text() == "7\n"


def test_everything_can_be_imported_without_the_extras(tmp_path):
    code = "import sys; sys.modules.update(dict.fromkeys(['torch', 'coba', 'faiss', 'ray']))\n"
    for package in ("", ".oracles", ".reductions", ".actions", ".compat"):
        code += f"from iml_vw{package} import *\n"
    assert python(code + "print(RidgeOracle.__name__)", tmp_path) == ["RidgeOracle"]
