"""A batch of simulated or logged rounds, read for a bandit's compiled loop.

Only plain rounds are taken. The others, bad ones included, are left to be read one at a time.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from iml_vw.actions.base import ActionSet
from iml_vw.actions.catalog import Catalog
from iml_vw.actions.menu import fingerprints
from iml_vw.base.errors import DataError
from iml_vw.features.context import NO_FEATURES, feature_key
from iml_vw.learners.rounds import NONE, Played, Rounds
from iml_vw.logs.rounds import logged_round
from iml_vw.streams.records import Example
from iml_vw.streams.vw.adf import Requests, split_head
from iml_vw.streams.vw.labels import action_label, split_tag
from iml_vw.streams.vw.text import Lines

_NOT_PLAIN = (NONE,) * 5
_BAR, _END, _FIRST, _LAST, _FAULT = range(1, 6)


class PlainRounds:
    """The `rounds` of a batch, and for each one its tag, its actions' ids if they are more than
    their places, and the probability in its log."""

    def __init__(self, batch: Lines | Requests, actions: ActionSet, simulate: bool) -> None:
        self.batch, self.actions, self.simulate = batch, actions, simulate
        lines = batch if isinstance(batch, Lines) else batch.lines
        starts = np.append(lines.table[:, _FIRST], len(lines.keys))
        self.heads = _heads(lines)
        self.payoffs, self.paying, self.paid = [0], list[int](), list[float]()
        self.tags: dict[int, str | None] = {}
        self.ids: dict[int, list[str]] = {}
        self.propensities: list[float | None] = []  # by payoff
        if isinstance(batch, Lines):
            self.items, table = starts[:0], list(self._of_lines())
        else:
            self.items = fingerprints(starts, lines.keys, lines.values)
            self.is_bare = (starts[1:] == starts[:-1]).tolist()
            table = [self._request(at, span) for at, span in enumerate(batch.spans())]
        features = starts, lines.keys, lines.values, self.items
        payoffs = np.array(self.payoffs), np.array(self.paying, int), np.array(self.paid, float)
        self.rounds = Rounds(*features, np.array(table, int).reshape(-1, 5), *payoffs)
        self.played = Played.room_for(self.rounds)

    def id_of(self, at: int, key: int) -> str:
        """The id of an action of one round."""
        if isinstance(self.actions, Catalog):
            return self.actions.id_of(key)
        return self.ids[at][key] if at in self.ids else str(key)

    def _payoff(self, rewards: dict[int, float], propensity: float | None) -> tuple[int, int]:
        """The logged action and the payoff's number, as `Rounds.table` has them."""
        self.paying += rewards
        self.paid += rewards.values()
        self.payoffs.append(len(self.paying))
        self.propensities.append(propensity)
        return NONE if self.simulate else self.paying[-1], len(self.payoffs) - 2

    def _of_lines(self) -> Iterable[tuple[int, ...]]:
        known: dict[str, tuple[int, int] | None] = {}
        for at, head in enumerate(self.heads):
            tag, words = split_tag(head or "")
            if len(words) == 1 and words[0] not in known:
                known[words[0]] = self._label(words[0])
            if len(words) == 1 and (payoff := known[words[0]]):
                self.tags[at] = tag
                yield at, NONE, NONE, *payoff
            else:
                yield _NOT_PLAIN

    def _label(self, label: str) -> tuple[int, int] | None:
        catalog = self.actions
        if not isinstance(catalog, Catalog) or "=" in label or label[0] == "'":
            return None
        try:
            if self.simulate:
                return self._payoff(dict.fromkeys(catalog.right_rows(label), 1.0), None)
            logged = logged_round(Example(0, None, label, 1.0, NO_FEATURES), catalog)
        except DataError:
            return None
        return self._payoff({catalog.row_of(logged.action): logged.reward}, logged.probability)

    def _request(self, at: int, span: tuple[int, int] | None) -> tuple[int, ...]:
        if span is None or None in (heads := self.heads[span[0] : span[1]]):
            return _NOT_PLAIN
        (first, end), context = span, NONE
        tag, words = split_head(heads[0] or "")
        if words == ("shared",) and tag != "graph":
            context, first, heads, self.tags[at] = first, first + 1, heads[1:], tag
        if not heads or any(self.is_bare[first:end]):
            return _NOT_PLAIN
        rewards, propensity, ids = {}, None, None
        for place, head in enumerate(heads):
            if not head:
                continue
            if (action := _action(head)) is None:
                return _NOT_PLAIN
            name, key, outcome = action
            if outcome:
                rewards[place], propensity = outcome
            if name is not None and name != str(place):
                ids = ids or list(map(str, range(len(heads))))
                ids[place], self.items[first + place] = name, key
        if ids:
            self.ids[at] = ids
        is_labelled = bool(rewards) if self.simulate else len(rewards) == 1
        if not is_labelled or (ids and len(set(ids)) < len(ids)):
            return _NOT_PLAIN
        return context, first, end, *self._payoff(rewards, propensity)


def _heads(lines: Lines) -> list[str | None]:
    """The text before each line's bar; None for a line that is faulty, has no bar, or is news."""
    table, block = lines.table, lines.block
    try:
        block.decode()
    except UnicodeDecodeError:
        return [None] * len(table)
    is_sound = (table[:, _FAULT] == 0) & (table[:, _BAR] < table[:, _END])
    heads: list[str | None] = np.where(is_sound, np.array("", object), np.array(None)).tolist()
    rows = np.flatnonzero(is_sound & (table[:, 0] < table[:, _BAR]))
    for row, (start, bar) in zip(rows.tolist(), table[rows, :2].tolist(), strict=True):
        head = block[start:bar].decode()
        heads[row] = None if head.startswith(("feedback ", "action ")) else head
    return heads


@lru_cache(maxsize=4096)
def _action(head: str) -> tuple[str | None, int, tuple[float, float] | None] | None:
    """An action's id and its hash, and its reward and probability if it has a label."""
    name, words = split_head(head)
    try:
        label = action_label("", words)
    except DataError:  # as for any other grammar, and for a second `shared`
        return None
    _, cost, probability = (label or "::").split(":")
    outcome = (0.0 - float(cost), float(probability)) if label else None
    return name, feature_key("", name or ""), outcome
