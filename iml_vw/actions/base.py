"""What the runtime needs to know of a set of actions."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from iml_vw.actions.decision import Action
from iml_vw.base.errors import DataError
from iml_vw.features.rows.encoder import SentenceEncoder
from iml_vw.storage.stored import Stored


class ActionSet(Stored, ABC):
    """The things that a bandit can choose among."""

    @abstractmethod
    def parse(self, text: str) -> Action:
        """The action that `text` names. Raises `DataError` if there is none."""

    @abstractmethod
    def score(self, truth: str) -> Callable[[Action], float]:
        """Read a simulation's label, and give the reward that each action earns under it.

        Raises `DataError` if the label makes no sense for this set.
        """

    @abstractmethod
    def describe(self) -> str:
        """A few words for `inspect`."""

    @property
    def encoder(self) -> SentenceEncoder | None:
        """What encoded the actions' text, and so is to encode that of contexts."""
        return None

    def propensity(self, logged: float) -> float | None:
        """The probability that the last field of VW's `action:cost:probability` stands for."""
        if not 0 < logged <= 1:
            raise DataError(f"the probability {logged:g} is outside (0, 1]")
        return logged
