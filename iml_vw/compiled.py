"""Compilation of hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call and cache on disk. Arithmetic follows NumPy, in the written order."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered, which lets their loops use vector instructions."""
    relaxed = {"reassoc", "contract", "nsz", "arcp"}
    return cast(Function, numba.njit(cache=True, error_model="numpy", fastmath=relaxed)(function))
