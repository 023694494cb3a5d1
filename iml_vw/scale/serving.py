"""The shard of `serve route`, whose learners take messages from many clients."""

import warnings
from collections.abc import Sequence
from typing import Any

from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.runtime.exchange import Exchange, Message, Refusal, Reply
from iml_vw.runtime.sessions.base import Columns
from iml_vw.runtime.sessions.pending import UnknownIdError
from iml_vw.runtime.state import StateFolder
from iml_vw.scale.shard import Keyed


class ServingShard(Keyed[Exchange]):
    """Of a learner that has made room for another, it keeps the last summary and figures."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._summaries: dict[str, JsonObject] = {}
        self._figures: dict[str, Columns] = {}

    def take(self, parcel: dict[str, Sequence[Message]]) -> dict[str, list[Reply]]:
        """A reply for each message of each key."""
        return {key: self._replies(key, messages) for key, messages in parcel.items()}

    def tidy(self) -> dict[str, None]:
        """End the decisions that have waited too long, and take the snapshots that are due."""
        for learner in self._open.values():
            learner.take([])
            learner.tidy()
        return {}

    def summaries(self) -> dict[str, JsonObject]:
        """What `--summary` would hold for each key."""
        return self._summaries | {key: learner.summary() for key, learner in self._open.items()}

    def figures(self) -> dict[str, Columns]:
        """The figures of each key."""
        return self._figures | {key: learner.figures() for key, learner in self._open.items()}

    def _replies(self, key: str, messages: Sequence[Message]) -> list[Reply]:
        is_new = key not in self._open and not self._folder_of(key).exists()
        if is_new and all(message.is_feedback for message in messages):
            return [Refusal(UnknownIdError, f"no learner has the key {key!r}")] * len(messages)
        try:
            learner = self._learner(key)
        except (DataError, SettingError) as error:  # one key's folder must not stop the others
            warnings.warn(str(error), stacklevel=1)
            cause = "this key's learner cannot be opened: see the server's log"
            return [Refusal(RuntimeError, cause)] * len(messages)
        return learner.take(messages)

    def _opened(self, key: str) -> Exchange:
        state = StateFolder(self._folder_of(key), lambda: self._start(key), **self._options)
        state.adjust(**self._settings)
        return Exchange(state.session, state)

    def _let_go(self, key: str, learner: Exchange) -> None:
        self._summaries[key], self._figures[key] = learner.summary(), learner.figures()
        learner.close()
