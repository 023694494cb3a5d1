"""Rounds whose rewards are known as soon as they are played, as arrays for a compiled loop."""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Vector

NONE = -1
CONTEXT, FIRST, END, LOGGED, PAYOFF = range(5)
"""The columns of `Rounds.table`."""


class Rounds(NamedTuple):
    """An action's key is its row in the catalog, or its place in the round's menu."""

    starts: Indices
    """Where the features of each line of input begin, and where the last line's end."""
    keys: Indices
    values: Vector
    items: Indices
    """For each line that is an action, its number as in `Menu.item_keys`."""
    table: Indices
    """For each round: its context's line, or NONE; the range of its actions' lines; the action
    that a log played, or NONE; and its payoff, or NONE if it is not for the loop."""
    payoffs: Indices
    """Where each payoff begins in `paying` and `paid`, and where the last ends."""
    paying: Indices
    paid: Vector
    """Actions and their rewards. Any other action earns 0."""


class Played(NamedTuple):
    """For each round: the answer and its chance, the reward learned from, and the oracle's
    estimate of it."""

    actions: Indices
    chances: Vector
    rewards: Vector
    estimates: Vector

    @classmethod
    def room_for(cls, rounds: Rounds) -> "Played":
        """Arrays to be filled."""
        size = len(rounds.table)
        return cls(np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size))
