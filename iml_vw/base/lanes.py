"""Eight numbers at once, for the inner loops of kernels.

numba vectorises a loop well only if it is long, and the rows of our matrices are short. These
become LLVM's portable vectors, so that one instruction takes even the ragged end of a row. Outside
a kernel they are plain NumPy. A place is an index into a vector, or a row and a column.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models, register_default
from numba.core.extending import intrinsic, overload

from iml_vw.base.arrays import Matrix, Vector

LANES = 8

Lanes: TypeAlias = Vector
Place: TypeAlias = int | tuple[int, int]


def load(array: Matrix, place: Place, count: int) -> Lanes:
    """The first `count` numbers from a place on, up to eight, and then zeros."""
    part = _part(array, place, count)
    return np.append(part, np.zeros(LANES - len(part)))


def store(array: Matrix, place: Place, count: int, lanes: Lanes) -> None:
    """Put the first `count` lanes at a place."""
    part = _part(array, place, count)
    part[:] = lanes[: len(part)]


def spread(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(LANES, value)


def multiply_add(left: Lanes, right: Lanes, total: Lanes) -> Lanes:
    """`left * right + total`, with one rounding where the processor can."""
    return left * right + total


def sum_of(lanes: Lanes) -> float:
    """Their sum."""
    return float(lanes.sum())


def _part(array: Matrix, place: Place, count: int) -> Vector:
    row, start = (array[place[0]], place[1]) if isinstance(place, tuple) else (array, place)
    return row[start : start + min(max(count, 0), LANES)]


_DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(cgutils.int32_t, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("iml_vw.Lanes")


@register_default(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_LANES = _LanesType()


def _compiles(function: Callable[..., object], result: Any) -> Callable[[Any], None]:
    """In kernels, let some LLVM stand for a function."""

    def register(emit: Any) -> None:
        def build(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            return emit(
                context, builder, signature.args[0], *cgutils.unpack_tuple(builder, *packed)
            )

        instructions: Any = intrinsic(lambda _, kinds: (result(kinds), build))

        options: Any = {"_nrt": False}
        compiled = overload(function, strict=False, jit_options=options)
        compiled(lambda *_: lambda *kinds: instructions(kinds))

    return register


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _lanes_of(builder: Any, vector: Any, chosen: Any) -> Any:
    mask = ir.VectorType(cgutils.int32_t, len(chosen))(list(chosen))
    return builder.shuffle_vector(vector, vector, mask)


def _everywhere(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(None)
    return _lanes_of(builder, builder.insert_element(empty, value, cgutils.int32_t(0)), [0] * LANES)


def _access(context: Any, builder: Any, kinds: Any, array: Any, place: Any, count: Any) -> Any:
    """The address of a place, whether all eight lanes count, and which do."""
    if kinds[0].layout != "C" or kinds[0].dtype != types.float64:
        raise TypeError("lanes need a contiguous array of doubles")
    indices = cgutils.unpack_tuple(builder, place) if kinds[0].ndim > 1 else [place]
    array = context.make_array(kinds[0])(context, builder, array)
    address = cgutils.get_item_pointer(context, builder, kinds[0], array, indices)
    counts = _everywhere(builder, builder.trunc(count, cgutils.int32_t))
    return (
        builder.bitcast(address, _DOUBLES.as_pointer()),
        builder.icmp_signed(">=", count, count.type(LANES)),
        builder.icmp_signed("<", _WORDS(list(range(LANES))), counts),
    )


@_compiles(load, _LANES)
def _load(context: Any, builder: Any, kinds: Any, *arguments: Any) -> Any:
    address, is_full, mask = _access(context, builder, kinds, *arguments)
    lanes = cgutils.alloca_once(builder, _DOUBLES)
    with builder.if_else(is_full, likely=True) as (full, ragged):
        with full:
            builder.store(builder.load(address, align=8), lanes)
        with ragged:
            how = address, cgutils.int32_t(8), mask, _DOUBLES(None)
            builder.store(_call(builder, "llvm.masked.load.v8f64.p0", _DOUBLES, *how), lanes)
    return builder.load(lanes)


@_compiles(store, types.none)
def _store(context: Any, builder: Any, kinds: Any, *arguments: Any) -> Any:
    address, is_full, mask = _access(context, builder, kinds, *arguments[:3])
    with builder.if_else(is_full, likely=True) as (full, ragged):
        with full:
            builder.store(arguments[3], address, align=8)
        with ragged:
            how = arguments[3], address, cgutils.int32_t(8), mask
            _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), *how)
    return context.get_dummy_value()


@_compiles(spread, _LANES)
def _spread(context: Any, builder: Any, kinds: Any, value: Any) -> Any:
    return _everywhere(builder, context.cast(builder, value, kinds[0], types.float64))


@_compiles(multiply_add, _LANES)
def _multiply_add(_: Any, builder: Any, __: Any, *arguments: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v8f64", _DOUBLES, *arguments)


@_compiles(sum_of, types.float64)
def _sum_of(_: Any, builder: Any, __: Any, lanes: Any) -> Any:
    while (half := lanes.type.count // 2) > 0:
        parts = range(half), range(half, 2 * half)
        lanes = builder.fadd(*(_lanes_of(builder, lanes, part) for part in parts))
    return builder.extract_element(lanes, cgutils.int32_t(0))
