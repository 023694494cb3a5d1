"""Compilation of hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from iml_vw.base import kernel_cache
from iml_vw.base.arrays import Vector

Function = TypeVar("Function", bound=Callable[..., object])

flag: Any = np.bool_
wide: Any = np.int64
"""In a kernel, a byte or a literal has a narrow type of its own, for which numba would compile each
kernel that it is passed to again. These give it the usual one."""


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        kernel_cache.attach(dispatcher)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first call and cache on disk. Arithmetic follows NumPy, in the written order."""
    return _compiled(function, fastmath=False)


def light_kernel(function: Function) -> Function:
    """As `kernel`, for one that makes no array and returns none.

    It counts no references to its arrays, which can cost more than a small kernel's arithmetic.
    """
    return _compiled(function, fastmath=False, _nrt=False)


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
