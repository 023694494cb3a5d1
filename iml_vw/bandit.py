"""What every regret-minimising learner offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from iml_vw.actions.base import ActionSet
from iml_vw.features import Context, Features
from iml_vw.stored import Stored


@dataclass(frozen=True, eq=False)
class Decision(Stored):
    """One choice, with all that is needed to learn from it later.

    Parameters
    ----------
    action
        An id for a catalog or arms, a number for a range.
    probability
        The chance that the policy had of choosing it, or None where that cannot be known.
    context
        What the learner saw.
    memo
        The learner's own notes. None in a decision that another policy made.
    """

    action: Any
    probability: float | None
    context: Features = field(repr=False)
    memo: Any = field(default=None, repr=False)

    def fields(self) -> dict[str, Any]:
        """The decision as the fields of a JSON answer."""
        return {"action": self.action, "probability": self.probability}


class Bandit(Stored, ABC):
    """A learner that chooses an action and is later told that action's reward."""

    actions: ActionSet

    counts_pulls = False
    """Whether it ignores contexts, and counts a choice as a pull before the reward comes."""

    @abstractmethod
    def choose(self, context: Context = None) -> Decision:
        """Draw an action."""

    @abstractmethod
    def learn(self, decision: Decision, reward: float, weight: float = 1.0) -> None:
        """Take the reward of a decision: this learner's or, if its memo is None, another's."""

    def distribution(self, context: Context = None) -> dict[Any, float] | None:
        """The chance of each action that `choose` could return now, or None if unknown.

        Asking changes nothing.
        """
        return None

    def report(self) -> dict[str, Any]:
        """Figures of this learner's own, as JSON values, for summaries and `inspect`."""
        return {}
