"""Reading and writing the commonest lines of an active session in bulk."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel

NO_LABEL = -1
_SPACE, _MINUS, _ZERO, _ONE, _POINT, _UNSURE, _NEWLINE = b" -01.?\n"
_QUOTE, _QUOTES, _EQUALS, _BACKSLASH = b"'\"=\\"
_ASK = tuple(b"ask")
_PLACES = 10**6
_JSON = '{"id": %s, "prediction": %s, "query": %s, "score": %r, "lower": %r, "upper": %r}'


@kernel
def _is_plain(byte: int) -> bool:
    """Whether a byte of a tag means nothing to the reader, and needs no escape in JSON."""
    return _SPACE < byte < 127 and byte != _EQUALS and byte != _QUOTES and byte != _BACKSLASH


@kernel
def plain_heads(
    data: Vector, table: Indices, negative: int, required: bool
) -> tuple[Indices, Indices]:
    """Each line's class and the range of its tag, up to the first line that is not that simple.

    A simple line is faultless ASCII. Before its bar it has `1` or the negative label, a space, and
    perhaps a tag; or nothing, unless a label is `required`.
    """
    truths, tags = np.empty(len(table), np.int64), np.zeros((len(table), 2), np.int64)
    for row in range(len(table)):
        at, bar, end = table[row, 0], table[row, 1], table[row, 2]
        if bar == end or table[row, 5] or data[bar:end].max() > 127:
            return truths[:row], tags[:row]
        truths[row] = NO_LABEL
        if bar == at and not required:
            continue
        is_negative = data[at] == (_MINUS if negative else _ZERO)
        at += 1 if is_negative and negative else 0
        is_label = at + 2 <= bar and (data[at] == _ONE or (is_negative and not negative))
        if not (is_label and data[at + 1] == _SPACE):
            return truths[:row], tags[:row]
        is_quoted = data[at + 2] == _QUOTE
        first = last = at + 2 + is_quoted
        while last < bar and _is_plain(data[last]):
            last += 1
        if last + (is_quoted and data[last] == _SPACE) != bar:
            return truths[:row], tags[:row]
        truths[row], tags[row, 0], tags[row, 1] = not is_negative, first, last
    return truths, tags


def text_line(prediction: str, score: float, query: bool) -> str:
    """An answer as text, without its id."""
    return f"{prediction} {int(score * _PLACES + 0.5) / _PLACES:.6f} {'ask' if query else '-'}"


@kernel
def _text_lines(out: Matrix, negative: int, data: Vector, tags: Indices) -> Vector:
    """`text_line` and the tag for each row, as bytes."""
    text, at = np.empty(17 * len(out) + (tags[:, 1] - tags[:, 0]).sum(), np.uint8), 0
    for row in range(len(out)):
        label, score = out[row, 3], int(out[row, 0] * _PLACES + 0.5)
        if label == 0 and negative:
            text[at] = _MINUS
            at += 1
        text[at] = _UNSURE if label < 0 else _ONE if label or negative else _ZERO
        for place in range(9, 3, -1):
            text[at + place] = _ZERO + score % 10
            score //= 10
        text[at + 1], text[at + 2], text[at + 3] = _SPACE, _ZERO + score, _POINT
        text[at + 10], text[at + 11] = _SPACE, _MINUS
        if out[row, 4]:
            text[at + 11], text[at + 12], text[at + 13] = _ASK
            at += 2
        if tags[row, 0] < tags[row, 1]:
            text[at + 12] = _SPACE
            for place in range(tags[row, 0], tags[row, 1]):
                at += 1
                text[at + 12] = data[place]
            at += 1
        text[at + 12] = _NEWLINE
        at += 13
    return text[:at]


def spelled(out: Matrix, negative: int, data: Vector, tags: Indices, as_json: bool) -> list[str]:
    """The lines for the answers of a `Block`, whose tags are these ranges of `data`."""
    if not as_json:
        return _text_lines(out, negative, data, tags).tobytes().decode().splitlines()
    labels = np.array([str(negative), "1", "null"])[out[:, 3].astype(int)].tolist()
    queries = np.where(out[:, 4], "true", "false").tolist()
    text = data.data
    ids = [f'"{str(text[a:b], "ascii")}"' if a < b else "null" for a, b in tags.tolist()]
    return [_JSON % row for row in zip(ids, labels, queries, *out[:, :3].T.tolist(), strict=True)]
