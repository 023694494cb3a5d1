"""Actions that come with each request, as in VW's ADF format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np

from iml_vw.actions.decision import Decision
from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.errors import DataError, shown
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import NO_FEATURES, Context, Features, as_features, escape, feature_key
from iml_vw.storage.old_modules import old_attribute
from iml_vw.storage.stored import Attributes, Stored


@kernel
def fingerprints(starts: Indices, keys: Indices, values: Vector) -> Indices:
    """A hash of the features of each action, which begin at its one of `starts`."""
    prints, words = np.empty(len(starts) - 1, np.int64), values.view(np.uint64)
    for action in range(len(prints)):
        total = np.uint64(0)
        for at in range(starts[action], starts[action + 1]):
            mixed = (np.uint64(keys[at]) ^ words[at]) * np.uint64(0x9E3779B97F4A7C15)
            total += (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        prints[action] = total >> np.uint64(24)
    return prints


@lru_cache(maxsize=64)
def _named(ids: tuple[str, ...]) -> tuple[Indices, Indices]:
    """The places of the ids that are more than a place, and their hashes."""
    places = [place for place, name in enumerate(ids) if name != str(place)]
    return np.array(places, int), np.array([feature_key("", ids[place]) for place in places], int)


@dataclass(frozen=True, eq=False)
class MenuDecision(Decision):
    """A decision that also holds its action's place in the menu, and its features.

    It keeps the whole `menu` only if it is a logged round, or for an oracle that `learns_rewards`.
    """

    index: int = 0
    features: Features = field(default=NO_FEATURES, repr=False)
    menu: "Menu | None" = field(default=None, repr=False)

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        super()._upgrade(attributes)
        attributes.setdefault("menu", None)

    @property
    def item(self) -> int:
        """As in `Menu.item_keys`."""
        if self.action != str(self.index):
            return feature_key("", self.action)
        keys, values = self.features.keys, self.features.values
        return int(fingerprints(np.array([0, len(keys)]), keys, np.array(values, float))[0])

    def fields(self) -> JsonObject:
        return {**super().fields(), "index": self.index}


class Menu(Stored):
    """The actions of one request, each with sparse features. One without any is known by its id.

    Parameters
    ----------
    actions
        The features of each action, in any form that a context has: by id, or in a list, where
        the ids are the places from "0".

    Examples
    --------
    >>> Menu({"tea": {"served": "hot"}, "water": None}).texts
    ['| served=hot', '|action id=water']
    """

    def __init__(self, actions: Mapping[Any, Context] | Iterable[Context]) -> None:
        pairs = list(actions.items() if isinstance(actions, Mapping) else enumerate(actions))
        if not pairs:
            raise DataError("the request lists no action")
        self.ids = [str(name) for name, _ in pairs]
        refuse_duplicates(self.ids)
        parts = [as_features(features) for _, features in pairs]
        parts = [
            part if len(part.keys) else as_features(f"|action id={escape(name)}")
            for name, part in zip(self.ids, parts, strict=True)
        ]
        self.texts = [part.text for part in parts]
        self.starts = np.cumsum([0, *(len(part.keys) for part in parts)])
        self.keys = np.concatenate([part.keys for part in parts])
        self.values = np.concatenate([part.values for part in parts])

    @classmethod
    def scanned(
        cls, ids: list[str], texts: list[str], starts: Indices, keys: Indices, values: Vector
    ) -> "Menu":
        """A menu from features that are hashed already: those of action i begin at `starts[i]`."""
        refuse_duplicates(ids)
        if not ids or 0 in starts[1:] - starts[:-1]:
            return cls(dict(zip(ids, texts, strict=True)))
        menu = cls.__new__(cls)
        menu.ids, menu.texts, menu.starts, menu.keys, menu.values = ids, texts, starts, keys, values
        return menu

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def item_keys(self) -> Indices:
        """A number by which to know each action in any menu: a hash of its id, or of its features
        if the id is only its place."""
        items = fingerprints(self.starts, self.keys, self.values)
        places, hashes = _named(tuple(self.ids))
        items[places] = hashes
        return items

    def features(self, place: int) -> Features:
        """One action's features, as a copy that does not keep the menu alive."""
        part = slice(*self.starts[place : place + 2])
        return Features(self.keys[part].copy(), self.values[part].copy(), self.texts[place])

    def place_of(self, action: object) -> int:
        """The place of an id, or a `DataError`."""
        if str(action) not in self.ids:
            raise DataError(f"the action {shown(action)} is not among those of the request")
        return self.ids.index(str(action))

    def logged(self, action: object, probability: float | None, context: Context) -> MenuDecision:
        """Another policy's choice from this menu, as a decision to learn from."""
        place = self.place_of(action)
        features, own = as_features(context), self.features(place)
        return MenuDecision(str(action), probability, features, None, place, own, self)


def refuse_duplicates(ids: Sequence[str]) -> None:
    """Feedback and logs could not tell two actions of one id apart."""
    if len(set(ids)) < len(ids):
        twice = next(name for at, name in enumerate(ids) if name in ids[:at])
        raise DataError(f"the id {shown(twice)} is a duplicate: two actions of the request have it")


__getattr__ = partial(old_attribute, __name__)  # old pickles look for Listed here
