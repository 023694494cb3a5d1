"""A hint that lets a kernel wait for many places in memory at once."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic, overload

from iml_vw.base.arrays import Matrix


def prefetch(matrix: Matrix, row: int, column: int) -> None:
    """Start to bring an entry into the cache. It is harmless, even if there is no such entry."""


@intrinsic
def _instruction(_: object, matrix: Any, row: Any, column: Any) -> tuple[Any, Callable[..., None]]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(matrix)(context, builder, arguments[0])
        place = cgutils.get_item_pointer(context, builder, matrix, array, arguments[1:])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        to_read_data_soon = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [builder.bitcast(place, cgutils.voidptr_t), *to_read_data_soon])

    return types.void(matrix, types.intp, types.intp), emit


@overload(prefetch, strict=False)
def _compiled(*_: object) -> Callable[..., None]:
    instruction: Any = _instruction
    return lambda matrix, row, column: instruction(matrix, row, column)
