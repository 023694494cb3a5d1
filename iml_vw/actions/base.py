"""What the runtime needs to know of a set of actions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from iml_vw.stored import Stored


class ActionSet(Stored, ABC):
    """The things that a bandit can choose among."""

    @abstractmethod
    def parse(self, text: str) -> Any:
        """The action that `text` names. Raises `DataError` if there is none."""

    @abstractmethod
    def score(self, truth: str) -> Callable[[Any], float]:
        """Read a simulation's label, and give the reward that each action earns under it.

        Raises `DataError` if the label makes no sense for this set.
        """

    @abstractmethod
    def describe(self) -> str:
        """A few words for `inspect`."""
