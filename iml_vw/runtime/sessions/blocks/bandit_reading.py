"""A batch of VW text as steps for a bandit's compiled loop.

Only plain records become steps. The others, bad ones included, are left to be read one at a time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision, Forecast
from iml_vw.actions.menu import MenuDecision, fingerprints
from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.errors import DataError
from iml_vw.features.context import NO_FEATURES, Features
from iml_vw.learners.steps import ASK, BLANK, CHOICE, NONE, TELL, Steps
from iml_vw.logs.rounds import logged_round
from iml_vw.runtime.sessions.bandit_lines import rewards_in
from iml_vw.runtime.sessions.blocks import menus
from iml_vw.streams.records import Example
from iml_vw.streams.vw import heads
from iml_vw.streams.vw.adf import Requests
from iml_vw.streams.vw.text import Lines

OTHER, LABELLED, REQUEST, FEEDBACK = range(4)
"""The forms of a record. A labelled one is a simulated round, or else a logged one."""

_ANY_DECISION = Decision("", None, NO_FEATURES)


class Reading(ABC):
    """Record r has two of the `steps`: 2r may ask, and 2r + 1 may tell.

    For each record, `forms` has its form, `ends` the first later one that cannot be in a run with
    it, and `propensities` the probability in its log, or 0. Feedback has no source yet.
    """

    steps: Steps
    forms: Indices
    propensities: Vector
    _head_lines: Indices  # the line that has a record's context and its tag, or NONE

    def __init__(self, lines: Lines, multiline: bool, simulate: bool) -> None:
        self.lines, self.simulate = lines, simulate
        self.heads = heads.heads_of(lines, multiline=multiline)

    @abstractmethod
    def ids(self, records: Indices, actions: Indices) -> list[str]:
        """The ids of the actions that were chosen for some records."""

    @abstractmethod
    def decision(self, record: int) -> Decision:
        """The decision of a record that has asked, as `choose` would have given it."""

    @cached_property
    def tags(self) -> Sequence[str]:
        """Each record's tag, which may be empty."""
        ranges, text = self.heads.tags[self._head_lines], self.heads.text
        ranges[self._head_lines == NONE] = 0
        if (ranges[:, 0] == ranges[:, 1]).all():
            return [""] * len(ranges)
        return [text[start:end] for start, end in ranges.tolist()]

    def _lay_out(self, forms: Indices, firsts: Indices | int, ends: Indices | int) -> Vector:
        """The table of steps, but for what labels say. The numbers are of the actions' lines."""
        table, lines = np.empty(2 * len(forms), BLANK.dtype), self._head_lines
        table.view(np.int64).reshape(len(table), -1)[:] = BLANK[None].view(np.int64)
        asks, tells, words = table[::2], table[1::2], self.heads.words[lines]
        spans = self.lines.table[lines, 3:5] * (lines != NONE)[:, None]
        for half in (asks, tells):
            half["start"], half["stop"] = spans[:, 0], spans[:, 1]
            half["first"], half["end"] = firsts, ends
        if self.simulate:
            forms = np.where(forms == LABELLED, LABELLED, OTHER)
        elif (is_feedback := forms == FEEDBACK).any():
            rewards = np.array(list(map(_reward_in, self.heads.vocabulary)))[words[is_feedback]]
            tells["reward"][is_feedback] = rewards
            forms[is_feedback] = np.where(np.isnan(rewards), OTHER, FEEDBACK)
        table["source"] = np.arange(len(table)) & (-2 if self.simulate else -1)
        asks["kind"] = ASK * ((forms == LABELLED) | (forms == REQUEST))
        tells["kind"] = TELL * (forms % 2)
        runs = np.minimum(forms, REQUEST)
        changes = np.append(np.flatnonzero(runs[1:] != runs[:-1]) + 1, len(runs))
        self.forms, self.ends = forms, changes.repeat(np.diff(changes, prepend=0))
        return table

    def _features(self, line: int) -> Features:
        return (
            NO_FEATURES
            if line == NONE
            else self.lines.features(*self.lines.table[line, 1:5].tolist())
        )


