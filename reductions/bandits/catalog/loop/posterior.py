"""The part of a step that is the same for a catalog and for menus: the explorer's."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel, light_kernel
from iml_vw.base.held import Held, contents
from iml_vw.features.scaling import count_known
from iml_vw.features.slots import UNSEEN, find_row
from iml_vw.oracles.posterior.basis import Columns, Layout
from iml_vw.oracles.posterior.items import seat
from iml_vw.oracles.posterior.kernels import Weights, clear_item, update
from iml_vw.oracles.posterior.ledger import LEADER, Ledger, charge, is_upset, standing, tally

Books: TypeAlias = Any
"""A record of `BOOKS`."""

BOOKS = np.dtype(
    [
        # The bandit's and the explorer's numbers.
        *(("decisions", int), ("rounds", int), ("squared_error", float)),
        *(("answered", int), ("backlog", float), ("mean_reward", float), ("judged", int)),
        ("learned", int),  # rewards since the arrays were held, for which the scalers are behind
        ("free", int),  # no earlier slot for an item is free
        ("lasts", int),  # the value of `learned` at which other work is due
        # Whether the last reward gave the posterior such work; its slot; its `Signs`.
        *(
            ("is_upset", int),
            ("slot", int),
            ("has_risen", int),
            ("share", float),
            ("is_beaten", int),
        ),
    ]
)


class Doubts(NamedTuple):
    """A `Posterior` and the range of rewards. Only the first `real` models count."""

    ledger: Ledger
    layout: Layout
    models: tuple[Weights, Weights]
    real: int
    is_costly: bool
    room: int
    items: Indices
    anchors: Matrix
    low: float
    high: float


@light_kernel
def slot_for(table: Indices, items: Indices, item: int, books: Books) -> int:
    """The slot that an item has or would get; UNSEEN if there is no room."""
    slot = find_row(table, item)[0]
    if slot != UNSEEN:
        return slot
    while books["free"] < len(items) and items[books["free"]] != UNSEEN:
        books["free"] += 1
    return books["free"] if books["free"] < len(items) else UNSEEN


@kernel
def teach(
    held: Held[Doubts],
    books: Books,
    context: tuple[Indices, Vector],
    columns: Columns,
    action: tuple[int, int, Vector],
    forecast: float,
    target: float,
    weight: float,
) -> None:
    """As `Posterior.learn`. The action is an item, its slot and its point."""
    doubts, (item, slot, point) = contents(held), action
    ledger, is_new = doubts.ledger, doubts.items[slot] == UNSEEN
    if is_new:
        seat(ledger.table, doubts.items, doubts.anchors, slot, item, point)
        ledger.rises[slot] = 0
    trust, precision = standing(ledger.losses, ledger.noise)
    leader = 0.0, 0.0
    if doubts.real:
        count_known(doubts.layout.contexts, *context)
    for place in range(doubts.real):
        model = doubts.models[0] if place == 0 else doubts.models[1]
        if is_new:
            clear_item(model, slot)
        score, variance = update(model, columns, point, item, slot, target, weight * precision)
        forecasts = charge(ledger.losses, LEADER + place, score, variance, target, precision)
        leader = leader if place else forecasts
    signs = tally(ledger, books["judged"], slot, forecast, leader, trust, precision, target, weight)
    books["slot"], books["share"] = slot, signs.share
    books["has_risen"], books["is_beaten"] = signs.has_risen, signs.is_beaten
    is_changed = signs.has_risen or signs.share > 0 or (signs.is_beaten and doubts.is_costly)
    books["is_upset"] = is_changed or is_upset(ledger.losses)
