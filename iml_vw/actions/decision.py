"""An action that was chosen."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iml_vw.features.context import Features
from iml_vw.storage.stored import Stored


@dataclass(slots=True, eq=False)
class Forecast(Stored):
    """The memo of a bandit that has a regression oracle: the action, as things stood when chosen.

    Parameters
    ----------
    estimate
        The oracle's estimate, if it was asked.
    embedding
        What the oracle learns from: a vector, or a listed action's features.
    rounds, number
        How many rounds the bandit had learned from, and how many decisions it had made.
    """

    estimate: float | None
    embedding: Any
    rounds: int | None = None
    number: int | None = None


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

    @classmethod
    def _upgrade(cls, attributes: dict[str, Any]) -> None:
        match attributes["memo"]:
            case (float() as estimate, np.ndarray() | Features() as embedding):
                attributes["memo"] = Forecast(estimate, embedding)

    def fields(self) -> dict[str, Any]:
        """The decision as the fields of a JSON answer."""
        return {"action": self.action, "probability": self.probability}
