"""The default bandit's `choose` and `learn` in a compiled loop, made of the kernels that they call.

A loop stops before a round that would change the shape of anything, and after one that shows
signs of change. Python does those, so that the answers are the same with and without the loop.
"""

from typing import Any, NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import dot, kernel
from iml_vw.base.products import times
from iml_vw.features.scaling import count_known, knows
from iml_vw.features.slots import UNSEEN, find_row
from iml_vw.learners.rounds import CONTEXT, END, FIRST, LOGGED, NONE, PAYOFF, Played, Rounds
from iml_vw.oracles.linear.bilinear_kernels import Bilinear, chances, embed
from iml_vw.oracles.linear.bilinear_kernels import learn as learn_bilinear
from iml_vw.oracles.linear.sparse import Sparse, survey
from iml_vw.oracles.linear.sparse import learn as learn_sparse
from iml_vw.oracles.posterior.basis import Layout, columns_of, is_routine
from iml_vw.oracles.posterior.coordinates import menu_points
from iml_vw.oracles.posterior.kernels import Weights, belief_of, update
from iml_vw.oracles.posterior.ledger import LEADER, Ledger, Signs, charge, standing, tally
from iml_vw.reductions.bandits.catalog.explorer import Support, backlog_after, explore, log_odds
from iml_vw.reductions.bandits.catalog.weighting import draw_from

# A literal has a type of its own, for which numba would compile each kernel again.
_flag: Any = np.bool_
_number: Any = np.int64


class Run(NamedTuple):
    """One call of a loop: the rounds from `first` on, one for each of the `uniforms`.

    `backlog` has one number, which the loop keeps up.
    """

    first: int
    uniforms: Vector
    ledger: Ledger
    layout: Layout
    room: int
    is_costly: bool
    rounds: int
    answered: int
    backlog: Vector
    low: float
    high: float


class Outcome(NamedTuple):
    """The place and the target that were learned, or NONE if nothing was; and what came of it."""

    place: int
    target: float
    slot: int
    signs: Signs


@kernel
def _context(rounds: Rounds, at: int) -> tuple[Indices, Vector]:
    line = rounds.table[at, CONTEXT]
    first, last = (0, 0) if line == NONE else (rounds.starts[line], rounds.starts[line + 1])
    return rounds.keys[first:last], rounds.values[first:last]


@kernel
def _reward(rounds: Rounds, at: int, action: int) -> float:
    payoff = rounds.table[at, PAYOFF]
    for entry in range(rounds.payoffs[payoff], rounds.payoffs[payoff + 1]):
        if rounds.paying[entry] == action:
            return rounds.paid[entry]
    return 0.0


@kernel
def _nothing() -> Outcome:
    return Outcome(_number(NONE), 0.0, _number(NONE), Signs(_flag(False), 0.0, _flag(False)))


@kernel
def _ends_run(run: Run, signs: Signs) -> bool:
    return signs.has_risen or signs.share > 0 or (signs.is_beaten and run.is_costly)


@kernel
def _round(
    run: Run,
    model: Weights | None,
    rounds: Rounds,
    played: Played,
    later: int,
    support: Support,
) -> Outcome:
    """Choose, and teach the posterior."""
    at, ledger, layout = run.first + later, run.ledger, run.layout
    keys, values = _context(rounds, at)
    if model is None:
        odds = explore(ledger, None, None, support, _flag(True), run.backlog[0], -1.0)[0]
    else:
        columns = columns_of(layout, later, keys, values)
        if not is_routine(layout, later, keys, values, columns.dense, run.room):
            return _nothing()
        belief = belief_of(model, columns)
        odds = explore(ledger, model, belief, support, _flag(True), run.backlog[0], -1.0)[0]
    chosen, logged, place = draw_from(odds, run.uniforms[later]), rounds.table[at, LOGGED], NONE
    for other, key in enumerate(support.keys):
        if key == (support.keys[chosen] if logged == NONE else logged):
            place = other
    item, reward = support.items[place], _reward(rounds, at, support.keys[place])
    slot = find_row(ledger.table, item)[0]
    if place == NONE or slot == UNSEEN or not run.low <= reward <= run.high:
        return _nothing()

    played.actions[at], played.chances[at] = support.keys[chosen], odds[chosen]
    played.rewards[at], played.estimates[at] = reward, support.forecasts[place]
    if logged == NONE:
        run.backlog[0] = backlog_after(run.backlog[0], run.answered + later + 1, _number(0))
    target, leader = (reward - run.low) / (run.high - run.low), (0.0, 0.0)
    trust, precision = standing(ledger.losses, ledger.noise)
    if model is not None:
        count_known(layout.contexts, keys, values)
        point = support.points[place]
        score, variance = update(model, columns, point, item, slot, target, precision)
        leader = charge(ledger.losses, _number(LEADER), score, variance, target, precision)
    forecast, count = log_odds(support.forecasts[place], _flag(True)), run.rounds + later + 1
    signs = tally(ledger, count, slot, forecast, leader, trust, precision, target, 1.0)
    return Outcome(place, target, slot, signs)


