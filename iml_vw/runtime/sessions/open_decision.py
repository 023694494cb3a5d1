"""A bandit's decision, while it waits for its reward."""

from dataclasses import dataclass

from iml_vw.actions.decision import Decision
from iml_vw.learners.selective import SlateDecision
from iml_vw.storage.stored import Attributes, Stored


@dataclass(slots=True)
class Open(Stored):
    """A decision, its importance weight, its number in the log, and the slots answered so far.

    `time` is when its wait began, if the session kept time then.
    """

    decision: Decision
    weight: float
    number: int
    answered: tuple[int, ...] = ()
    time: float | None = None

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes.setdefault("time", None)

    @property
    def slots(self) -> tuple[Decision, ...]:
        """A slate's decisions, or else the only one."""
        return self.decision.slots if isinstance(self.decision, SlateDecision) else (self.decision,)
