"""Reading and writing the commonest lines of an active session in bulk."""

from collections.abc import Container, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.features.vw_scan import name_hash
from iml_vw.learners.active import ANSWER, ASKED, SCORE, UPPER, Block, Label
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.vw.text import Lines

NO_LABEL = -1
_SPACE, _MINUS, _ZERO, _POINT, _NEWLINE = b" -0.\n"
_QUOTE, _QUOTES, _EQUALS, _BACKSLASH = b"'\"=\\"
_ASK = tuple(b"ask")
_PLACES = 10**6
_NOTICES = ("feedback", "action")
_JSON = '{"id": %s, "prediction": %s, "query": %s, "score": %r, "lower": %r, "upper": %r'


class Spelling:
    """How answers spell some classes, and the labels that are read in bulk.

    `text` has each class's word and then an abstention's, at the places in `starts`. `keys` are
    the hashes of the words that can be labels, in order, and `owners` their classes.
    """

    def __init__(self, names: Sequence[Label], readable: Sequence[bool]) -> None:
        self.names = names
        words = [word(name) for name in (*names, None)]
        encoded = [text.encode(errors="surrogatepass") for text in words]
        self.text = np.frombuffer(b"".join(encoded), np.uint8)
        self.starts = np.cumsum([0, *map(len, encoded)])
        owners = [
            at for at, is_read in enumerate(readable) if is_read and words[at] not in _NOTICES
        ]
        keys = [name_hash(self.text, self.starts[at], self.starts[at + 1], 0) for at in owners]
        order = np.argsort(keys)
        self.keys, self.owners = np.array(keys, np.int64)[order], np.array(owners, np.int64)[order]

    def lines(self, block: Block, data: Vector, tags: Indices) -> list[str]:
        """The first answers of a block as text. Their tags are these ranges of `data`."""
        text = _text_lines(block.out[: len(tags)], self.text, self.starts, data, tags)
        return text.tobytes().decode(errors="surrogatepass").split("\n")

    def json_lines(self, block: Block, tags: Sequence[str]) -> list[str]:
        """The first answers of a block as JSON."""
        out, form = block.out[: len(tags)], _JSON
        names = [json_line(name) for name in (*self.names, None)]
        columns = [
            [f'"{tag}"' if tag else "null" for tag in tags],
            [names[at] for at in out[:, ANSWER].astype(int).tolist()],
            np.where(out[:, ASKED], "true", "false").tolist(),
            *out[:, SCORE : UPPER + 1].T.tolist(),
            *block.scores[: len(tags)].T.tolist(),
        ]
        if block.scores.size:
            keys = (json_line(str(name)).replace("%", "%%") for name in self.names)
            form += ', "scores": {' + ", ".join(f"{key}: %r" for key in keys) + "}"
        return list(map((form + "}").__mod__, zip(*columns, strict=True)))


class Heads(NamedTuple):
    """Each line's class or `NO_LABEL`, the range of its tag, and the first line from it on that is
    not simple. A simple line is a faultless example with at most a label and a plain tag."""

    truths: Indices
    tags: Indices
    ends: Indices

    def requests(
        self, text: bytes, row: int, end: int, in_use: Container[str]
    ) -> tuple[int, dict[str, int]]:
        """Where a run of lines must end, since an id may be in use; and by id, the places in that
        run of the examples that will wait for a label."""
        places: dict[str, int] = {}
        for start in range(row, end, 32):  # in parts, for the run may end at once
            part = slice(start, min(start + 32, end))
            pairs = zip(self.truths[part].tolist(), self.tags[part].tolist(), strict=True)
            for at, (truth, (first, last)) in enumerate(pairs, start):
                if truth == NO_LABEL and first < last:
                    if (tag := text[first:last].decode()) in places or tag in in_use:
                        return at, places
                    places[tag] = at - row
        return end, places


