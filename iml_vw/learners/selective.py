"""Bandits that a request can tell which actions to choose among."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, Unpack

from iml_vw.actions.decision import Action, Decision
from iml_vw.actions.request import Request
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import Context
from iml_vw.learners.bandit import Bandit

Outlook: TypeAlias = dict[Action, tuple[float, float]]
"""The chance and the estimated reward of each action."""


class SelectiveBandit(Bandit):
    """A bandit that takes a `Request`, and follows its catalog as that changes."""

    @abstractmethod
    def choose(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        """Draw an action among those that the request permits."""

    @abstractmethod
    def greedy(self, context: Context = None, **request: Unpack[Request]) -> Decision:
        """The permitted action with the best estimate, with probability 1. Changes nothing."""

    @abstractmethod
    def outlook(self, context: Context = None, **request: Unpack[Request]) -> Outlook:
        """The chance and the estimated reward of each action that `choose` could return now."""

    def distribution(
        self, context: Context = None, **request: Unpack[Request]
    ) -> dict[Action, float]:
        return {action: pair[0] for action, pair in self.outlook(context, **request).items()}

    def support(
        self, context: Context, most: int, **request: Unpack[Request]
    ) -> list[Action] | None:
        """The actions that `choose` could return now, unless there are more than `most`."""
        actions = list(self.outlook(context, **request))
        return actions if len(actions) <= most else None


@dataclass(frozen=True, eq=False)
class SlateDecision(Decision):
    """A decision for each slot. `action` holds their ids, and `probability` is the slate's."""

    action: tuple[Action, ...]
    slots: tuple[Decision, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, slots: Sequence[Decision]) -> "SlateDecision":
        """The slate whose slots are these, from the top."""
        chance = math.prod(slot.probability or 0.0 for slot in slots)
        return cls(tuple(s.action for s in slots), chance, slots[0].context, None, tuple(slots))

    def fields(self) -> JsonObject:
        return {
            "actions": list(self.action),
            "probabilities": [slot.probability for slot in self.slots],
            "probability": self.probability,
        }


class SlateBandit(Bandit):
    """A bandit that fills several slots with the choices of another."""

    bandit: SelectiveBandit

    @abstractmethod
    def choose(self, context: Context = None, **request: Unpack[Request]) -> SlateDecision:
        """Fill the slots with actions that the request permits, each at most once."""

    @abstractmethod
    def learn(
        self, decision: Decision, reward: float | Sequence[float | None], weight: float = 1.0
    ) -> None:
        """Take a slate and a reward for each slot, None where there is none; or a single slot."""
