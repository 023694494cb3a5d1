"""IGW-ArgMax and ReweightedSpanner: a spanner of reweighted actions, from a maximiser alone.

An affine function of the embedding is a pair: its vector and its offset. The `cost` of an action
is what its embedding is divided by, squared: base + rate * gap.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.geometry.spanner import BOUND

Affine: TypeAlias = tuple[Vector, float]
ArgMax: TypeAlias = Callable[[Matrix], Matrix]

_STEP = 3 / 4
ACCURACY = 2 * _STEP - _STEP**2
"""IGW-ArgMax finds at least this share of the largest value. The thesis proves a half."""


def igw_argmax(
    argmax: ArgMax, function: Affine, cost: Affine, least_cost: float, floor: float = 0.0
) -> tuple[Vector, float]:
    """An action whose function² / cost is near the largest, if that is above `floor`; its value.

    x² / y is the largest of 2εx - ε²y, which is linear in the action, so a grid of ε will do. The
    best ε is x / y, and the two extremes of x say between which bounds the grid must find it.
    """
    vector, offset = function
    candidates = argmax(np.array([vector, -vector]))
    extremes = candidates @ vector + offset
    costs = np.maximum(candidates @ cost[0] + cost[1], least_cost)
    floor = max(floor, (extremes**2 / costs).max())
    grid: list[float] = []
    for extreme in extremes.tolist():
        if extreme**2 > floor * least_cost * (1 + 1e-9):
            count = math.ceil(math.log(floor * least_cost / extreme**2, _STEP))
            grid += (extreme / least_cost * _STEP ** np.arange(1, count + 1)).tolist()
    if grid:
        epsilon = np.array(grid)[:, None]
        candidates = np.vstack([candidates, argmax(2 * epsilon * vector - epsilon**2 * cost[0])])
    costs = np.maximum(candidates @ cost[0] + cost[1], least_cost)
    values = (candidates @ vector + offset) ** 2 / costs
    return candidates[values.argmax()], float(values.max())


def reweighted_spanner(
    argmax: ArgMax,
    members: Matrix,
    factors: Matrix,
    cost: Affine,
    least_cost: float = 1.0,
    slots: Iterable[int] | None = None,
) -> None:
    """Swap `members` until no reweighted action needs a factor above BOUND, or try only `slots`.

    Column i of `factors` is the affine function that gives member i's factor in any action. A swap
    multiplies the reweighted volume by the factor that it removes, so the search ends.
    """

    def swap(slot: int) -> bool:
        limit = BOUND**2 * ACCURACY / max(members[slot] @ cost[0] + cost[1], least_cost)
        function = factors[:-1, slot].copy(), float(factors[-1, slot])
        action, value = igw_argmax(argmax, function, cost, least_cost, limit)
        if value > limit:
            pivots = action @ factors[:-1] + factors[-1]
            column = factors[:, slot] / pivots[slot]
            moved = np.flatnonzero(np.abs(pivots) > 1e-12)
            factors[:, moved] -= np.outer(column, pivots[moved])
            members[slot], factors[:, slot] = action, column
        return value > limit

    if slots is not None:
        for slot in slots:
            swap(slot)
        return
    slot = settled = 0
    while settled < len(members):
        settled = 1 if swap(slot) else settled + 1
        slot = (slot + 1) % len(members)
