"""An action that was chosen."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from iml_vw.base.arrays import Vector
from iml_vw.base.json_values import JsonObject
from iml_vw.features.context import Features
from iml_vw.storage.stored import Attributes, Stored

Action: TypeAlias = str | float | tuple["Action", ...]
"""An id, a point of a range, or several: the parts of a searched set's action, or a slate."""

Embedding: TypeAlias = Vector | Features
"""An action as an oracle sees it: a vector, or a listed action's features."""

Memo: TypeAlias = Stored | tuple[object, ...] | int | None
"""What a learner notes with a decision, in a form that a file can hold."""

Note = TypeVar("Note")
Seen = TypeVar("Seen", bound=Embedding)


@dataclass(slots=True, eq=False)
class Forecast(Stored, Generic[Seen]):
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
    embedding: Seen
    rounds: int | None = None
    number: int | None = None


@dataclass(frozen=True, eq=False)
class Decision(Stored):
    """One choice, with all that is needed to learn from it later.

    Parameters
    ----------
    action
        An id for a catalog or arms, a number for a range, a tuple for a searched set.
    probability
        The chance that the policy had of choosing it, or None where that cannot be known.
    context
        What the learner saw.
    memo
        The learner's own notes. None in a decision that another policy made.
    """

    action: Action
    probability: float | None
    context: Features = field(repr=False)
    memo: Memo = field(default=None, repr=False)

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        match attributes["memo"]:
            case (float() as estimate, np.ndarray() | Features() as embedding):
                attributes["memo"] = Forecast(estimate, embedding)

    def noted(self, kind: Callable[..., Note]) -> Note | None:
        """The memo as the named tuple that it was made as. A file keeps only a plain tuple."""
        return kind(*self.memo) if isinstance(self.memo, tuple) else None

    def fields(self) -> JsonObject:
        """The decision as the fields of a JSON answer."""
        return {"action": self.action, "probability": self.probability}