@lru_cache(maxsize=1)
def heads_of(lines: Lines, spelling: Spelling, needs_labels: bool) -> Heads:
    """What stands before the bars."""
    data, is_text = np.frombuffer(lines.block, np.uint8), True
    try:
        lines.block.decode()
    except UnicodeDecodeError:
        is_text = False
    known = spelling.text, spelling.starts, spelling.keys, spelling.owners
    return Heads(*_heads(data, lines.table, *known, needs_labels, is_text))


def text_line(prediction: str, score: float, query: bool) -> str:
    """An answer as text, without its id."""
    return f"{prediction} {int(score * _PLACES + 0.5) / _PLACES:.6f} {'ask' if query else '-'}"


@kernel
def _is_plain(byte: int) -> bool:
    """Whether a byte of a word means nothing to the reader, and needs no escape in JSON."""
    return _SPACE < byte < 127 and byte != _EQUALS and byte != _QUOTES and byte != _BACKSLASH


@kernel
def _heads(
    data: Vector,
    table: Indices,
    text: Vector,
    starts: Indices,
    keys: Indices,
    owners: Indices,
    needs_labels: bool,
    is_text: bool,
) -> tuple[Indices, Indices, Indices]:
    size = end = len(table)
    truths, tags = np.empty(size, np.int64), np.zeros((size, 2), np.int64)
    ends = np.empty(size, np.int64)
    for row in range(size - 1, -1, -1):
        at, bar, truth = table[row, 0], table[row, 1], NO_LABEL
        is_simple = is_text and bar < table[row, 2] and not table[row, 5]
        while is_simple and at < bar:
            first = at
            while at < bar and _is_plain(data[at]):
                at += 1
            if at == first:
                is_simple, at = data[at] == _SPACE, at + 1
            elif tags[row, 1]:
                is_simple = False
            elif at == bar or data[first] == _QUOTE:
                tags[row, 0], tags[row, 1] = first + (data[first] == _QUOTE), at
            elif truth != NO_LABEL or not len(keys):
                is_simple = False
            else:
                key, low, high = name_hash(data, first, at, 0), 0, len(keys) - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
                truth = owners[low]
                is_simple = starts[truth + 1] - starts[truth] == at - first
                for offset in range(at - first if is_simple else 0):
                    is_simple &= text[starts[truth] + offset] == data[first + offset]
        if not is_simple or (needs_labels and truth == NO_LABEL):
            end = row
        truths[row], ends[row] = truth, end
    return truths, tags, ends


@kernel
def _text_lines(out: Matrix, words: Vector, starts: Indices, data: Vector, tags: Indices) -> Vector:
    """`text_line` and the tag for each row, as bytes, with a newline between two."""
    size, abstention = 0, len(starts) - 2
    for row in range(len(out)):
        answer = abstention if out[row, ANSWER] < 0 else int(out[row, ANSWER])
        size += 15 + starts[answer + 1] - starts[answer] + tags[row, 1] - tags[row, 0]
    text, at = np.empty(size, np.uint8), 0
    for row in range(len(out)):
        answer = abstention if out[row, ANSWER] < 0 else int(out[row, ANSWER])
        for place in range(starts[answer], starts[answer + 1]):
            text[at], at = words[place], at + 1
        score = int(out[row, SCORE] * _PLACES + 0.5)
        for place in range(8, 2, -1):
            text[at + place], score = _ZERO + score % 10, score // 10
        text[at], text[at + 1], text[at + 2] = _SPACE, _ZERO + score, _POINT
        text[at + 9], text[at + 10] = _SPACE, _MINUS
        if out[row, ASKED]:
            text[at + 10], text[at + 11], text[at + 12] = _ASK
            at += 2
        at += 11
        if tags[row, 0] < tags[row, 1]:
            text[at], at = _SPACE, at + 1
            for place in range(tags[row, 0], tags[row, 1]):
                text[at], at = data[place], at + 1
        text[at], at = _NEWLINE, at + 1
    return text[: at - 1]
