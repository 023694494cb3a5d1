"""What the actions of menus have earned, so that those that have earned little are tried."""

import numpy as np

from iml_vw.actions.menu import Menu
from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.context import Features
from iml_vw.storage.stored import Stored

_BITS = 16


@kernel
def _places(starts: Indices, keys: Indices, words: Indices) -> Indices:
    places = np.empty(len(starts) - 1, np.int64)
    for action in range(len(places)):
        total = np.uint64(0)
        for at in range(starts[action], starts[action + 1]):
            mixed = (np.uint64(keys[at]) ^ words[at]) * np.uint64(0x9E3779B97F4A7C15)
            total += (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        places[action] = total >> np.uint64(64 - _BITS)
    return places


def _words(values: Vector) -> Indices:
    return np.ascontiguousarray(values, float).view(np.uint64)


class Earnings(Stored):
    """A hashed table. An action is known by its features, for its id may be only its place."""

    def __init__(self) -> None:
        self.totals = np.zeros(2**_BITS, np.float32)

    def of(self, menu: Menu) -> Vector:
        """The sum of each action's scaled rewards."""
        return self.totals[_places(menu.starts, menu.keys, _words(menu.values))]

    def credit(self, action: Features, target: float) -> None:
        """Note a scaled reward."""
        starts = np.array([0, len(action.keys)])
        self.totals[_places(starts, action.keys, _words(action.values))] += target
