"""An active session's answers as lines, written in bulk."""

from collections.abc import Sequence

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.learners.active import ANSWER, ASKED, SCORE, UPPER, Label
from iml_vw.streams.answers import json_line, word
from iml_vw.streams.vw.heads import is_label

_SPACE, _MINUS, _ZERO, _POINT, _NEWLINE = b" -0.\n"
_ASK = tuple(b"ask")
_PLACES = 10**6
_JSON = '{"id": %s, "prediction": %s, "query": %s, "score": %r, "lower": %r, "upper": %r'


class Spelling:
    """How answers spell some classes, and the labels that are read in bulk.

    `text` has each class's word and then an abstention's, at the places in `starts`. `labels`
    has the class of each word that can be a label.
    """

    def __init__(self, names: Sequence[Label], readable: Sequence[bool]) -> None:
        self.names = names
        words = [word(name) for name in (*names, None)]
        encoded = [text.encode(errors="surrogatepass") for text in words]
        self.text = np.frombuffer(b"".join(encoded), np.uint8)
        self.starts = np.cumsum([0, *map(len, encoded)])
        self.labels = {
            words[at]: at for at, is_read in enumerate(readable) if is_read and is_label(words[at])
        }

    def lines(self, out: Matrix, data: Vector, tags: Indices) -> list[str]:
        """Rows of a block's `out` as text. Their tags are these ranges of `data`."""
        text = _text_lines(out, self.text, self.starts, data, tags)
        return text.tobytes().decode(errors="surrogatepass").split("\n")

    def json_lines(self, out: Matrix, scores: Matrix, tags: Sequence[str]) -> list[str]:
        """Rows of a block's `out` and `scores` as JSON."""
        form, names = _JSON, [json_line(name) for name in (*self.names, None)]
        columns = [
            [f'"{tag}"' if tag else "null" for tag in tags],
            [names[at] for at in out[:, ANSWER].astype(int).tolist()],
            np.where(out[:, ASKED], "true", "false").tolist(),
            *out[:, SCORE : UPPER + 1].T.tolist(),
            *scores.T.tolist(),
        ]
        if scores.size:
            keys = (json_line(str(name)).replace("%", "%%") for name in self.names)
            form += ', "scores": {' + ", ".join(f"{key}: %r" for key in keys) + "}"
        return list(map((form + "}").__mod__, zip(*columns, strict=True)))


def text_line(prediction: str, score: float, query: bool) -> str:
    """An answer as text, without its id."""
    return f"{prediction} {int(score * _PLACES + 0.5) / _PLACES:.6f} {'ask' if query else '-'}"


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
