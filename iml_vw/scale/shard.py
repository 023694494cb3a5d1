"""The learners of some keys, each in its own state folder. One worker holds one shard."""

import os
import re
import socket
import warnings
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from iml_vw.base.errors import SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.durable import Durable
from iml_vw.runtime.sessions.base import Answer, Session
from iml_vw.streams.answers import json_line

_UNSAFE = re.compile(r"[^a-z0-9_-]")
_LINE_NUMBER = re.compile(r"^line \d+: ")

Parcel = dict[str, tuple[int, list[str]]]
"""Lines by key, with the number that the first has among all that the key was ever sent."""

Learner = TypeVar("Learner")


class Refusal(NamedTuple):
    """Why a line could not be taken."""

    cause: str


Reply = str | Refusal | None


def folder_name(key: str) -> str:
    """A key as a file name that is its own, even where file names ignore case.

    >>> folder_name("shop-7"), folder_name("../FR")
    ('shop-7', '%2E%2E%2F%46%52')
    """
    return _UNSAFE.sub(lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), key)


class Keyed(ABC, Generic[Learner]):
    """Holds nothing that is not on disk, so a call that a kill cut short can be made again.

    Parameters
    ----------
    folder
        Holds a state folder for each key.
    start
        Makes the session of a key that is new.
    home
        The working folder, in which `start` looks for its files.
    most_open
        How many learners stay in memory. The one that was idle longest makes room.
    settings
        Those of `Session.adjust`, which may differ from one run to the next.
    witness
        A file that the router has just made in `folder`. A worker that cannot see it has another
        folder under that name, in which every key would start afresh.
    **options
        Those of `StateFolder`.
    """

    def __init__(
        self,
        folder: str,
        start: Callable[[str], Session],
        home: str,
        *,
        most_open: int,
        settings: JsonObject,
        witness: str | None = None,
        **options: Any,
    ) -> None:
        with suppress(OSError):  # `call` says so, where Ray would only report a dead actor
            os.chdir(home)
        self._shared = [home, witness] if witness else []
        self._folder, self._start, self._options = Path(folder), start, options
        self._most_open, self._settings = most_open, settings
        self._open: OrderedDict[str, Learner] = OrderedDict()

    def call(self, method: str, *arguments: object) -> tuple[object, list[str]]:
        """A method's result, with its warnings, which a worker has no terminal to show."""
        if missing := [path for path in self._shared if not os.path.exists(path)]:
            unseen = missing[0] if missing[0] == self._shared[0] else f"--state {self._folder}"
            raise SettingError(
                f"a worker on {socket.gethostname()} cannot see {unseen}: every machine needs the"
                " working folder and the state on a shared file system, at the same paths"
            )
        with warnings.catch_warnings(record=True) as caught:
            result = getattr(self, method)(*arguments)
        return result, [str(warning.message) for warning in caught]

    def close(self) -> None:
        """Let go of every folder."""
        with ExitStack() as stack:
            while self._open:
                stack.callback(self._let_go, *self._open.popitem())

    def _folder_of(self, key: str) -> Path:
        return self._folder / folder_name(key)

    def _learner(self, key: str) -> Learner:
        if key not in self._open:
            if len(self._open) >= self._most_open:
                self._let_go(*self._open.popitem(last=False))
            self._open[key] = self._opened(key)
        self._open.move_to_end(key)
        return self._open[key]

    @abstractmethod
    def _opened(self, key: str) -> Learner: ...

    @abstractmethod
    def _let_go(self, key: str, learner: Learner) -> None: ...


class Shard(Keyed[Durable]):
    """The shard of `route`, whose learners take numbered lines, and reply as text or JSON."""

    def __init__(self, *arguments: Any, as_json: bool, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._as_json = as_json

    def taken(self, keys: Sequence[str]) -> dict[str, int]:
        """How many lines each key's learner has taken."""
        return {
            key: self._learner(key).lines if self._folder_of(key).exists() else 0 for key in keys
        }

    def feed(self, parcel: Parcel) -> dict[str, list[Reply]]:
        """A reply for each line. Lines that were taken before are answered as they were then."""
        replies = {}
        for key, (first, lines) in parcel.items():
            learner = self._learner(key)
            answers = learner.feed(lines, first_line=first)
            replies[key] = [self._reply(learner, answer) for answer in answers]
        return replies

    def summaries(self, keys: Sequence[str]) -> dict[str, JsonObject]:
        """What `--summary` would hold for each key."""
        return {key: self._learner(key).summary() for key in keys}

    def _opened(self, key: str) -> Durable:
        learner = Durable(self._folder_of(key), lambda: self._start(key), **self._options)
        if not learner.session.adjust(**self._settings):
            return learner
        learner.close()  # the journal does not hold settings, so they go into a snapshot
        return Durable(self._folder_of(key), **self._options)

    def _let_go(self, key: str, learner: Durable) -> None:
        learner.close()

    def _reply(self, learner: Durable, answer: Answer | None) -> Reply:
        if answer is None:
            return None
        if answer.keys() == {"id", "error"}:
            return Refusal(_LINE_NUMBER.sub("", answer["error"]))
        return json_line(answer) if self._as_json else learner.session.text(answer)
