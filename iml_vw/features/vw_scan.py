"""A compiled scanner for the feature part of VW text, with VW's own hashes.

It refuses what VW would read as something else: `x:1,5`, `x:nan`, `x:1e999`, `x:`.
"""

import re
from typing import Any

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.compiled import kernel, light_kernel, wide
from iml_vw.base.errors import shown
from iml_vw.base.limits import FEATURES
from iml_vw.base.numbers import LARGEST

_place: Any = np.uint64  # as an index it saves the test for a negative one
_BAR, _COLON, _SPACE, _TAB, _RETURN, _NEWLINE = b"|: \t\r\n"
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _E = b"+-.09e"
_LOWER_CASE = 0x20
_MASK = 0xFFFFFFFF
_INF, _NAN = int.from_bytes(b"inf"), int.from_bytes(b"nan")
_POWERS = np.array([float(10**power) for power in range(309)])

_NOT_A_NUMBER, _NOT_FINITE, _NO_VALUE, _BAD_NAMESPACE, _TOO_MANY, _CONTROL, _TOUCHES = range(1, 8)
_CAUSES = {
    _NOT_A_NUMBER: "the value in {} is not a number (a decimal takes a point, a category an '=')",
    _NOT_FINITE: f"the value in {{}} must be a finite number within ±{LARGEST:g}",
    _NO_VALUE: "the feature {} has no value after its ':'",
    _BAD_NAMESPACE: "the namespace {} needs a name before its ':' and a finite weight after it",
    _TOO_MANY: f"more than {FEATURES:,} features on one line, the limit, at {{}}",
    _CONTROL: "a control character in {}: is this a text file?",
    _TOUCHES: "put a space after {}: VW would read the '|' as a part of its value",
}


def cause(fault: int, data: bytes, position: int) -> str:
    """Put into words a fault that `scan` found in the token at `position`."""
    token = re.split(rb"[ \t\r\n|]", data[position : position + 200])[0]
    return _CAUSES[fault].format(shown(token.decode(errors="replace")))


@kernel
def _scramble(block: int) -> int:
    block = (block * 0xCC9E2D51) & _MASK
    block = ((block << 15) | (block >> 17)) & _MASK
    return (block * 0x1B873593) & _MASK


@light_kernel
def name_hash(data: Vector, start: int, end: int, seed: int) -> int:
    """VW's hash of a name: digits are a number added to the seed, all else is MurmurHash3."""
    number = 0
    for at in range(start, end):
        if not _ZERO <= data[_place(at)] <= _NINE:
            break
        number = (10 * number + wide(data[_place(at)]) - _ZERO) & _MASK
    else:
        return (number + seed) & _MASK

    state = seed
    block = 0
    for at in range(end - start):
        block |= wide(data[_place(start + at)]) << (8 * (at & 3))
        if at & 3 == 3:
            state ^= _scramble(block)
            state = ((state << 13) | (state >> 19)) & _MASK
            state = (state * 5 + 0xE6546B64) & _MASK
            block = 0
    state ^= _scramble(block) ^ (end - start)
    state = ((state ^ (state >> 16)) * 0x85EBCA6B) & _MASK
    state = ((state ^ (state >> 13)) * 0xC2B2AE35) & _MASK
    return state ^ (state >> 16)


@kernel
def is_blank(byte: int) -> bool:
    """Whether a byte is white space within a line."""
    return (byte == _SPACE) | (byte == _TAB) | (byte == _RETURN)


@light_kernel
def _name_end(data: Vector, at: int, end: int) -> int:
    while (
        at < end
        and data[_place(at)] > _SPACE
        and data[_place(at)] != _BAR
        and data[_place(at)] != _COLON
    ):
        at += 1
    return at


@light_kernel
def _number(data: Vector, at: int, end: int) -> float:
    """The decimal number that fills `data[at:end]`, or NaN."""
    sign = -1.0 if at < end and data[_place(at)] == _MINUS else 1.0
    if at < end and (data[_place(at)] == _MINUS or data[_place(at)] == _PLUS):
        at += 1
    mantissa, exponent, digits, fraction = 0, 0, 0, 0
    while at < end:
        if _ZERO <= data[_place(at)] <= _NINE:
            digits += 1
            if mantissa < 10**17:
                mantissa = 10 * mantissa + wide(data[_place(at)]) - _ZERO
                exponent -= fraction
            else:
                exponent += 1 - fraction
        elif data[_place(at)] == _POINT and not fraction:
            fraction = 1
        else:
            break
        at += 1
    if digits and at + 1 < end and data[_place(at)] | _LOWER_CASE == _E:
        direction = -1 if data[at + 1] == _MINUS else 1
        at += 2 if data[at + 1] == _MINUS or data[at + 1] == _PLUS else 1
        power, digits = 0, 0
        while at < end and _ZERO <= data[_place(at)] <= _NINE:
            power = min(10 * power + wide(data[_place(at)]) - _ZERO, 10**9)
            digits += 1
            at += 1
        exponent += direction * power
    if at < end or not digits:
        return np.nan
    if exponent < 0:
        return sign * mantissa / _POWERS[min(-exponent, 308)]
    return sign * mantissa * _POWERS[min(exponent, 308)]


