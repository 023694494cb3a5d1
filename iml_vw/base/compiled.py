"""Compilation of hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from iml_vw.base.arrays import Vector

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECKED_NUMBA = (0, 68)


class _QuickCache(FunctionCache):
    """Before it reads a cached kernel, numba imports its whole compiler, which is a third of our
    start. Machine code needs only its runtime, and a kernel that is not cached imports the rest."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
        return None


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    dispatcher = numba.njit(cache=True, error_model="numpy", fastmath=fastmath)(function)
    # This rests on numba's internals, so any other release keeps its own, slower way.
    if numba.version_info.short == _CHECKED_NUMBA and dispatcher is not function:
        dispatcher._cache.__class__ = _QuickCache
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first call and cache on disk. Arithmetic follows NumPy, in the written order."""
    return _compiled(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered, which lets their loops use vector instructions.

    Its innermost loops must store nothing. One that does picks its vector or its scalar form by
    where the arrays lie in memory, and a restored learner would differ in its last digits.
    """
    return _compiled(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


@vector_kernel
def dot(left: Vector, right: Vector) -> float:
    """An inner product for kernels, without the cost of a call to BLAS."""
    total = right.dtype.type(0)
    for at in range(len(left)):
        total += left[at] * right[at]
    return total
