"""Actions that come with each request, as in VW's ADF format."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iml_vw.actions.embedded import NOTHING_LEFT, Featured, Offer, listed_ids, refuse_others
from iml_vw.arrays import Indices, Vector
from iml_vw.bandit import Decision
from iml_vw.errors import DataError, shown
from iml_vw.features import NO_FEATURES, Context, Features, as_features, escape
from iml_vw.rewards import checked
from iml_vw.selective import Request
from iml_vw.stored import Stored


@dataclass(frozen=True, eq=False)
class MenuDecision(Decision):
    """A decision that also holds its action's place in the menu, and its features."""

    index: int = 0
    features: Features = field(default=NO_FEATURES, repr=False)

    def fields(self) -> dict[str, Any]:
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
        if not ids or not np.diff(starts).all():
            return cls(dict(zip(ids, texts, strict=True)))
        menu = cls.__new__(cls)
        menu.ids, menu.texts, menu.starts, menu.keys, menu.values = ids, texts, starts, keys, values
        return menu

    def __len__(self) -> int:
        return len(self.ids)

    def features(self, place: int) -> Features:
        """One action's features, as a copy that does not keep the menu alive."""
        part = slice(*self.starts[place : place + 2])
        return Features(self.keys[part].copy(), self.values[part].copy(), self.texts[place])

    def place_of(self, action: Any) -> int:
        """The place of an id, or a `DataError`."""
        if str(action) not in self.ids:
            raise DataError(f"the action {shown(action)} is not among those of the request")
        return self.ids.index(str(action))

    def logged(self, action: Any, probability: float | None, context: Context) -> MenuDecision:
        """Another policy's choice from this menu, as a decision to learn from."""
        place = self.place_of(action)
        features = as_features(context)
        return MenuDecision(str(action), probability, features, None, place, self.features(place))


class MenuOffer(Offer):
    """The places in a menu that a request permits."""

    def __init__(self, menu: Menu, allow: list[str] | None, exclude: list[str] | None) -> None:
        self.menu = menu
        permitted = np.full(len(menu), allow is None)
        permitted[[menu.place_of(action) for action in allow or ()]] = True
        permitted[[menu.place_of(action) for action in exclude or ()]] = False
        self.places = np.flatnonzero(permitted)
        if not len(self.places):
            raise DataError(NOTHING_LEFT)

    def id_of(self, key: int) -> str:
        return self.menu.ids[key]

    def embedding(self, key: int) -> Features:
        return self.menu.features(key)

    def decision(self, key: int, chance: float, context: Features, estimate: float) -> Decision:
        features = self.embedding(key)
        memo = estimate, features
        return MenuDecision(self.id_of(key), chance, context, memo, int(key), features)


class Listed(Featured):
    """Actions that each request lists for itself: `bandit.choose(context, menu=Menu(...))`."""

    def offer(self, request: Request) -> MenuOffer:
        refuse_others(request, "allow", "exclude", "menu")
        menu = request.get("menu")
        if menu is None:
            raise DataError("this learner needs the actions with each request, as in ADF text")
        menu = menu if isinstance(menu, Menu) else Menu(menu)
        return MenuOffer(menu, listed_ids(request, "allow"), listed_ids(request, "exclude"))

    def embedding_of(self, decision: Decision) -> Features:
        if not isinstance(decision, MenuDecision):
            raise DataError("this learner needs the actions with each request, as in ADF text")
        return decision.features

    def parse(self, text: str) -> str:
        return text

    def score(self, truth: str) -> Callable[[Any], float]:
        """The truth has a line `id:cost:probability` for each action whose cost is not 0."""
        labels = (line.rsplit(":", 2) for line in truth.split("\n"))
        rewards = {action: -checked(float(cost), "cost") for action, cost, _ in labels}
        return lambda action: rewards.get(action, 0.0)

    def describe(self) -> str:
        return "the actions that each request lists"


def refuse_duplicates(ids: Sequence[str]) -> None:
    """Feedback and logs could not tell two actions of one id apart."""
    if len(set(ids)) < len(ids):
        twice = next(name for at, name in enumerate(ids) if name in ids[:at])
        raise DataError(f"the id {shown(twice)} is a duplicate: two actions of the request have it")
