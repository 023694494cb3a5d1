"""numba's cache of compiled kernels, made safe to deploy: at its worst, it costs a compilation.

This rests on numba's internals. With a release in which they differ, kernels are not cached.
"""

import io
import os
import pickle
import stat
import sys
import tempfile
import warnings
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import caching, environment
from numba.core.dispatcher import Dispatcher

_CHECKED_NUMBA = (0, 68)
_MARK = b"\x89IMLSUM"
_ADVICE = "set NUMBA_CACHE_DIR to a folder that can be written"
_COMPILING = "iml-vw is compiling its inner loops. This happens once, and may take a minute."


def attach(kernel: Dispatcher) -> None:
    """Let a kernel keep its machine code on disk, if there is any place for it."""
    try:
        vars(kernel)["_cache"] = _Cache(kernel.py_func)
    except (RuntimeError, OSError, AttributeError, TypeError):
        _warn_once(f"compiled code cannot be kept, so each start is slow: {_ADVICE}")


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=1)


@cache
def _announce() -> None:
    """Tell a person who is watching why nothing seems to happen."""
    with suppress(AttributeError, OSError, ValueError):
        if sys.stderr.isatty():
            print(_COMPILING, file=sys.stderr, flush=True)


class _TemporaryLocator(caching.UserWideCacheLocator):
    """For a user with no home and a read-only install: a private folder among the temporary."""

    def get_cache_path(self) -> str:
        folder = Path(tempfile.gettempdir(), f"iml-vw-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        # What is cached gets run, so nobody else may have had a hand in it.
        if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o22:
            raise PermissionError(f"{folder} is not private")
        return str(folder / self.get_suitable_cache_subpath(self._py_file))


class _Places(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _TemporaryLocator)


class _Files(caching.IndexDataCacheFile):
    """Machine code ends in a checksum, since damaged code would crash or compute nonsense."""

    def _save_data(self, name: str, data: object) -> None:
        body = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(body + _MARK + zlib.crc32(body).to_bytes(4))

    def _load_data(self, name: str) -> object:
        data = Path(self._data_path(name)).read_bytes()
        body, mark, checksum = data.rpartition(_MARK)
        if mark and zlib.crc32(body).to_bytes(4) != checksum:
            raise ValueError("the checksum is wrong")
        return _Reader(io.BytesIO(data)).load()


class _Reader(pickle.Unpickler):
    """Reads a kernel without importing SciPy, which would take a sixth of our start.

    numba would import the module of each function that the kernel calls, for globals that machine
    code never reads. The module that has `sum` and `max` imports SciPy.
    """

    def find_class(self, module: str, name: str) -> Any:
        is_checked = numba.version_info.short == _CHECKED_NUMBA
        if is_checked and (module, name) == (environment.__name__, "_rebuild_env"):
            return _environment
        return super().find_class(module, name)


def _environment(module: str, *rest: Any) -> Any:
    return environment._rebuild_env("numba" if module == "numba.np.arraymath" else module, *rest)


class _Cache(caching.FunctionCache):
    _impl_class = _Places

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._find(sig, target_context)
        if found is None:
            _announce()
        return found

    def _find(self, sig: Any, target_context: Any) -> Any:
        if numba.version_info.short == _CHECKED_NUMBA:
            # numba would import its whole compiler here, which is a third of our start. Machine
            # code needs only its runtime, and a kernel that is not cached imports the rest.
            from numba.core.runtime import rtsys

            rtsys.initialize(target_context)
        else:
            target_context.refresh()
        # A read-only install may have been warmed by the user who made it.
        installed = os.path.join(os.path.dirname(self._py_func.__code__.co_filename), "__pycache__")
        if installed != self.cache_path:
            with suppress(Exception):
                if found := self._load_from(installed, sig, target_context):
                    return found
        try:
            return self._load_from(self.cache_path, sig, target_context)
        except Exception:  # a file that is wrong can fail in any way at all
            _warn_once("the cache of compiled code is damaged, so that code is compiled again")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            cause = getattr(error, "strerror", None) or "its cache is damaged"
            _warn_once(f"compiled code cannot be kept ({cause}), so each start is slow: {_ADVICE}")

    def _load_from(self, folder: str, sig: Any, target_context: Any) -> Any:
        stamp = self._impl.locator.get_source_stamp()
        # A kernel holds the code of those that it calls, but numba looks only at its own file.
        others = _source_files(self._py_func) - {self._py_func.__code__.co_filename}
        stamp = (stamp, sorted(map(_checksum, others))) if others else stamp
        self._cache_file = _Files(folder, self._impl.filename_base, stamp)
        return self._load_overload(sig, target_context)


def _source_files(function: FunctionType) -> set[str]:
    """The files of a kernel, and of all our kernels and intrinsics that it calls by name."""
    reached, left = {function}, [function]
    while left:
        caller = left.pop()
        for value in map(caller.__globals__.get, caller.__code__.co_names):
            called: Any = value.py_func if isinstance(value, Dispatcher) else value
            is_ours = isinstance(called, FunctionType) and called.__module__.startswith("iml_vw")
            if (is_ours or called is not value) and called not in reached:
                reached.add(called)
                left.append(called)
    return {kernel.__code__.co_filename for kernel in reached}


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
