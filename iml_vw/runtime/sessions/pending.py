"""Decisions that wait for their feedback."""

from collections import OrderedDict
from typing import Generic, TypeVar

from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.storage.stored import Stored
from iml_vw.streams.answers import unword

Item = TypeVar("Item")

LIMIT = 100_000
_REMEMBERED = 1_000
_ANSWERED = "was already answered"


def checked_limit(limit: int) -> int:
    """A limit on waiting decisions, or a `SettingError`."""
    if limit < 1:
        raise SettingError(f"the limit on waiting decisions must be 1 or more, not {limit}")
    return limit


class UnknownIdError(DataError):
    """Feedback for an id under which no decision waits."""


class UsedIdError(DataError):
    """A request under an id that still waits, or feedback for one that has had it."""


class Pending(Stored, Generic[Item]):
    """At most `limit` items by id. When one more comes, the oldest expires."""

    def __init__(self, limit: int = LIMIT) -> None:
        self.limit = checked_limit(limit)
        self.expired = 0
        self.waiting: OrderedDict[str, Item] = OrderedDict()
        self.inherited: set[str] = set()
        self.closed: OrderedDict[str, str] = OrderedDict()

    def __len__(self) -> int:
        return len(self.waiting)

    def inherit(self, items: dict[str, Item]) -> None:
        """Take the items of an earlier run. This run may use their ids again, which ends them."""
        self.waiting.update(list(items.items())[-self.limit :])
        self.expired += len(items) - len(self.waiting)
        self.inherited = set(self.waiting)

    def check_free(self, tag: str) -> None:
        """Refuse an id that is in use: its feedback could not be told from the other's."""
        if tag in self.waiting and tag not in self.inherited:
            raise UsedIdError(f"the id {shown(tag)} is in use: that decision still awaits feedback")

    def supersede(self, tag: str) -> None:
        """End the earlier run's item under an id that has been used again."""
        if tag in self.inherited:
            self.close(tag, "was used again")

    def add(self, tag: str, item: Item) -> list[Item]:
        """Keep an item. Gives those that expired to make room."""
        self.supersede(tag)
        self.waiting[tag] = item
        self.waiting.move_to_end(tag)
        return [self.expire() for _ in range(len(self.waiting) - self.limit)]

    def oldest(self) -> Item | None:
        """The item that has waited longest."""
        return next(iter(self.waiting.values()), None)

    def expire(self) -> Item:
        """Take the oldest item out."""
        self.expired += 1
        return self.close(next(iter(self.waiting)), "has expired")

    def get(self, tag: str) -> Item:
        """The item that waits under an id, or a `DataError` that says why there is none."""
        tag = self._known(tag)
        if tag not in self.waiting:
            reason = self.closed.get(tag, "is unknown, or was answered or expired long ago")
            kind = UsedIdError if reason == _ANSWERED else UnknownIdError
            raise kind(f"feedback for the id {shown(tag)}, which {reason}")
        return self.waiting[tag]

    def close(self, tag: str, reason: str = _ANSWERED) -> Item:
        """Take an item out, and remember for a while why."""
        tag = self._known(tag)
        self._remember(tag, reason)
        return self.waiting.pop(tag)

    def note_answered(self, tag: str) -> None:
        """As `close`, for an item that may have been answered before it could be added."""
        self._remember(tag, _ANSWERED)
        self.waiting.pop(tag, None)

    def _remember(self, tag: str, reason: str) -> None:
        self.inherited.discard(tag)
        self.closed[tag] = reason
        if len(self.closed) > _REMEMBERED:
            self.closed.popitem(last=False)

    def _known(self, tag: str) -> str:
        """Text output and feedback lines spell the white space in an id as `%20` and the like."""
        return tag if tag in self.waiting else unword(tag)
