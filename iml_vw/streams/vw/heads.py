"""What stands before the bars of a block's lines, where that is simple, found by a kernel.

It only cuts words out. What each different word means is asked once of the ordinary reader.
"""

from typing import NamedTuple

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.compiled import kernel, light_kernel
from iml_vw.streams.vw.text import Lines

ODD, EXAMPLE, FEEDBACK = range(3)
"""The kinds of line: `[word] ['tag] |...` without a fault, `feedback tag word`, and all others."""

NO_WORD = -1

_SPACE, _TAB, _QUOTE, _QUOTES, _EQUALS, _BACKSLASH = b" \t'\"=\\"
_FEEDBACK, _SHARED = np.frombuffer(b"feedback", np.uint8), np.frombuffer(b"shared", np.uint8)


class Heads(NamedTuple):
    """For each line: its kind, the number of its word in `vocabulary`, and the range of its tag.

    A tag is ASCII, and needs no escape in text or in JSON. `text` is the block with one character
    for each byte, from which tags can be cut.
    """

    kinds: Indices
    words: Indices
    tags: Indices
    vocabulary: list[str]
    text: str


def heads_of(lines: Lines, *, multiline: bool = False) -> Heads:
    """In the multi-line format, `shared` is a word even if it touches the bar."""
    block = lines.block
    kinds, words, tags, places = _cut(np.frombuffer(block, np.uint8), lines.table, multiline)
    if not block.isascii():
        try:
            block.decode()
        except UnicodeDecodeError:
            kinds[:] = ODD
    vocabulary = [block[start:end].decode(errors="replace") for start, end in places.tolist()]
    return Heads(kinds, words, tags, vocabulary, block.decode("latin-1"))


def is_label(word: str) -> bool:
    """Whether the ordinary reader takes this word of an example for its label."""
    is_one = word.split() == [word] and "=" not in word
    return is_one and word not in ("feedback", "action")


@light_kernel
def spells(data: Vector, start: int, end: int, word: Vector) -> bool:
    """Whether a range of the data is this word."""
    if end - start != len(word):
        return False
    for at in range(len(word)):  # noqa: SIM110, since numba has no generators
        if data[start + at] != word[at]:
            return False
    return True


@light_kernel
def _next_word(data: Vector, at: int, end: int) -> tuple[int, int]:
    """Its range, which is empty at the end and at a control character."""
    while at < end and (data[at] == _SPACE or data[at] == _TAB):
        at += 1
    start = at
    while at < end and data[at] > _SPACE:
        at += 1
    return start, at


@light_kernel
def _is_plain(data: Vector, start: int, end: int) -> bool:
    is_plain = True
    for byte in data[start:end]:
        is_plain &= (byte < 127) & (byte != _EQUALS) & (byte != _QUOTES) & (byte != _BACKSLASH)
    return is_plain


@light_kernel
def _number_of(
    data: Vector, start: int, end: int, known: Indices, places: Indices, count: int
) -> int:
    """A word's number, from a hash table. A new word gets the number `count`."""
    place = 0
    for byte in data[start:end]:
        place = ((place + int(byte)) * 0x9E3779B1 >> 8) & 0xFFFFFFF
    while known[place & (len(known) - 1)] != NO_WORD:
        number = known[place & (len(known) - 1)]
        if spells(data, start, end, data[places[number, 0] : places[number, 1]]):
            return number
        place += 1
    known[place & (len(known) - 1)], places[count, 0], places[count, 1] = count, start, end
    return count


@light_kernel
def _head(
    data: Vector, at: int, bar: int, end: int, multiline: bool
) -> tuple[int, int, int, int, int]:
    """A line's kind, the range of its word, and that of its tag."""
    first = _next_word(data, at, bar)
    second = _next_word(data, first[1], bar)
    kind, word, tag, last = EXAMPLE, first, second, second[1]
    if bar == end:
        word = _next_word(data, last, bar)
        is_feedback = spells(data, first[0], first[1], _FEEDBACK) and word[0] < word[1]
        kind, last = FEEDBACK if is_feedback else ODD, word[1]
    elif second[0] < second[1]:
        is_tag = second[1] == bar or data[second[0]] == _QUOTE
        kind = EXAMPLE if is_tag and data[first[0]] != _QUOTE else ODD
    elif first[1] == bar or data[first[0]] == _QUOTE:
        is_shared = multiline and spells(data, first[0], first[1], _SHARED)
        word, tag = (first, second) if is_shared else (second, first)
    if _next_word(data, last, bar)[0] < bar or not _is_plain(data, tag[0], tag[1]):
        kind = ODD
    return kind, word[0], word[1], tag[0] + (tag[0] < tag[1] and data[tag[0]] == _QUOTE), tag[1]


@kernel
def _cut(
    data: Vector, table: Indices, multiline: bool
) -> tuple[Indices, Indices, Indices, Indices]:
    size, room, count = len(table), 2, 0
    while room < 2 * size:
        room *= 2
    kinds, words = np.empty(size, np.int64), np.empty(size, np.int64)
    tags, places = np.empty((size, 2), np.int64), np.empty((size, 2), np.int64)
    known = np.empty(room, np.int64)
    known.fill(NO_WORD)
    for row in range(size):
        line = table[row, 0], table[row, 1], table[row, 2]
        kind, start, end, tags[row, 0], tags[row, 1] = _head(
            data, line[0], line[1], line[2], multiline
        )
        kinds[row], words[row] = ODD if table[row, 5] else kind, NO_WORD
        if kinds[row] != ODD and start < end:
            words[row] = _number_of(data, start, end, known, places, count)
            count += words[row] == count
    return kinds, words, tags, places[:count]
