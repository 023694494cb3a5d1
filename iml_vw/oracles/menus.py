"""Oracles for actions that come with each request, and have sparse features."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from iml_vw.actions.menu import Menu
from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.compiled import kernel
from iml_vw.features import Features
from iml_vw.oracles.adapt import as_oracle
from iml_vw.oracles.bilinear import BilinearOracle
from iml_vw.slots import UNSEEN, Slots
from iml_vw.stored import Stored

_NARROWEST, _WIDEST = 4, 2_048
_HASHED = 128


class MenuOracle(Stored, ABC):
    """An online regressor of a target on a context and an action's sparse features."""

    learns_rewards = False
    """Whether its targets are the rewards themselves, and not rewards scaled to [0, 1]."""

    @abstractmethod
    def survey(self, context: Features, menu: Menu) -> Vector:
        """Estimate the target of each action."""

    @abstractmethod
    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        """Take one observation."""

    def predict(self, context: Features, action: Features) -> float:
        """Estimate the target of one action."""
        return float(self.survey(context, Menu([action]))[0])

    def meet(self, menu: Menu) -> None:
        """See a menu before learning from a round that another policy played on it."""


@kernel
def _rows(starts: Indices, columns: Indices, values: Vector, width: int) -> Matrix:
    rows = np.zeros((len(starts) - 1, width))
    for row in range(len(rows)):
        for at in range(starts[row], starts[row + 1]):
            if columns[at] != UNSEEN:
                rows[row, columns[at]] += values[at]
    return rows


class ColumnOracle(MenuOracle):
    """Any oracle, with a column for each action feature. When the columns run out they are shared.

    The first menu settles the width: its own if it is a table of numbers, and else some to spare.
    """

    def __init__(self, oracle: Any) -> None:
        self.oracle = as_oracle(oracle)
        self.slots: Slots | None = None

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
        return _rows(starts, self.slots.find(keys), values, self.slots.cap)


class DefaultMenuOracle(MenuOracle):
    """A `BilinearOracle` if the first menu is a table of embeddings, and else a `SparseOracle`."""

    def __init__(self) -> None:
        self.oracle: MenuOracle | None = None

    def meet(self, menu: Menu) -> None:
        self._for(menu)

    def survey(self, context: Features, menu: Menu) -> Vector:
        return self._for(menu).survey(context, menu)

    def learn(self, context: Features, action: Features, target: float, weight: float) -> None:
        (self.oracle or self._for(Menu([action]))).learn(context, action, target, weight)

    def _for(self, menu: Menu) -> MenuOracle:
        from iml_vw.oracles.sparse import SparseOracle

        if self.oracle is None:
            self.oracle = ColumnOracle(BilinearOracle()) if is_table(menu) else SparseOracle()
            self.oracle.meet(menu)
        return self.oracle


def is_table(menu: Menu) -> bool:
    """Whether there are several actions, all with the same few features at different values."""
    width = int(menu.starts[1])
    if len(menu) < 2 or not _NARROWEST <= width <= _WIDEST or (np.diff(menu.starts) != width).any():
        return False
    keys, values = menu.keys.reshape(-1, width), menu.values.reshape(-1, width)
    return bool((keys == keys[0]).all() and (values != values[0]).any(axis=0).mean() > 0.5)


def as_menu_oracle(model: Any) -> MenuOracle:
    """Adapt a VW `Workspace` of `--cb_adf`, or anything that `as_oracle` takes."""
    if model is None:
        return DefaultMenuOracle()
    if isinstance(model, MenuOracle):
        return model
    if hasattr(model, "get_enabled_reductions") and "cb_adf" in model.get_enabled_reductions():
        from iml_vw.oracles.vw_adf import VWMenuOracle

        return VWMenuOracle(model)
    return ColumnOracle(model)
