"""The requests of a block in the multi-line format, read by a kernel."""

from functools import lru_cache

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.compiled import kernel, light_kernel, wide
from iml_vw.base.errors import DataError
from iml_vw.features.vw_scan import name_hash
from iml_vw.learners.steps import NONE
from iml_vw.streams.vw.heads import EXAMPLE, FEEDBACK, NO_WORD, is_label, spells
from iml_vw.streams.vw.labels import action_label

_OTHER, _SHARED, _SILENT, _LABEL = range(4)
_GRAPH = np.frombuffer(b"graph", np.uint8)
_ZERO, _NINE, _COLON = b"09:"

HEAD, FIRST, END, PAYS, PAID = range(5)
"""A record's columns: its `shared` or `feedback` line, or NONE; the range of its actions' lines,
which ends at NONE if it is not simple; and the range of its labels."""


@lru_cache(maxsize=4096)
def meaning_of(word: str) -> tuple[int, float, float]:
    """A word's role in a request; and for a label, its reward and its probability."""
    if word == "shared" or not is_label(word):
        return _SHARED if word == "shared" else _OTHER, 0.0, 0.0
    try:
        label = action_label("", (word,))
    except DataError:
        return _OTHER, 0.0, 0.0
    _, cost, probability = (label or ":0:0").split(":")
    return _LABEL if label else _SILENT, 0.0 - float(cost), float(probability)


@light_kernel
def _name_actions(
    data: Vector, tags: Indices, first: int, end: int, items: Indices, names: Indices
) -> bool:
    """Give each action that has an id of its own that id's hash as its item. Gives whether the
    ids surely differ."""
    is_named = False
    for line in range(first, end):
        start, stop, names[line] = tags[line, 0], tags[line, 1], line - first
        if start == stop:
            continue
        is_number = stop - start < 10 and (data[start] != _ZERO or stop - start == 1)
        for byte in data[start:stop]:
            if byte == _COLON:
                return False
            is_number &= _ZERO <= byte <= _NINE
        names[line] = name_hash(data, start, stop, wide(0))
        if not is_number or names[line] != line - first:
            items[line], is_named = names[line], True
    for line in range(first, end if is_named else first):
        repeats = 0
        for other in range(first, line):
            repeats += names[other] == names[line]
        if repeats:
            return False
    return True


@kernel
def read_requests(
    data: Vector,
    spans: Indices,
    starts: Indices,
    heads: tuple[Indices, Indices, Indices],
    roles: Indices,
    items: Indices,
) -> tuple[Indices, Indices]:
    """A row for each record, whose lines are a row of `spans`; and the lines that have labels."""
    (kinds, words, tags), count = heads, 0
    records = np.empty((len(spans), 5), np.int64)
    labelled, names = np.empty(len(kinds), np.int64), np.empty(len(kinds), np.int64)
    for at in range(len(spans)):
        first, end, is_notice = spans[at, 0], spans[at, 1], spans[at, 2]
        head, is_simple, records[at, PAYS] = NONE, kinds[first] == FEEDBACK, count
        if is_notice:
            head, first = first, end
        else:
            if words[first] != NO_WORD and roles[words[first]] == _SHARED:
                head, first = first, first + 1
            is_simple = first < end and _name_actions(data, tags, first, end, items, names)
            if head != NONE:
                is_simple &= kinds[head] == EXAMPLE
                is_simple &= not spells(data, tags[head, 0], tags[head, 1], _GRAPH)
        for line in range(first, end):
            role = _SILENT if words[line] == NO_WORD else roles[words[line]]
            is_simple &= (
                kinds[line] == EXAMPLE and starts[line] < starts[line + 1] and role >= _SILENT
            )
            labelled[count] = line
            count += role == _LABEL
        records[at, HEAD], records[at, FIRST] = head, first
        records[at, END], records[at, PAID] = end if is_simple else NONE, count
    return records, labelled[:count]
