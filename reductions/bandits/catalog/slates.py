"""Slates: several actions for one request."""

from collections.abc import Sequence
from typing import Any, Unpack

from iml_vw.actions.decision import Decision
from iml_vw.actions.embedded import NOTHING_LEFT, Offer, listed_ids
from iml_vw.actions.request import Request
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import Context
from iml_vw.learners.bandit import Bandit
from iml_vw.learners.selective import SlateBandit, SlateDecision
from iml_vw.reductions.bandits.catalog.regression import RegressionBandit


class Slates(SlateBandit):
    """The best few actions in the top slots, and below them slots that the bandit draws.

    Each exploring slot is a round of the bandit among the actions that are not above it, so its
    probability is exact, given those. A slate is shorter than `size` if fewer actions are left.

    Parameters
    ----------
    bandit
        A `SpannerIGW`, `SpannerGreedy`, `SquareCB` or `EpsilonGreedy`, over a catalog or menus.
    size
        The thesis's k: the number of slots.
    exploring
        The thesis's r: how many of the last slots explore. By default half, rounded up.

    Examples
    --------
    >>> from iml_vw import Catalog
    >>> from iml_vw.reductions import SpannerIGW
    >>> shelf = Slates(SpannerIGW(Catalog([[1, 0], [0, 1], [1, 1]]), seed=0), size=2)
    >>> decision = shelf.choose({"hour": 21})
    >>> len(set(decision.action)), decision.slots[0].probability
    (2, 1.0)
    >>> shelf.learn(decision, [0, 1])

    References
    ----------
    Zhu (2023), Interactive Machine Learning: From Theory to Scale, the experiments of the chapter
    on large action spaces.
    """

    def __init__(self, bandit: Bandit, *, size: int, exploring: int | None = None) -> None:
        if not isinstance(bandit, RegressionBandit) or not bandit.actions.is_countable:
            raise SettingError(
                "slates need a catalog or ADF input, and one of the rules spanner-igw,"
                " spanner-greedy, squarecb and epsilon"
            )
        self.exploring = (size + 1) // 2 if exploring is None else exploring
        if size < 1 or not 0 <= self.exploring <= size:
            raise SettingError(f"a slate of {size} cannot have {self.exploring} exploring slots")
        self.bandit: RegressionBandit[Offer[int]] = bandit
        self.actions = bandit.actions
        self.featuriser = bandit.featuriser
        self.size = size

    def choose(self, context: Context = None, **request: Unpack[Request]) -> SlateDecision:
        features = self.features_of(context)
        request["allow"], taken = listed_ids(request, "allow"), listed_ids(request, "exclude") or []
        slots: list[Decision] = []
        for slot in range(self.size):
            fill = self.bandit.greedy if slot < self.size - self.exploring else self.bandit.choose
            request["exclude"] = taken
            try:
                slots.append(fill(features, **request))
            except DataError as error:
                if slots and str(error) == NOTHING_LEFT:
                    break
                raise
            taken.append(str(slots[-1].action))
        return SlateDecision.of(slots)

    def learn(
        self, decision: Decision, reward: float | Sequence[float | None], weight: float = 1.0
    ) -> None:
        """Take a slate and a reward for each slot, None where there is none; or a single slot."""
        slots: Sequence[Decision] = getattr(decision, "slots", (decision,))
        rewards: Any = reward if hasattr(reward, "__len__") else [reward]
        if len(rewards) != len(slots):
            raise DataError(f"{len(rewards)} rewards for a slate of {len(slots)}")
        given = [pair for pair in zip(slots, rewards, strict=True) if pair[1] is not None]
        checked_weight(weight)
        for _, value in given:
            self.bandit.scale.check(value)
        for slot, value in given:
            self.bandit.learn(slot, value, weight)

    def set_exploration(
        self, *, greedy: bool | None = None, min_explore: float | None = None
    ) -> None:
        self.bandit.set_exploration(greedy=greedy, min_explore=min_explore)

    def report(self) -> JsonObject:
        return {"slots": self.size, "exploring_slots": self.exploring, **self.bandit.report()}
