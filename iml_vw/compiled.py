"""Compilation of hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from iml_vw.arrays import Vector

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call and cache on disk. Arithmetic follows NumPy, in the written order."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", fastmath=False)(function))


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered, which lets their loops use vector instructions.

    Its innermost loops must store nothing. One that does picks its vector or its scalar form by
    where the arrays lie in memory, and a restored learner would differ in its last digits.
    """
    relaxed = {"reassoc", "contract", "nsz", "arcp"}
    return cast(Function, numba.njit(cache=True, error_model="numpy", fastmath=relaxed)(function))


@vector_kernel
def dot(left: Vector, right: Vector) -> float:
    """An inner product for kernels, without the cost of a call to BLAS."""
    total = right.dtype.type(0)
    for at in range(len(left)):
        total += left[at] * right[at]
    return total
