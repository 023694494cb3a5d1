"""What a bandit is to do, as arrays for a compiled loop."""

import math
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision, Embedding, Forecast
from iml_vw.actions.menu import Menu, MenuDecision
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.features.context import Features

NONE = -1
PASS, ASK, TELL = range(3)
"""A step does nothing, asks for a decision, or tells the reward of one."""

Step: TypeAlias = Any
"""A record of `STEP`."""

STEP = np.dtype(
    [
        ("kind", int),
        ("source", int),  # the step that holds the request and the decision; often this one
        # The request: the range of its context's features, and that of its actions' lines.
        *(("start", int), ("stop", int), ("first", int), ("end", int)),
        # The decision, which an ASK fills in. The action is a row of the catalog, or a place in the
        # menu. The last three are as in `Forecast`, with NaN or NONE for None.
        *(("action", int), ("chance", float)),
        *(("estimate", float), ("rounds", int), ("number", int)),
        # What a TELL tells. The reward is replaced if this range of payoffs has the action.
        *(("reward", float), ("weight", float), ("pays", int), ("paid", int)),
    ]
)
CHOICE = slice(6, 11)
"""Where a step, as a tuple, has its decision."""

_UNDECIDED = NONE, 0.0, math.nan, NONE, NONE, 0.0, 1.0, 0, 0
BLANK = np.array((PASS, 0, 0, 0, NONE, NONE, *_UNDECIDED), STEP)


class Steps(NamedTuple):
    """A `table` of `STEP` records, and what they point to.

    For menus, `starts` has where each line's features begin, and where the last line's end; and
    `items` has the number of the action on each line, as in `Menu.item_keys`. A decision among a
    catalog's actions learns from the row of `embeddings` that is its `first`, or with NONE from the
    catalog's own. A payoff is an action in `paying` and its reward in `rewards`.
    """

    table: Vector
    keys: Indices
    values: Vector
    starts: Indices = np.zeros(1, int)
    items: Indices = np.zeros(0, int)
    embeddings: Matrix = np.zeros((0, 0))
    paying: Indices = np.zeros(0, int)
    rewards: Vector = np.zeros(0)

    def context_of(self, at: int) -> Features:
        """The context of a step, without its names."""
        start, stop = self.table.item(self.table["source"].item(at))[2:4]
        return Features(self.keys[start:stop], self.values[start:stop], None)


def asking(context: Features, menu: Menu | None) -> Steps:
    """The one step that asks about a context."""
    if menu is None:
        table = np.array([(ASK, 0, 0, len(context.keys), NONE, NONE, *_UNDECIDED)], STEP)
        return Steps(table, context.keys, context.values)
    keys = np.concatenate((menu.keys, context.keys))
    table = np.array([(ASK, 0, len(menu.keys), len(keys), 0, len(menu), *_UNDECIDED)], STEP)
    values = np.concatenate((menu.values, context.values))
    return Steps(table, keys, values, menu.starts, menu.item_keys)


def telling(
    actions: ActionSet, decision: Decision, memo: Forecast[Embedding], reward: float, weight: float
) -> Steps | None:
    """The one step that tells a reward, unless the decision is of no kind that the loop knows."""
    context, seen = decision.context, memo.embedding
    if (action := _action_of(actions, decision, memo)) == NONE:
        return None
    if not isinstance(seen, Features):
        table = np.array([_tell(0, (0, len(context.keys), 0), action, memo, reward, weight)], STEP)
        return Steps(table, context.keys, context.values, embeddings=np.array([seen], float))
    keys, size = np.concatenate((seen.keys, context.keys)), len(seen.keys)
    table = np.array([_tell(0, (size, len(keys), 0), action, memo, reward, weight)], STEP)
    values, item = np.concatenate((seen.values, context.values)), cast(MenuDecision, decision).item
    return Steps(table, keys, values, np.array([0, size]), np.array([item]))


def _action_of(actions: ActionSet, decision: Decision, memo: Forecast[Embedding]) -> int:
    """Its row in a catalog, or its place in a menu of itself alone; NONE if it has neither."""
    seen = memo.embedding
    if not isinstance(actions, Catalog):
        return 0 if isinstance(decision, MenuDecision) and seen is decision.features else NONE
    fits = isinstance(seen, np.ndarray) and seen.shape == actions.embeddings.shape[1:]
    return actions.row_of(decision.action) if fits else NONE


def _tell(
    at: int,
    request: tuple[int, int, int],
    action: int,
    memo: Forecast[Embedding],
    reward: float,
    weight: float,
) -> tuple[float, ...]:
    estimate = math.nan if memo.estimate is None else memo.estimate
    rounds = NONE if memo.rounds is None else memo.rounds
    number = NONE if memo.number is None else memo.number
    return TELL, at, *request, NONE, action, 0, estimate, rounds, number, reward, weight, 0, 0


class Tellings:
    """Puts the rewards of decisions that were made earlier among some steps."""

    def __init__(self, actions: ActionSet, steps: Steps) -> None:
        self.actions, self.steps = actions, steps
        self.size = len(self.steps.keys)
        self.keys, self.values = [self.steps.keys], [self.steps.values]
        self.ends: list[int] = []
        self.items: list[int] = []
        self.embeddings: list[Vector] = []

    def add(
        self, at: int, decision: Decision, memo: Forecast[Embedding], reward: float, weight: float
    ) -> bool:
        """Make a step do as `telling` would, if it would."""
        if (action := _action_of(self.actions, decision, memo)) == NONE:
            return False
        if isinstance(seen := memo.embedding, Features):
            first = len(self.steps.items) + len(self.items)
            self.items += cast(MenuDecision, decision).item, 0  # its context is a line too
            self._append(seen)
        else:
            first = len(self.embeddings)
            self.embeddings.append(seen)
        start = self.size
        self._append(decision.context)
        self.steps.table[at] = _tell(at, (start, self.size, first), action, memo, reward, weight)
        return True

    def done(self) -> Steps:
        """The steps, with all that the new ones point to."""
        table, _, _, starts, items, embeddings, paying, rewards = self.steps
        if not self.ends:
            return self.steps
        if self.items:
            starts, items = np.concatenate((starts, self.ends)), np.concatenate((items, self.items))
        else:
            embeddings = np.array(self.embeddings, float)
        keys, values = np.concatenate(self.keys), np.concatenate(self.values)
        return Steps(table, keys, values, starts, items, embeddings, paying, rewards)

    def _append(self, features: Features) -> None:
        self.keys.append(features.keys)
        self.values.append(features.values)
        self.size += len(features.keys)
        self.ends.append(self.size)
