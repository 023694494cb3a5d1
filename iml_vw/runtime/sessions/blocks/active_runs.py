"""Runs of plain lines through an active learner's compiled loop, with a session's books."""

from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices
from iml_vw.features.context import Features
from iml_vw.learners.active import ANSWER, ANSWER_COLUMNS, ASKED, BEST, Block
from iml_vw.runtime.sessions.blocks.active_lines import Spelling
from iml_vw.streams.vw.heads import EXAMPLE, FEEDBACK, NO_WORD, Heads, heads_of
from iml_vw.streams.vw.text import Lines

if TYPE_CHECKING:
    from iml_vw.runtime.sessions.active import ActiveSession

FEWEST_LINES = 4
"""Fewer are answered sooner one by one."""

_NO_LABEL = -1
_MOST_SCORES = 2**20


class _Reading(NamedTuple):
    """For each line: its class or `_NO_LABEL`; whether it is feedback; whether it opens or closes a
    wait; and the first line from it on that is not plain."""

    heads: Heads
    truths: Indices
    is_late: Indices
    is_live: Indices
    ends: Indices


@lru_cache(maxsize=1)
def _read(lines: Lines, spelling: Spelling, simulate: bool, frozen: bool) -> _Reading:
    heads = heads_of(lines)
    known = [spelling.labels.get(word, _NO_LABEL) for word in heads.vocabulary]
    truths = np.array([*known, _NO_LABEL])[heads.words]
    is_plain, is_late = heads.kinds == EXAMPLE, heads.kinds == FEEDBACK
    if simulate:
        is_plain, is_live = is_plain & (truths != _NO_LABEL), is_late
    else:
        is_request = is_plain & (heads.words == NO_WORD)
        is_plain &= is_request | (truths != _NO_LABEL)
        is_live = is_late | (is_request & (heads.tags[:, 0] < heads.tags[:, 1]))
    if not (simulate or frozen) and is_late.any():
        fields = (word.partition("=") for word in heads.vocabulary)
        known = [
            spelling.labels.get(text if name == "label" else "", _NO_LABEL)
            for name, _, text in fields
        ]
        truths[is_late] = np.array(known)[heads.words[is_late]]
        is_plain |= is_late & (truths != _NO_LABEL)
    ends = np.where(is_plain, len(truths), np.arange(len(truths)))
    return _Reading(heads, truths, is_late, is_live, np.minimum.accumulate(ends[::-1])[::-1])


def answer_lines(
    session: "ActiveSession", spelling: Spelling, lines: Lines, row: int, limit: int, as_json: bool
) -> tuple[int, list[str]]:
    """As `Session.answer_lines`."""
    reading = _read(lines, spelling, bool(session.simulate), bool(session.frozen))
    width = len(spelling.names) if as_json and not session.learner.classes.are_two else 0
    end = min(reading.ends.item(row), row + limit, row + _MOST_SCORES // max(width, 1))
    if end - row < FEWEST_LINES:
        return row, []
    keys, values, spans = lines.keys, lines.values, lines.table[row:end, 3:5].copy()
    waits: list[tuple[int, str]] = []
    if reading.is_live[row:end].any():
        end, waits, earlier = _join(session, reading, row, end, spans, len(keys))
        if earlier:
            keys = np.concatenate([keys, *(features.keys for features in earlier)])
            values = np.concatenate([values, *(features.values for features in earlier)])
    truths, is_late = reading.truths[row:end], reading.is_late[row:end]
    taught = np.full(end - row, _NO_LABEL) if session.frozen else truths
    room = np.empty((end - row, len(ANSWER_COLUMNS))), np.empty((end - row, width))
    block = Block(keys, values, spans[: end - row], taught, is_late, bool(session.simulate), *room)
    if not (size := session.learner.decide_block(block)):
        return row, []

    answers = np.flatnonzero(~is_late[:size]) if waits else slice(size)
    out, scores, tags = (
        block.out[answers],
        block.scores[answers],
        reading.heads.tags[row:end][answers],
    )
    _count(session, truths[answers], *out[:, [ANSWER, ASKED, BEST]].T.astype(np.int64))
    if waits:
        _keep(session, lines, row, block, [wait for wait in waits if wait[0] < size])
    if not len(out):
        return row + size, []
    if as_json:
        ids = [reading.heads.text[first:last] for first, last in tags.tolist()]
        return row + size, spelling.json_lines(out, scores, ids)
    return row + size, spelling.lines(out, np.frombuffer(lines.block, np.uint8), tags)


def _join(
    session: "ActiveSession", reading: _Reading, row: int, end: int, spans: Indices, size: int
) -> tuple[int, list[tuple[int, str]], list[Features]]:
    """Point the `spans` of feedback to its example. That is in the run, or else is to be put
    after the block's `size` features.

    Gives where the run must end, at an id that is in use or unknown or may expire; the place and
    the id of each line that opens or closes a wait; and the examples from before the run.
    """
    waiting, unasked, text = session.pending.waiting, session.unasked, reading.heads.text
    end = min(end, row + session.most_unasked)
    places = np.flatnonzero(reading.is_live[row:end])
    gone = {
        *islice(waiting, max(len(waiting) + len(places) - session.pending.limit, 0)),
        *islice(unasked, max(len(unasked) + len(places) - session.most_unasked, 0)),
    }
    opened: dict[str, int] = {}
    waits, earlier = list[tuple[int, str]](), list[Features]()
    columns = places, *reading.heads.tags[row + places].T, reading.is_late[row + places]
    for place, first, last, is_late in zip(*(column.tolist() for column in columns), strict=True):
        tag = text[first:last]
        if not is_late and tag not in opened and tag not in waiting:
            opened[tag] = place
        elif is_late and tag in opened:
            spans[place] = spans[opened.pop(tag)]
            gone.add(tag)
        elif (
            is_late
            and tag not in gone
            and (kept := unasked.get(tag) or waiting.get(tag))
            and kept[1] == 1
        ):
            spans[place] = size, (size := size + len(kept[0].keys))
            earlier.append(kept[0])
            gone.add(tag)
        else:
            return row + place, waits, earlier
        waits.append((place, tag))
    return end, waits, earlier


def _keep(
    session: "ActiveSession", lines: Lines, row: int, block: Block, waits: list[tuple[int, str]]
) -> None:
    """Open and close the waits of a run that has been played."""
    places = np.array([place for place, _ in waits], int)
    said = block.out[places][:, [BEST, ANSWER, ASKED]].astype(int)
    columns = block.truths[places], block.is_late[places], said, lines.table[row + places, 1:5]
    for (_, tag), truth, is_late, (best, answer, asked), line in zip(
        waits, *(column.tolist() for column in columns), strict=True
    ):
        if is_late:
            session.learned += 1
            session.close(tag, truth)
        else:
            session.wait(tag, (lines.features(*line), 1.0, best, answer), asked)


def _count(
    session: "ActiveSession", truths: Indices, answered: Indices, asked: Indices, best: Indices
) -> None:
    session.examples += len(truths)
    session.queries += int(asked.sum())
    session.abstentions += int((answered < 0).sum())
    if not (known := truths != _NO_LABEL).any():
        return
    truths, answered, best = truths[known], answered[known], best[known]
    if not session.frozen:
        session.learned += int(asked.sum()) if session.simulate else len(truths)
    session.make_room(int(truths.max()))
    counts = np.bincount(2 * truths + (best == truths), minlength=session.outcomes.size)
    session.outcomes += counts.reshape(-1, 2)
    session.answered += int((answered >= 0).sum())
    session.answered_wrongly += int(((answered >= 0) & (answered != truths)).sum())