@light_kernel
def _word_fault(data: Vector, at: int, end: int) -> int:
    """0 if VW reads this value as a word. It finds a number in `1,5`, `-`, `E`, `nan`, `info`."""
    first = at
    if data[_place(at)] == _MINUS or data[_place(at)] == _PLUS:
        at += 1
    if at + 3 <= end:
        letters = 0
        for offset in range(3):
            letters = (letters << 8) | wide(data[at + offset]) | _LOWER_CASE
        if (letters == _INF) | (letters == _NAN):
            return _NOT_FINITE
    if at < end and data[_place(at)] == _POINT:
        at += 1
    if at == end or _ZERO <= data[_place(at)] <= _NINE:
        return _NOT_A_NUMBER
    if data[first] == _PLUS or data[_place(at)] | _LOWER_CASE != _E:
        return 0
    at += 2 if at + 1 < end and data[at + 1] == _MINUS else 1
    while at < end and _ZERO <= data[_place(at)] <= _NINE:
        at += 1
    return _NOT_A_NUMBER if at == end else 0


@light_kernel
def _scan_line(
    data: Vector, at: int, end: int, keys: Indices, values: Vector, count: int
) -> tuple[int, int, int]:
    """Append one line's features. Gives the new count, a fault (0 for none) and its position."""
    limit = count + FEATURES
    seed, weight, unnamed, opening = 0, 1.0, 0, False
    while at < end:
        if data[_place(at)] == _BAR or is_blank(data[_place(at)]):
            opening = data[_place(at)] == _BAR
            if opening:
                seed, weight, unnamed = 0, 1.0, 0
            at += 1
            continue
        start = at
        at = split = _name_end(data, at, end)
        valued = at < end and data[_place(at)] == _COLON
        value = 1.0
        if valued:
            at = _name_end(data, split + 1, end)
            value = _number(data, split + 1, at)
        if at < end and data[_place(at)] != _BAR and not is_blank(data[_place(at)]):
            return count, _NOT_A_NUMBER if data[_place(at)] == _COLON else _CONTROL, start
        key = name_hash(data, start, split, seed)
        if opening:
            if split == start or not abs(value) <= LARGEST:
                return count, _BAD_NAMESPACE, start
            seed, weight, opening = key, value, False
            continue
        if np.isnan(value):
            fault = _NO_VALUE if at == split + 1 else _word_fault(data, split + 1, at)
            if fault or (at < end and data[_place(at)] == _BAR):
                return count, fault or _TOUCHES, start
            # VW does not give a word the weight of its namespace.
            key, value = name_hash(data, split + 1, at, key), 1.0
        else:
            value *= weight
            if split == start:
                key = (seed + unnamed) & _MASK
                unnamed += 1
        if not abs(value) <= LARGEST:
            return count, _NOT_FINITE, start
        if count == limit:
            return count, _TOO_MANY, start
        keys[count], values[count] = key, value
        count += 1
    return count, 0, 0


@kernel
def scan(data: Vector) -> tuple[Indices, Indices, Vector]:
    """Scan whole lines of UTF-8. Gives a table with a row for each line, keys and values.

    A row holds where the line starts, where its first bar is (its end, if it has none), where it
    ends, the range of its features in keys and values, a fault (0 for none) and its position.
    """
    size = len(data)
    lines = 1
    for at in range(size - 1):
        lines += data[_place(at)] == _NEWLINE
    table = np.empty((lines, 7), np.int64)
    keys, values = np.empty(size // 2 + 1, np.int64), np.empty(size // 2 + 1)
    start, count = 0, 0
    for row in table:
        bar = start
        while bar < size and data[_place(bar)] != _BAR and data[_place(bar)] != _NEWLINE:
            bar += 1
        end = bar
        while end < size and data[_place(end)] != _NEWLINE:
            end += 1
        row[0], row[1], row[2], row[3] = start, bar, end, count
        count, row[5], row[6] = _scan_line(data, bar, end, keys, values, wide(count))
        row[4] = count
        start = end + 1
    return table, keys[:count], values[:count]
