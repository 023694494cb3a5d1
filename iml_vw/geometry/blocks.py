"""The inner loop of every search: a query's product with sixteen points of one byte a column.

It is written in LLVM's portable vectors. A loop that numba vectorises itself does not reach the
instruction that multiplies and adds pairs of whole numbers, nor can it ask for memory ahead.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel

BLOCK = 16
"""`codes[block, pair]` holds two columns of so many points. A point is its codes times its step."""

_AHEAD = 1_024  # bytes between the codes that are scored and those that are asked of memory
_BYTE, _SHORT, _WORD, _FLOAT = ir.IntType(8), ir.IntType(16), ir.IntType(32), ir.FloatType()


@kernel
def rough_scores(
    codes: Matrix, steps: Vector, margins: Vector, blocks: Indices, query: Vector, slack: float
) -> tuple[Matrix, Vector]:
    """For each of some blocks, its points' products with a query plus `slack` times their margins;
    and the largest of those."""
    scores, tops = np.empty((len(blocks), BLOCK), np.float32), np.empty(len(blocks), np.float32)
    ahead, factor = _AHEAD // codes.strides[0] + 1, np.float32(slack)
    for at in range(len(blocks)):
        coming = blocks[min(at + ahead, len(blocks) - 1)]
        tops[at] = _score(codes, steps, margins, query, scores, (blocks[at], coming, at), factor)
    return scores, tops


def _score(
    codes: Matrix,
    steps: Vector,
    margins: Vector,
    query: Vector,
    scores: Matrix,
    places: tuple[int, int, int],
    slack: np.float32,
) -> float:
    """One block, in NumPy. `places` are the block, the one to fetch, and the row of `scores`."""
    block, _, at = places
    products = codes[block].reshape(-1, BLOCK, 2).astype(np.int32) * query.reshape(-1, 1, 2)
    sums, points = products.sum(axis=(0, 2)), slice(block * BLOCK, (block + 1) * BLOCK)
    scores[at] = sums.astype(np.float32) * steps[points] + slack * margins[points]
    return float(scores[at].max())


@overload(_score, strict=False)
def _(*kinds: Any) -> Any:
    return lambda *kinds: _in_vectors(kinds)


@intrinsic
def _in_vectors(_: Any, kinds: Any) -> Any:
    return types.float32(kinds), _build


def _build(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
    *arrays, places, slack = cgutils.unpack_tuple(builder, packed[0])
    codes, steps, margins, query, scores = (
        context.make_array(kind)(context, builder, array)
        for kind, array in zip(signature.args[0], arrays, strict=False)
    )
    block, coming, at = cgutils.unpack_tuple(builder, places)
    pairs = builder.extract_value(codes.shape, 1)

    def address(array: Any, place: Any, stride: int, kind: Any) -> Any:
        offset = builder.mul(place, place.type(stride))
        return builder.bitcast(builder.gep(array.data, [offset]), kind.as_pointer())

    def load(array: Any, place: Any, count: int, kind: Any) -> Any:
        return builder.load(address(array, place, count, ir.VectorType(kind, count)), align=1)

    def fetch(array: Any, place: Any, count: int) -> None:
        shape = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address(array, place, count, _BYTE), _WORD(0), _WORD(3), _WORD(1)])

    def lanes(vector: Any, chosen: Any) -> Any:
        mask = ir.VectorType(_WORD, len(chosen))(list(chosen))
        return builder.shuffle_vector(vector, vector, mask)

    fetch(steps, coming, BLOCK)
    sums = cgutils.alloca_once_value(builder, ir.VectorType(_WORD, BLOCK)(None))
    with cgutils.for_range(builder, pairs) as loop:
        here, there = (builder.add(builder.mul(n, pairs), loop.index) for n in (block, coming))
        fetch(codes, there, 2 * BLOCK)
        points = load(codes, here, 2 * BLOCK, _BYTE)
        pair = lanes(load(query, loop.index, 2, _SHORT), [0, 1] * BLOCK)
        wide = ir.VectorType(_WORD, 2 * BLOCK)
        products = builder.mul(builder.sext(points, wide), builder.sext(pair, wide))
        both = builder.add(*(lanes(products, range(side, 2 * BLOCK, 2)) for side in (0, 1)))
        builder.store(builder.add(builder.load(sums), both), sums)
    floats = ir.VectorType(_FLOAT, BLOCK)
    slack = lanes(builder.insert_element(floats(None), slack, _WORD(0)), [0] * BLOCK)
    result = builder.fadd(
        builder.fmul(builder.sitofp(builder.load(sums), floats), load(steps, block, BLOCK, _FLOAT)),
        builder.fmul(slack, load(margins, block, BLOCK, _FLOAT)),
    )
    builder.store(result, address(scores, at, BLOCK, floats), align=1)
    while (half := result.type.count // 2) > 0:
        low, high = lanes(result, range(half)), lanes(result, range(half, 2 * half))
        result = builder.select(builder.fcmp_ordered(">", low, high), low, high)
    return builder.extract_element(result, _WORD(0))