class CatalogReading(Reading):
    """A record is a line."""

    def __init__(self, lines: Lines, catalog: Catalog, simulate: bool) -> None:
        super().__init__(lines, False, simulate)
        self.catalog, self._head_lines = catalog, np.arange(len(lines.table))
        kinds, words = self.heads.kinds, self.heads.words
        labels = [*map(self._label, self.heads.vocabulary), ([], 0.0, 0.0)]  # the last for no word
        counts = np.array([len(rows) for rows, _, _ in labels])
        forms = np.where(words == heads.NO_WORD, REQUEST, LABELLED * (counts > 0)[words])
        forms = np.where(kinds == heads.EXAMPLE, forms, FEEDBACK * (kinds == heads.FEEDBACK))
        table = self._lay_out(forms, NONE, NONE)
        tells, paid = table[1::2], counts.cumsum()[words]
        paying = np.array([row for rows, _, _ in labels for row in rows] + [NONE])
        rewards, self.propensities = np.array([label[1:] for label in labels])[words].T
        if simulate:
            tells["pays"], tells["paid"] = paid - counts[words], paid
        else:
            tells["action"] = paying[paid - 1]
            tells["reward"][forms == LABELLED] = rewards[forms == LABELLED]
        self.steps = Steps(
            table, lines.keys, lines.values, paying=paying, rewards=np.ones(len(paying))
        )

    def ids(self, records: Indices, actions: Indices) -> list[str]:
        return list(map(self.catalog.id_of, actions.tolist()))

    def decision(self, record: int) -> Decision:
        row, chance, estimate, rounds, number = self.steps.table.item(2 * record)[CHOICE]
        memo = Forecast(estimate, self.catalog.embeddings[row].astype(float), rounds, number)
        return Decision(self.catalog.id_of(row), chance, self._features(record), memo)

    def _label(self, word: str) -> tuple[list[int], float, float]:
        """The rows that a truth lists; or a logged row, its reward and its probability."""
        try:
            if not heads.is_label(word):
                return [], 0.0, 0.0
            if self.simulate:
                return self.catalog.right_rows(word), 0.0, 0.0
            logged = logged_round(Example(0, None, word, 1.0, NO_FEATURES), self.catalog)
        except DataError:
            return [], 0.0, 0.0
        return [self.catalog.row_of(logged.action)], logged.reward, logged.probability or 0.0


class MenuReading(Reading):
    """A record is a request in the multi-line format, or a line between two."""

    def __init__(self, requests: Requests, simulate: bool) -> None:
        super().__init__(lines := requests.lines, True, simulate)
        starts = np.append(lines.table[:, 3], len(lines.keys))
        items = fingerprints(starts, lines.keys, lines.values)
        meanings = np.array([*map(menus.meaning_of, self.heads.vocabulary), (0, 0.0, 0.0)])
        data, roles = np.frombuffer(lines.block, np.uint8), meanings[:, 0].astype(int)
        records, labelled = menus.read_requests(
            data, requests.spans(), starts, self.heads[:3], roles, items
        )
        self._head_lines, self._firsts, ends, pays, paid = records.T
        forms = np.select(
            [ends == NONE, ends == self._firsts, paid == pays, (paid == pays + 1) | simulate],
            [OTHER, FEEDBACK, REQUEST, LABELLED],
        )
        table = self._lay_out(forms, self._firsts, ends)
        tells, is_labelled = table[1::2], self.forms == LABELLED
        _, rewards, propensities = meanings[self.heads.words[labelled]].T.copy()
        paying = labelled - self._firsts.repeat(paid - pays)
        self.propensities = np.zeros(len(forms))
        if simulate:
            tells["pays"], tells["paid"] = pays, paid
        else:
            labels = pays[is_labelled]
            tells["action"][is_labelled] = paying[labels]
            tells["reward"][is_labelled] = rewards[labels]
            self.propensities[is_labelled] = propensities[labels]
        self.steps = Steps(
            table, lines.keys, lines.values, starts, items, paying=paying, rewards=rewards
        )

    def ids(self, records: Indices, actions: Indices) -> list[str]:
        lines, text = self._firsts[records] + actions, self.heads.text
        tags = self.heads.tags[lines]
        triples = zip(tags[:, 0].tolist(), tags[:, 1].tolist(), actions.tolist(), strict=True)
        return [text[start:end] or str(place) for start, end, place in triples]

    def decision(self, record: int) -> Decision:
        place, chance, estimate, rounds, number = self.steps.table.item(2 * record)[CHOICE]
        line = self._firsts.item(record) + place
        (start, end), action = self.heads.tags[line].tolist(), self._features(line)
        memo, context = (
            Forecast(estimate, action, rounds, number),
            self._features(self._head_lines.item(record)),
        )
        return MenuDecision(
            self.heads.text[start:end] or str(place), chance, context, memo, place, action
        )


@lru_cache(maxsize=1024)
def _reward_in(word: str) -> float:
    """The reward in the last word of feedback, or NaN."""
    name, _, value = word.partition("=")
    try:
        return rewards_in({name: value}, _ANY_DECISION, ())[0] if word.isascii() else math.nan
    except DataError:
        return math.nan