@kernel
def play_catalog(
    run: Run,
    model: Weights | None,
    rounds: Rounds,
    played: Played,
    oracle: Bilinear,
    rows: Indices,
    embeddings: Matrix,
    points: Matrix,
) -> tuple[int, Outcome]:
    """Play among these rows. Gives how many rounds it played, and the last one's outcome."""
    last, count, no_tilt = _nothing(), oracle.competitors.shape[1], np.zeros(0)
    for later in range(len(run.uniforms)):
        keys, values = _context(rounds, run.first + later)
        if rounds.table[run.first + later, PAYOFF] == NONE or not knows(oracle.contexts, keys):
            return later, last
        vector, top, offset, rest = embed(oracle, later, keys, values)
        if not 0 < dot(vector, vector) < np.inf or not np.isfinite(offset):
            return later, last
        forecasts = chances(times(embeddings, vector), top, offset, rest, count)
        support = Support(rows, rows, points, forecasts, no_tilt, _flag(False), _number(0))
        outcome = _round(run, model, rounds, played, later, support)
        if outcome.place == NONE:
            return later, last
        last, action = outcome, embeddings[outcome.place : outcome.place + 1]
        learn_bilinear(oracle, later, keys, values, action, last.target, 1.0)
        if _ends_run(run, last.signs):
            return later + 1, last
    return len(run.uniforms), last


@kernel
def play_menus(
    run: Run,
    model: Weights | None,
    rounds: Rounds,
    played: Played,
    oracle: Sparse,
    axes: Indices,
    units: Matrix,
    has_spare_axes: bool,
) -> tuple[int, Outcome]:
    """The same, where each round lists its actions. `axes` is the table of `MenuCoordinates`."""
    last, no_tilt = _nothing(), np.zeros(0)
    for later in range(len(run.uniforms)):
        row, (keys, values) = rounds.table[run.first + later], _context(rounds, run.first + later)
        if row[PAYOFF] == NONE or not knows(oracle.contexts, keys):
            return later, last
        starts = rounds.starts[row[FIRST] : row[END] + 1]
        for at in range(starts[0], starts[-1] if has_spare_axes else 0):
            if find_row(axes, rounds.keys[at])[0] == UNSEEN:
                return later, last
        forecasts = survey(oracle, later, keys, values, starts, rounds.keys, rounds.values)
        if not np.isfinite(dot(forecasts, forecasts)):
            return later, last
        places, items = np.arange(len(forecasts)), rounds.items[row[FIRST] : row[END]]
        points = menu_points(starts, rounds.keys, rounds.values, axes, units)
        support = Support(places, items, points, forecasts, no_tilt, _flag(False), _number(0))
        outcome = _round(run, model, rounds, played, later, support)
        if outcome.place == NONE:
            return later, last
        last, own = outcome, slice(starts[outcome.place], starts[outcome.place + 1])
        action = rounds.keys[own], rounds.values[own]
        learn_sparse(oracle, later, keys, values, action[0], action[1], last.target, 1.0)
        if _ends_run(run, last.signs):
            return later + 1, last
    return len(run.uniforms), last
