"""What passes between a learner that picks from a pool of rows, and whoever labels them."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol


class Question(NamedTuple):
    """A row whose label is wanted, with the numbers and the chances of its likeliest classes."""

    row: int
    is_random: bool
    likeliest: list[tuple[int, float]]


class Reply(NamedTuple):
    """The number of a row's class, or None if the row was skipped."""

    row: int
    label: int | None
    is_random: bool = False


class Accuracy(NamedTuple):
    """An estimate, and the ends of its 90% interval."""

    value: float
    low: float
    high: float

    @property
    def is_precise(self) -> bool:
        """Whether `value` can be given without the interval."""
        return self.high - self.low <= 0.08


class Outlook(NamedTuple):
    """The accuracy on the rows without a label, and whether more labels would raise it. None is not
    known yet."""

    accuracy: Accuracy | None = None
    labels_pay: bool | None = None


class Pool(Protocol):
    """A learner that is a function of the replies so far, so that any of them can be taken back."""

    replies: list[Reply]

    def questions(self, count: int) -> Sequence[Question]:
        """The rows to ask about next, best first. Fewer than `count` if no more are left."""

    def outlook(self) -> Outlook:
        """How good it is now."""
