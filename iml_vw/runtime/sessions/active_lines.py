"""Reading and writing the commonest lines of an active session in bulk."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel

NO_LABEL = -1
_SPACE, _MINUS, _ZERO, _ONE, _POINT, _UNSURE, _NEWLINE = b" -01.?\n"
_ASK = tuple(b"ask")
_PLACES = 10**6
_JSON = '{"id": null, "prediction": %s, "query": %s, "score": %r, "lower": %r, "upper": %r}'


@kernel
def plain_labels(data: Vector, table: Indices, negative: int, required: bool) -> Indices:
    """The class on each line, up to the first that is not faultless ASCII with nothing before its
    bar but `1 ` or the negative label and a space (or, unless one is `required`, no label)."""
    truths = np.empty(len(table), np.int64)
    for row in range(len(table)):
        start, bar, end = table[row, 0], table[row, 1], table[row, 2]
        if bar == end or table[row, 5] or data[bar:end].max() > 127:
            return truths[:row]
        digits = bar - start - 1 if bar > start and data[bar - 1] == _SPACE else 0
        if bar == start and not required:
            truths[row] = NO_LABEL
        elif digits == 1 and (data[start] == _ONE or (data[start] == _ZERO and not negative)):
            truths[row] = data[start] == _ONE
        elif digits == 2 and negative and data[start] == _MINUS and data[start + 1] == _ONE:
            truths[row] = 0
        else:
            return truths[:row]
    return truths


def text_line(prediction: str, score: float, query: bool) -> str:
    """An answer as text, without its id."""
    return f"{prediction} {int(score * _PLACES + 0.5) / _PLACES:.6f} {'ask' if query else '-'}"


@kernel
def _text_lines(out: Matrix, negative: int) -> Vector:
    """`text_line` for each row, as bytes."""
    text, at = np.empty(16 * len(out), np.uint8), 0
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
        text[at + 12] = _NEWLINE
        at += 13
    return text[:at]


def spelled(out: Matrix, negative: int, as_json: bool) -> list[str]:
    """The lines for answers without ids. `out` is that of a `Block`."""
    if not as_json:
        return _text_lines(out, negative).tobytes().decode().splitlines()
    labels = np.array([str(negative), "1", "null"])[out[:, 3].astype(int)].tolist()
    queries = np.where(out[:, 4], "true", "false").tolist()
    return [_JSON % row for row in zip(labels, queries, *out[:, :3].T.tolist(), strict=True)]
