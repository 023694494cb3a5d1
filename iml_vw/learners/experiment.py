"""What every search for the best action offers."""

from abc import ABC, abstractmethod

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.json_values import JsonObject
from iml_vw.storage.stored import Stored


class Experiment(Stored, ABC):
    """A learner that asks for measurements of actions in batches, and recommends a target.

    Attributes
    ----------
    rows
        The row of each action, by its id.
    waiting
        For each row, how many more results the present batch needs.
    batches
        How many batches have been asked for.
    outcome
        Why the experiment is over, or None while it goes on.
    """

    rows: dict[str, int]
    waiting: Indices
    batches: int
    outcome: str | None

    @abstractmethod
    def ask(self) -> dict[str, int]:
        """How many more times to measure each action. Empty once the experiment is over."""

    @abstractmethod
    def tell(
        self, action: str | int, reward: float, count: int = 1, sd: float | None = None
    ) -> None:
        """Take one result, or the mean `reward` of `count`, for an action that was asked for.

        `sd`, their sample standard deviation, saves pulls if the noise is estimated.
        """

    @abstractmethod
    def record(self, rows: Indices, counts: Indices, means: Vector, sds: Vector | None) -> None:
        """`tell` for many actions at once, by row and unchecked."""

    @property
    @abstractmethod
    def best(self) -> str:
        """The id of the target that is recommended now."""

    @property
    @abstractmethod
    def targets(self) -> dict[str, int] | None:
        """For each target's id, the row of the action that it is. None unless all are actions."""

    @property
    @abstractmethod
    def dimension(self) -> int | None:
        """How many leading features the recommendation rests on; None if it rests on none."""

    @property
    @abstractmethod
    def pulls(self) -> int:
        """How many measurements have been told."""

    @property
    def done(self) -> bool:
        """Whether the experiment is over."""
        return self.outcome is not None

    @property
    def certified(self) -> bool:
        """Whether `best` comes with a guarantee."""
        return False

    def report(self) -> JsonObject:
        """The state of the experiment, as JSON values."""
        names = "best", "dimension", "pulls", "certified", "done", "outcome", "batches"
        return {name: getattr(self, name) for name in names}
