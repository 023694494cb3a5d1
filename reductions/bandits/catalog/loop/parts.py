"""The parts of a step that differ between a catalog and menus, and between their oracles.

A kernel is given the parts that the bandit has, and None for the others, whose code numba drops.
"""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import flag, kernel, light_kernel, wide
from iml_vw.base.held import Held, contents
from iml_vw.base.products import times
from iml_vw.features.scaling import knows
from iml_vw.features.slots import UNSEEN, find_row
from iml_vw.geometry.search import Search, best_of
from iml_vw.learners.steps import NONE, Step, Steps
from iml_vw.oracles.linear.bilinear_kernels import Bilinear, chances, embed
from iml_vw.oracles.linear.bilinear_kernels import learn as learn_bilinear
from iml_vw.oracles.linear.sparse import Sparse, survey
from iml_vw.oracles.linear.sparse import learn as learn_sparse
from iml_vw.oracles.menus import dense_rows
from iml_vw.oracles.posterior.coordinates import menu_points, projected
from iml_vw.oracles.posterior.kernels import Belief
from iml_vw.reductions.bandits.catalog.candidate_kernels import DRAW, Pool, around, under_draw
from iml_vw.reductions.bandits.catalog.explorer import Support


class CatalogParts(NamedTuple):
    """What is `SpannerIGW`'s own."""

    oracle: Bilinear
    pool: Pool
    search: Search


class MenuParts(NamedTuple):
    """The `MenuCoordinates` of a `SquareCB`."""

    axes: Indices
    units: Matrix
    has_spare_axes: bool


class TableParts(NamedTuple):
    """Its oracle, where menus are tables of numbers; `columns` is as for `dense_rows`."""

    oracle: Bilinear
    columns: tuple[Indices, int, int]


@kernel
def _estimates(
    oracle: Bilinear, later: int, keys: Indices, values: Vector, actions: Matrix
) -> Vector:
    vector, top, offset, rest = embed(oracle, later, keys, values)
    return chances(times(actions, vector), top, offset, rest, oracle.competitors.shape[1])


@kernel
def _row_of(embeddings: Matrix, row: int) -> Matrix:
    embedding = np.empty((1, embeddings.shape[1]))
    for column in range(embeddings.shape[1]):
        embedding[0, column] = embeddings[row, column]
    return embedding


@light_kernel
def _is_usable(vector: Vector, offset: float) -> bool:
    """Whether a preference is finite, and not flat."""
    size = 0.0
    for value in vector:
        size += value * value
    return bool(size > 0 and np.isfinite(size + offset))


@kernel
def support_of(
    catalog: Held[CatalogParts] | None,
    menus: Held[MenuParts] | None,
    sparse: Held[Sparse] | None,
    table: Held[TableParts] | None,
    steps: Steps,
    asked: Step,
    later: int,
    belief: Belief,
    trust: float,
) -> tuple[bool, Support]:
    """Whether the oracle's estimates are ordinary, and the actions that a request considers."""
    start, stop = asked["start"], asked["stop"]
    keys, values = steps.keys[start:stop], steps.values[start:stop]
    tilt, is_drawn, first_on_trial = np.zeros(0), flag(False), wide(0)
    if catalog is not None:
        oracle, pool, search = contents(catalog)
        vector, top, offset, rest = embed(oracle, later, keys, values)
        is_ordinary, rows, points = _is_usable(vector, offset), pool.rows, pool.points
        if pool.is_whole or not is_ordinary:
            scores = times(pool.embeddings, vector)
        else:
            drawn, tilt = vector.copy(), np.zeros(len(pool.noise))
            for column in range(len(drawn)):
                drawn[column] *= 1 - trust
            if len(belief.mean):
                tilt = under_draw(drawn, pool.axes, belief, pool.noise, trust, DRAW)
            best = best_of(search, drawn)
            embedding = _row_of(search.embeddings, best)
            rows, scores, points = around(pool, best, embedding, drawn, vector)
            is_drawn, first_on_trial = flag(True), pool.first_size
        items, forecasts = rows, chances(scores, top, offset, rest, oracle.competitors.shape[1])
    if menus is not None:
        axes, units, _ = contents(menus)
        starts = steps.starts[asked["first"] : asked["end"] + 1]
        if sparse is not None:
            forecasts = survey(
                contents(sparse), later, keys, values, starts, steps.keys, steps.values
            )
        if table is not None:
            oracle, columns = contents(table)
            actions = dense_rows(columns, starts, steps.keys, steps.values)
            forecasts = _estimates(oracle, later, keys, values, actions)
        is_ordinary, rows = _is_usable(forecasts, 0.0), np.arange(len(forecasts))
        items = steps.items[asked["first"] : asked["end"]]
        points = menu_points(starts, steps.keys, steps.values, axes, units)
    return is_ordinary, Support(rows, items, points, forecasts, tilt, is_drawn, first_on_trial)


@kernel
def teach_oracle(
    catalog: Held[CatalogParts] | None,
    menus: Held[MenuParts] | None,
    sparse: Held[Sparse] | None,
    table: Held[TableParts] | None,
    steps: Steps,
    asked: Step,
    later: int,
    estimate: float,
    target: float,
    weight: float,
) -> tuple[float, Matrix]:
    """Gives the oracle's estimate beforehand, which is worked out if it is given as NaN; and the
    action's point, as a matrix of one row. If the estimate is NaN still, nothing was learned."""
    start, stop = asked["start"], asked["stop"]
    keys, values = steps.keys[start:stop], steps.values[start:stop]
    if catalog is not None:
        oracle, pool, search = contents(catalog)
        if asked["first"] == NONE:
            embedding = _row_of(search.embeddings, asked["action"])
        else:
            embedding = steps.embeddings[asked["first"] : asked["first"] + 1]
        point = projected(embedding, pool.mean, pool.axes)
        if np.isnan(estimate):
            estimate = _estimates(oracle, later, keys, values, embedding)[0]
        if not (np.isfinite(estimate) and knows(oracle.contexts, keys)):
            return np.nan, point
        learn_bilinear(oracle, later, keys, values, embedding, target, weight)
    if menus is not None:
        axes, units, has_spare_axes = contents(menus)
        starts = steps.starts[asked["first"] + asked["action"] :][:2]
        own = steps.keys[starts[0] : starts[1]], steps.values[starts[0] : starts[1]]
        point = menu_points(starts, steps.keys, steps.values, axes, units)
        for at in range(len(own[0]) if has_spare_axes else 0):
            if find_row(axes, own[0][at])[0] == UNSEEN:
                return np.nan, point
    if sparse is not None:
        model = contents(sparse)
        if np.isnan(estimate):
            estimate = survey(model, later, keys, values, starts, steps.keys, steps.values)[0]
        if not (np.isfinite(estimate) and knows(model.contexts, keys)):
            return np.nan, point
        learn_sparse(model, later, keys, values, own[0], own[1], target, weight)
    if table is not None:
        oracle, columns = contents(table)
        embedding = dense_rows(columns, starts, steps.keys, steps.values)
        if np.isnan(estimate):
            estimate = _estimates(oracle, later, keys, values, embedding)[0]
        if not (np.isfinite(estimate) and knows(oracle.contexts, keys)):
            return np.nan, point
        learn_bilinear(oracle, later, keys, values, embedding, target, weight)
    return estimate, point
