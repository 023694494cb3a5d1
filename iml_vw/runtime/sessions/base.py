"""A learner's side of the conversation over a stream."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.sessions.pending import Pending, checked_limit
from iml_vw.storage.stored import Stored
from iml_vw.streams.records import Example, Feedback
from iml_vw.streams.vw.adf import Requests
from iml_vw.streams.vw.text import Lines

if TYPE_CHECKING:  # a run loads only its own kind of learner
    from iml_vw.learners.active import ActiveLearner
    from iml_vw.learners.bandit import Bandit
    from iml_vw.learners.experiment import Experiment

Answer: TypeAlias = dict[str, Any]
"""One line of output, as a JSON object."""

Columns: TypeAlias = dict[str, float | str | tuple[float, float]]
"""Progress by heading. A pair is a total and a count: its mean is shown, overall and of late."""

WAITING_LIMITS = ("max_pending", "reward_wait", "expired_reward")
"""The settings that a state folder keeps until they are given again."""


class Session(Stored, ABC):
    """Turns records into answers. All its state is `Stored`, and it does no I/O.

    The same records in the same order give the same answers, which is what a journal relies on.
    """

    learner: "Bandit | ActiveLearner | Experiment"
    """What `-f` saves."""

    finished = False
    """Whether there is no point in reading on."""

    pending: Pending[Any] | None = None
    """The decisions that wait, in a session where an id names one decision."""

    speaks_vw = False
    """Whether its clients are VW's, whose tags may repeat, and who are told every chance."""

    needs_multiline_mark = ""
    """The complaint, if no flag named the actions and the input does not list them either."""

    def __init__(self) -> None:
        self.examples = 0
        self.bad_lines = 0
        self.history: list[Columns] = []

    @abstractmethod
    def handle(self, record: Example | Feedback) -> Answer | None:
        """Answer a request, or take feedback. A `DataError` leaves everything as it was."""

    @abstractmethod
    def text(self, answer: Answer) -> str:
        """An answer as a line of VW-like text."""

    @abstractmethod
    def summary(self) -> JsonObject:
        """The fields of `--summary`, beside `examples`, `bad_lines` and `history`."""

    @abstractmethod
    def progress(self) -> Columns:
        """The columns of the progress table, beside `examples`."""

    def read(self, line: str) -> Answer:
        """Undo `text`, as far as `follow` needs."""
        return {}

    def follow(self, example: Example, answer: Answer) -> None:
        """As `handle`, for a request that an earlier policy has answered already."""
        self.handle(example)

    def ignored(self, example: Example) -> str | None:
        """A warning, if the learner makes no use of a part of this request."""
        return None

    def concern(self) -> str | None:
        """A warning, if the feedback so far has little or nothing to teach."""
        return None

    def inherit(self, waiting: dict[str, Any]) -> None:
        """Take feedback for the decisions that were waiting when the learner was saved."""
        if self.pending is not None:
            self.pending.inherit(waiting)

    def adjust(self, **settings: Any) -> bool:
        """Change those settings that the session has, and say whether any was different."""
        is_changed = False
        if self.pending is not None and "max_pending" in settings:
            before, self.pending.limit = self.pending.limit, checked_limit(settings["max_pending"])
            is_changed = before != self.pending.limit
        for name, value in settings.items():
            if getattr(self, name, value) != value:
                setattr(self, name, value)
                is_changed = True
        return is_changed

    @property
    def multiline(self) -> bool:
        """Whether VW text is in the multi-line format."""
        return False

    @property
    def keeps_time(self) -> bool:
        """Whether it must be told the time before each batch."""
        return False

    def advance(self, now: float) -> None:
        """Take the time, in seconds since 1970, and end the decisions that have waited too long."""

    def settle(self) -> None:
        """Let the learner have all the feedback that has come, before it is saved alone."""

    def is_overdue(self, now: float) -> bool:
        """Whether `advance` has anything to do."""
        return False

    def announcements(self) -> Sequence[Answer]:
        """Take the lines that are to be printed unasked. Called after each record."""
        return ()

    def greeting(self) -> Sequence[Answer]:
        """The lines that a client is told first, also when it comes back after a restart."""
        return self.announcements()

    def columns(self) -> Columns:
        """A row of the progress table."""
        return {"examples": self.examples, **self.progress()}

    def answer_lines(
        self, lines: Lines, row: int, limit: int, as_json: bool
    ) -> tuple[int, list[str]]:
        """Answer up to `limit` lines from `row` on as `handle` would, but faster.

        Gives the first row that is left, and the finished lines of output.
        """
        return row, []

    def answer_requests(
        self, requests: Requests, row: int, limit: int, as_json: bool
    ) -> tuple[int, list[str]]:
        """The same, for the multi-line format."""
        return row, []
