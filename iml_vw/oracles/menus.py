"""Oracles for actions that come with each request, and have sparse features."""

from abc import abstractmethod
from functools import partial

import numpy as np

from iml_vw.actions.menu import Menu, MenuDecision
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.context import Features
from iml_vw.features.slots import UNSEEN, Slots, rows_of
from iml_vw.oracles.adapt import Model, as_oracle
from iml_vw.oracles.base import Regressor
from iml_vw.storage.old_modules import old_attribute

_NARROWEST, _WIDEST = 4, 2_048
_HASHED = 128


class MenuOracle(Regressor):
    """An online regressor of a target on a context and an action's sparse features."""

    learns_rewards = False
    """Whether it learns by `learn_round`, from the unscaled reward and the whole menu."""

    @abstractmethod
    def survey(self, context: Features, menu: Menu) -> Vector:
        """Estimate the target of each action."""

    @abstractmethod
    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        """Take one observation."""

    def learn_round(self, decision: MenuDecision, target: float, weight: float) -> None:
        """Take one observation, with the propensity and the actions that were passed over."""
        self.learn(decision.context, decision.features, target, weight)

    def predict(self, context: Features, action: Features) -> float:
        """Estimate the target of one action."""
        starts = np.array([0, len(action.keys)])
        menu = Menu.scanned(["0"], [action.text], starts, action.keys, action.values)
        return float(self.survey(context, menu)[0])

    def meet(self, menu: Menu) -> None:
        """See a menu before learning from a round that another policy played on it."""


@kernel
def dense_rows(
    columns: tuple[Indices, int, int], starts: Indices, keys: Indices, values: Vector
) -> Matrix:
    """A row for each action. `columns` is the `arrays` of some `Slots`."""
    table, size, width = columns
    places = rows_of(table, keys[starts[0] : starts[-1]], size, 0, width)[0]
    rows = np.zeros((len(starts) - 1, width))
    for row in range(len(rows)):
        for at in range(starts[row], starts[row + 1]):
            if places[at - starts[0]] != UNSEEN:
                rows[row, places[at - starts[0]]] += values[at]
    return rows


class ColumnOracle(MenuOracle):
    """Any oracle, with a column for each action feature. When the columns run out they are shared.

    The first menu settles the width: its own if it is a table of numbers, and else some to spare.
    """

    def __init__(self, oracle: Model) -> None:
        self.oracle = as_oracle(oracle)
        self.slots: Slots | None = None

    @property
    def gives_chances(self) -> bool:
        return self.oracle.gives_chances

    def forget(self, share: float) -> None:
        self.oracle.forget(share)

    def meet(self, menu: Menu) -> None:
        if self.slots is None:
            count = len(np.unique(menu.keys))
            self.slots = Slots(count if is_table(menu) else min(max(2 * count, _HASHED), _WIDEST))
            self.slots.add(menu.keys)
            names = [("a", str(column)) for column in range(self.slots.cap)]
            self.oracle.prepare(self._dense(menu.starts, menu.keys, menu.values), names)

    def survey(self, context: Features, menu: Menu) -> Vector:
        self.meet(menu)
        return self.oracle.predict_many(context, self._dense(menu.starts, menu.keys, menu.values))

    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        if self.slots is None:
            self.meet(Menu([action]))
        assert self.slots is not None
        self.slots.add(action.keys)
        row = self._dense(np.array([0, len(action.keys)]), action.keys, action.values)[0]
        self.oracle.learn(context, row, target, weight)

    def _dense(self, starts: Indices, keys: Indices, values: Vector) -> Matrix:
        assert self.slots is not None
        return dense_rows(self.slots.arrays(), starts, keys, values)


def is_table(menu: Menu) -> bool:
    """Whether there are several actions, all with the same few features at different values."""
    width = int(menu.starts[1])
    if len(menu) < 2 or not _NARROWEST <= width <= _WIDEST or (np.diff(menu.starts) != width).any():
        return False
    keys, values = menu.keys.reshape(-1, width), menu.values.reshape(-1, width)
    return bool((keys == keys[0]).all() and (values != values[0]).any(axis=0).mean() > 0.5)


__getattr__ = partial(old_attribute, __name__)  # old pickles look for DefaultMenuOracle here
