"""The loop itself."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import flag, kernel, light_kernel
from iml_vw.base.held import Held, borrowed, contents, hold
from iml_vw.features.slots import UNSEEN
from iml_vw.learners.steps import ASK, NONE, PASS, Step, Steps
from iml_vw.oracles.linear.sparse import Sparse
from iml_vw.oracles.posterior.basis import Columns, columns_of, is_routine
from iml_vw.oracles.posterior.kernels import Belief, belief_of
from iml_vw.oracles.posterior.ledger import standing
from iml_vw.reductions.bandits.catalog.explorer import backlog_after, explore, log_odds
from iml_vw.reductions.bandits.catalog.loop.parts import (
    CatalogParts,
    MenuParts,
    TableParts,
    support_of,
    teach_oracle,
)
from iml_vw.reductions.bandits.catalog.loop.posterior import Doubts, slot_for, teach
from iml_vw.reductions.bandits.catalog.weighting import draw_from, error_after


class Whole(NamedTuple):
    """All that the loop needs of a bandit. `noise` is drawn anew after each reward."""

    doubts: Held[Doubts]
    catalog: Held[CatalogParts] | None
    menus: Held[MenuParts] | None
    sparse: Held[Sparse] | None
    table: Held[TableParts] | None
    noise: Vector
    rng: np.random.Generator


@kernel
def hold_catalog(doubts: Doubts, parts: CatalogParts, rng: np.random.Generator) -> Held[Whole]:
    """A `SpannerIGW`, for `play`."""
    noise = np.zeros(0) if parts.pool.is_whole else parts.pool.noise
    return hold(Whole(hold(doubts), hold(parts), None, None, None, noise, rng))


@kernel
def hold_sparse(
    doubts: Doubts, parts: tuple[MenuParts, Sparse], rng: np.random.Generator
) -> Held[Whole]:
    """A `SquareCB` whose actions have sparse features, for `play`."""
    return hold(Whole(hold(doubts), None, hold(parts[0]), hold(parts[1]), None, np.zeros(0), rng))


@kernel
def hold_tables(
    doubts: Doubts, parts: tuple[MenuParts, TableParts], rng: np.random.Generator
) -> Held[Whole]:
    """A `SquareCB` whose menus are tables of numbers, for `play`."""
    return hold(Whole(hold(doubts), None, hold(parts[0]), None, hold(parts[1]), np.zeros(0), rng))


@light_kernel
def _reward(paying: Indices, rewards: Vector, step: Step, action: int) -> float:
    for payoff in range(step["pays"], step["paid"]):
        if paying[payoff] == action:
            return rewards[payoff]
    return step["reward"]


@kernel
def play(
    held: Held[Whole],
    accounts: Vector,
    first: int,
    end: int,
    table: Vector,
    all_keys: Indices,
    all_values: Vector,
    starts: Indices,
    items: Indices,
    embeddings: Matrix,
    paying: Indices,
    rewards: Vector,
) -> int:
    """Take the steps from `first` to `end`, and give the first that is left.

    `accounts` holds one record of `BOOKS`, and the arguments after `end` are those of `Steps`.
    """
    steps = borrowed(Steps(table, all_keys, all_values, starts, items, embeddings, paying, rewards))
    held_doubts, catalog, menus, sparse, tables, noise, rng = contents(held)
    doubts, books = contents(held_doubts), accounts[0]
    ledger, layout, leader = doubts.ledger, doubts.layout, doubts.models[0]
    columns, columns_for = Columns(noise[:0], items[:0], noise[:0]), (NONE, NONE, NONE)
    no_belief = Belief(noise[:0], embeddings[:0], noise[:0], items[:0], noise[:0])
    for at in range(first, end):
        step, later = table[at], books["learned"]
        if step["kind"] == PASS:
            continue
        asked = table[step["source"]]
        context = asked["start"], asked["stop"]
        keys, values = steps.keys[context[0] : context[1]], steps.values[context[0] : context[1]]
        if doubts.real and columns_for != (later, context[0], context[1]):
            columns = columns_of(layout, later, keys, values)
            columns_for = later, context[0], context[1]

        if step["kind"] == ASK:
            belief = belief_of(leader, columns) if doubts.real else no_belief
            trust, backlog = standing(ledger.losses, ledger.noise)[0], books["backlog"]
            is_ordinary, support = support_of(
                catalog, menus, sparse, tables, steps, step, later, belief, trust
            )
            if not is_ordinary:
                return at
            if doubts.real:
                odds = explore(ledger, leader, belief, support, flag(True), backlog, -1.0)[0]
            else:
                odds = explore(ledger, None, None, support, flag(True), backlog, -1.0)[0]
            place = draw_from(odds, rng.random())
            books["decisions"] += 1
            step["action"], step["chance"] = support.keys[place], odds[place]
            step["estimate"] = support.forecasts[place]
            step["rounds"], step["number"] = books["rounds"], books["decisions"]
            continue

        action, weight = asked["action"], step["weight"]
        reward = step["reward"] = _reward(paying, rewards, step, action)
        item = items[asked["first"] + action] if len(items) else action
        slot = slot_for(ledger.table, doubts.items, item, books)
        if slot == UNSEEN or not weight or not doubts.low <= reward <= doubts.high:
            return at
        if doubts.real and not is_routine(layout, later, keys, values, columns.dense, doubts.room):
            return at
        target = (reward - doubts.low) / (doubts.high - doubts.low)
        known = asked["estimate"] if asked["rounds"] == books["rounds"] else np.nan
        estimate, point = teach_oracle(
            catalog, menus, sparse, tables, steps, asked, later, known, target, weight
        )
        if np.isnan(estimate):
            return at
        if asked["number"] != NONE:
            books["answered"] += 1
            wait = max(books["decisions"] - asked["number"], 0)
            books["backlog"] = backlog_after(books["backlog"], books["answered"], wait)
        books["learned"], books["rounds"] = later + 1, books["rounds"] + 1
        books["squared_error"] = error_after(
            books["squared_error"], books["rounds"], target - estimate
        )
        books["judged"] += 1
        books["mean_reward"] += (reward - books["mean_reward"]) / books["judged"]
        forecast, played = log_odds(estimate, flag(True)), (item, slot, point[0])
        teach(held_doubts, books, (keys, values), columns, played, forecast, target, weight)
        if books["is_upset"] or books["learned"] >= books["lasts"]:
            return at + 1
        for axis in range(len(noise)):
            noise[axis] = rng.standard_normal()
    return end
