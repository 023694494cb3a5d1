"""Reading and writing the commonest lines of an active session in bulk."""

from typing import Any

import numpy as np

from iml_vw.arrays import Indices, Matrix, Vector
from iml_vw.compiled import kernel

NO_LABEL = -1
_SPACE, _MINUS, _ZERO, _ONE = b" -01"
_TEXT = "%s %.6f %s"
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
    return _TEXT % (prediction, score, "ask" if query else "-")


def spelled(out: Matrix, asked: list[bool], names: list[Any], as_json: bool) -> list[str]:
    """The lines for answers without ids. A row of `out` is as `ActiveLearner.skim` leaves it."""
    words = [*map(str, names), "null" if as_json else "?"]
    rows = zip(out[:, 3].astype(int).tolist(), asked, *out[:, :3].T.tolist(), strict=True)
    if as_json:
        return [_JSON % (words[at], "true" if ask else "false", *rest) for at, ask, *rest in rows]
    return [_TEXT % (words[at], score, "ask" if ask else "-") for at, ask, score, _, _ in rows]
