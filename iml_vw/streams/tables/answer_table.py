"""The input's rows with the answers beside them, as CSV that a spreadsheet can safely open."""

import json
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from iml_vw.base.errors import shown
from iml_vw.base.json_values import JsonObject
from iml_vw.features.rows.numerals import readings
from iml_vw.features.rows.spelling import column_name, folded, written
from iml_vw.streams.records import Example, Malformed, Record

_FORMULA = ("=", "+", "-", "@")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_LEFT_OUT = ("id", "scores", "error")


class AnswerTable:
    """Stands between a session and its output. It sees each request go in, and is then written the
    answer as a line of JSON.

    Parameters
    ----------
    out
        Where the table goes.
    has_errors
        Whether a bad line may be answered, which takes a column for its cause.
    """

    def __init__(self, out: TextIO, *, has_errors: bool) -> None:
        self._out, self._has_errors = out, has_errors
        self._requests: deque[Example | Malformed] = deque()
        self._held: list[tuple[dict[str, object], JsonObject]] = []
        self._inputs: list[str] = []
        self._outputs: list[str] | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._out, name)

    def watching(self, batches: Iterable[Iterable[Record]]) -> Iterator[Iterable[Record]]:
        """The same batches."""
        for batch in batches:
            self._requests.extend(
                record
                for record in batch
                if isinstance(record, Example)
                or (isinstance(record, Malformed) and record.is_request)
            )
            yield batch

    def write(self, lines: str) -> None:
        """Take whole lines of JSON, one for each of the oldest requests."""
        answers = map(json.loads, lines.split("\n")[:-1])
        self._held += [(_cells(self._requests.popleft()), answer) for answer in answers]
        if self._outputs is not None or any("error" not in answer for _, answer in self._held):
            self.finish()

    def finish(self) -> None:
        """Write the rows that were held back until a good one would show the columns."""
        rows, self._held = self._held, []
        if rows and self._outputs is None:
            self._begin(rows)
        for cells, answer in rows:
            if others := cells.keys() - self._inputs:
                warnings.warn(
                    f"the key {shown(min(others))} came too late for the header", stacklevel=1
                )
            if not cells:
                cells = {key: answer["id"] for key in self._inputs if column_name(key) == "id"}
            row = [*map(cells.get, self._inputs), *map(answer.get, self._outputs or ())]
            self._out.write(csv_line(row))

    def _begin(self, rows: list[tuple[dict[str, object], JsonObject]]) -> None:
        self._inputs = list(dict.fromkeys(key for cells, _ in rows for key in cells))
        fields = dict.fromkeys(name for _, answer in rows for name in answer)
        self._outputs = [name for name in fields if name not in _LEFT_OUT]
        self._outputs += ["error"] * self._has_errors
        header, taken = list(self._inputs), set(map(column_name, self._inputs))
        for name in self._outputs:
            while name in taken:
                name = f"answer_{name}"
            header.append(name)
        self._out.write(csv_line(header))


def _cells(request: Example | Malformed) -> dict[str, object]:
    if isinstance(request, Malformed) or request.cells is not None:
        return request.cells or {}
    return {"id": request.tag, "label": request.label, "features": request.features.text}


def csv_line(cells: Iterable[object]) -> str:
    """A row of CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it.

    >>> csv_line(["=1+1", "-2.5", "a, b", None, True])
    '\\'=1+1,-2.5,"a, b",,true\\n'
    """
    return ",".join(map(_spelled, cells)) + "\n"


def _spelled(cell: object) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, list | tuple) and not any(isinstance(item, dict | list) for item in cell):
        cell = ",".join("" if item is None else written(item) for item in cell)
    elif isinstance(cell, list | dict):
        cell = json.dumps(cell, ensure_ascii=False, default=str)
    text = written(cell)
    bare = folded(text)
    if text.startswith(("\t", "\r")) or (bare.startswith(_FORMULA) and not readings(bare)):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
