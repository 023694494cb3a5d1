"""Runs of plain records through a bandit's compiled loop, with the books that a session keeps."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision, Forecast
from iml_vw.base.arrays import Indices
from iml_vw.base.errors import DataError
from iml_vw.base.sums import running_sum
from iml_vw.learners.steps import Tellings
from iml_vw.runtime.sessions.blocks.bandit_reading import (
    FEEDBACK,
    LABELLED,
    OTHER,
    CatalogReading,
    MenuReading,
    Reading,
)
from iml_vw.runtime.sessions.open_decision import Open
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.vw.adf import Requests
from iml_vw.streams.vw.text import Lines

if TYPE_CHECKING:
    from iml_vw.runtime.sessions.bandit import BanditSession

_SHORTEST, _LONGEST = 8, 4_096  # live records that are planned at once, since a run may end early

_word, _json = lru_cache(4096)(word), lru_cache(4096)(json_line)


class Runs:
    """One batch. A run is of labelled records, or else of requests and feedback.

    If the loop has chosen for a labelled record but cannot learn from it, the decision is left in
    `ahead`, for the session to handle that record with.
    """

    def __init__(self, batch: Lines | Requests, session: "BanditSession") -> None:
        self.batch, actions = batch, session.learner.actions
        self.reading: Reading
        if isinstance(batch, Requests):
            self.reading = MenuReading(batch, session.simulate)
        else:
            assert isinstance(actions, Catalog)
            self.reading = CatalogReading(batch, actions, session.simulate)
        self.ahead: Decision | None = None
        self.planned = _LONGEST

    def answer(
        self, session: "BanditSession", row: int, limit: int, as_json: bool
    ) -> tuple[int, list[str]]:
        """As `Session.answer_lines`."""
        self.ahead = None
        form, end = self.reading.forms[row], min(self.reading.ends.item(row), row + limit)
        if form == OTHER or end == row:
            return row, []
        end = (self._labelled if form == LABELLED else self._live)(session, row, end)
        if end == row:
            return row, []
        asks, tags = self.reading.steps.table[2 * row : 2 * end : 2], self.reading.tags[row:end]
        asked = np.flatnonzero(self.reading.forms[row:end] != FEEDBACK)
        actions, chances = asks["action"][asked], asks["chance"][asked]
        session.examples += len(asked)
        session.known_probabilities += len(asked)
        session.total_probability = running_sum(session.total_probability, chances)
        tags = tags if len(asked) == len(tags) else [tags[at] for at in asked.tolist()]
        answers = zip(self.reading.ids(row + asked, actions), chances.tolist(), tags, strict=True)
        return end, _as_json(
            answers, actions if session.multiline else None
        ) if as_json else _as_text(answers)

    def _labelled(self, session: "BanditSession", row: int, end: int) -> int:
        steps = self.reading.steps
        end, has_asked = divmod(session.learner.take_steps(steps, 2 * row, 2 * end), 2)
        if has_asked:
            self.ahead = self.reading.decision(end)
        if end == row:
            return row
        asks, tells = steps.table[2 * row : 2 * end : 2], steps.table[2 * row + 1 : 2 * end : 2]
        rewards = tells["reward"]
        if session.simulate:
            session.add_rewards(rewards, np.ones(end - row))
        else:
            is_match = asks["action"] == tells["action"]
            session.logged.learn_many(rewards, self.reading.propensities[row:end] * is_match)
            session.note_range(rewards.min().item(), rewards.max().item())
        return end

    def _live(self, session: "BanditSession", row: int, end: int) -> int:
        if session.keeps_time or session.deferred.waiting or session.early.heap:
            return row
        reading, pending = self.reading, session.pending
        tellings = Tellings(session.learner.actions, reading.steps)
        end, answered = self._join(session, tellings, row, min(end, row + self.planned))
        end = session.learner.take_steps(tellings.done(), 2 * row, 2 * end) // 2
        self.planned = min(max(2 * (end - row), _SHORTEST), _LONGEST)

        forms, number = reading.forms[row:end], session.first_number + session.examples
        for at, (form, tag) in enumerate(
            zip(forms.tolist(), reading.tags[row:end], strict=True), row
        ):
            if form == FEEDBACK:
                pending.note_answered(tag)
                continue
            if tag and answered.get(at, end) >= end:
                pending.waiting[tag] = Open(reading.decision(at), 1.0, number)
            number += 1
        tells = reading.steps.table[2 * row + 1 : 2 * end : 2][forms == FEEDBACK]
        if len(tells):
            session.add_rewards(tells["reward"], tells["weight"])
            session.early.reported_zeros += int(
                (tells["reward"] == (session.expired_reward or 0.0)).sum()
            )
        return end

    def _join(
        self, session: "BanditSession", tellings: Tellings, row: int, end: int
    ) -> tuple[int, dict[int, int]]:
        """Point feedback to its decision. Gives where the run must end, at an id that is in use or
        unknown, or before a decision expires; and where its own requests are answered."""
        reading, waiting = self.reading, session.pending.waiting
        table, room = reading.steps.table, session.pending.limit - len(waiting)
        opened: dict[str, int] = {}
        answered: dict[int, int] = {}
        closed: set[str] = set()
        records = zip(reading.forms[row:end].tolist(), reading.tags[row:end], strict=True)
        for at, (form, tag) in enumerate(records, row):
            made = None if tag in closed else waiting.get(tag)
            if form != FEEDBACK:
                if tag and (made or tag in opened or len(opened) - len(closed) >= room):
                    end = at
                    break
                if tag:
                    opened[tag] = at
            elif tag in opened:
                answered[opened.pop(tag)] = at
            elif made and _tell(tellings, 2 * at + 1, made):
                closed.add(tag)
            else:
                end = at
                break
        if answered:
            table["source"][2 * np.array([*answered.values()]) + 1] = 2 * np.array([*answered])
        return end, answered


def _tell(tellings: Tellings, at: int, made: Open) -> bool:
    memo, reward = made.decision.memo, tellings.steps.table["reward"].item(at)
    try:
        return isinstance(memo, Forecast) and tellings.add(
            at, made.decision, memo, reward, made.weight
        )
    except DataError:  # the decision is of another run, whose catalog had that action
        return False


def _as_text(answers: Iterable[tuple[str, float, str]]) -> list[str]:
    return [
        f"{_word(action)}:{chance:.9g} {tag}" if tag else f"{_word(action)}:{chance:.9g}"
        for action, chance, tag in answers
    ]


def _as_json(answers: Iterable[tuple[str, float, str]], places: Indices | None) -> list[str]:
    form = '{"id": %s, "action": %s, "probability": %r'
    lines = [
        form % (f'"{tag}"' if tag else "null", _json(action), chance)
        for action, chance, tag in answers
    ]
    if places is None:
        return [line + "}" for line in lines]
    return [
        f'{line}, "index": {place}}}' for line, place in zip(lines, places.tolist(), strict=True)
    ]
