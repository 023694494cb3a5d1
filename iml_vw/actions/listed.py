"""The action set of a bandit whose requests each bring a menu."""

from collections.abc import Callable

import numpy as np

from iml_vw.actions.decision import Action, Decision, Forecast, Memo
from iml_vw.actions.embedded import NOTHING_LEFT, Featured, Offer, listed_ids, refuse_others
from iml_vw.actions.menu import Menu, MenuDecision
from iml_vw.actions.request import Request
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import number
from iml_vw.features.context import Features


class MenuOffer(Offer[int]):
    """The places in a menu that a request permits."""

    def __init__(self, menu: Menu, allow: list[str] | None, exclude: list[str] | None) -> None:
        self.menu = menu
        self.places = np.arange(len(menu))
        if allow is not None or exclude:
            permitted = np.full(len(menu), allow is None)
            permitted[[menu.place_of(action) for action in allow or ()]] = True
            permitted[[menu.place_of(action) for action in exclude or ()]] = False
            self.places = self.places[permitted]
        if not len(self.places):
            raise DataError(NOTHING_LEFT)

    def id_of(self, key: int) -> str:
        return self.menu.ids[key]

    def embedding(self, key: int) -> Features:
        return self.menu.features(key)

    def decision(self, key: int, chance: float, context: Features, memo: Memo) -> Decision:
        assert isinstance(memo, Forecast)
        return MenuDecision(self.id_of(key), chance, context, memo, int(key), memo.embedding)

    def count(self) -> int:
        return len(self.places)

    def draw(self, rng: np.random.Generator) -> int:
        return int(rng.choice(self.places))


class Listed(Featured[MenuOffer]):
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

    def score(self, truth: str) -> Callable[[Action], float]:
        """The truth has a line `id:cost:probability` for each action whose cost is not 0."""
        rewards: dict[Action, float] = {}
        for line in truth.split("\n"):
            if len(fields := line.rsplit(":", 2)) != 3:
                raise DataError(f"the label {shown(line)} is not action:cost:probability")
            rewards[fields[0]] = -number(fields[1], "cost")
        return lambda action: rewards.get(action, 0.0)

    def describe(self) -> str:
        return "the actions that each request lists"
