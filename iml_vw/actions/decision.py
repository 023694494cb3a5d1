"""An action that was chosen."""

from dataclasses import dataclass, field
from typing import Any

from iml_vw.features.context import Features
from iml_vw.storage.stored import Stored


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
