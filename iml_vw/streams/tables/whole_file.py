"""A whole file in memory, to be labelled in any order."""

import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.features.rows.spelling import column_name, folded, written
from iml_vw.streams import formats
from iml_vw.streams.layout import Layout
from iml_vw.streams.records import Example, Malformed
from iml_vw.streams.tables.answer_table import AnswerTable

_MOST_WARNINGS = 20


class WholeFile:
    """`rows` are the examples of a file. With `go_on`, a bad line is reported and set aside."""

    def __init__(self, path: str, layout: Layout, *, go_on: bool = False) -> None:
        self.rows: list[Example] = []
        self.bad_lines = 0
        self._records: list[Example | Malformed] = []
        for batch in formats.read(path, layout, go_on=go_on):
            for record in batch:
                if isinstance(record, Example):
                    self.rows.append(record)
                    self._records.append(record)
                elif isinstance(record, Malformed):
                    self._set_aside(Malformed(record.line, record.cause, cells=record.cells), go_on)
                else:
                    self._set_aside(Malformed(record.line, "this is a command, not a row"), go_on)
        if not self.rows:
            raise DataError(f"{path} has no rows")
        self._roles = layout.roles()

    def _set_aside(self, record: Malformed, go_on: bool) -> None:
        if not go_on:
            raise DataError(f"line {record.line}: {record.cause}")
        self._records.append(record)
        self.bad_lines += 1
        if self.bad_lines <= _MOST_WARNINGS:
            warnings.warn(f"line {record.line}: {record.cause}", stacklevel=1)

    def as_typed(self, row: int) -> list[tuple[str, str]]:
        """The name and the text of each cell of a row, but for its label."""
        example = self.rows[row]
        if example.cells is None:
            return [*[("id", example.tag or "")] * bool(example.tag), ("", example.features.text)]
        cells = example.cells.items()
        return [(key, _text(c)) for key, c in cells if self._roles.get(column_name(key)) != "label"]

    def fingerprints(self) -> list[str]:
        """For each row, a name that follows from its cells and not from its place."""
        seen, names = Counter[str](), []
        for row in range(len(self.rows)):
            cells = json.dumps(sorted(cell for cell in self.as_typed(row) if cell[1])).encode()
            digest = hashlib.blake2b(cells, digest_size=12).hexdigest()
            seen[digest] += 1
            names.append(f"{digest}-{seen[digest]}")
        return names

    def classes(self) -> list[str]:
        """The different labels in the file: in the order of their values, if all are numbers."""
        labels = {_meaning(row.label): row.label for row in reversed(self.rows) if row.label}
        if len(labels) < 2:
            raise SettingError("name the classes with --classes A,B")
        spellings: dict[str | float, str] = {}
        for label in labels.values():
            if (other := spellings.setdefault(_tidied(label), label)) != label:
                raise SettingError(
                    f"the labels {shown(other)} and {shown(label)} may be one class, or two:"
                    " name the classes with --classes"
                )
        are_numbers = all(isinstance(meaning, float) for meaning in labels)
        return sorted(labels.values(), key=float if are_numbers else str)

    def labels(self, classes: Sequence[str]) -> dict[int, int]:
        """The number of the class of each row that has a label."""
        exact = {name: at for at, name in enumerate(classes)}
        alike = Counter(map(_tidied, classes))
        loose = {_tidied(name): at for name, at in exact.items() if alike[_tidied(name)] == 1}
        labels = {}
        for at, row in enumerate(self.rows):
            if row.label is not None:
                if (number := exact.get(row.label, loose.get(_tidied(row.label)))) is None:
                    raise DataError(
                        f"line {row.line}: the label {shown(row.label)} is not one of the classes"
                        f" in use: {shown(', '.join(classes), 200)}"
                    )
                labels[at] = number
        return labels

    def write(self, out: TextIO, answers: Iterable[dict[str, Any]]) -> None:
        """Write the file as CSV, with an answer beside each of the `rows`."""
        table, rest = AnswerTable(out, has_errors=self.bad_lines > 0), iter(answers)
        lines = [
            json.dumps(next(rest) if isinstance(r, Example) else {"id": None, "error": r.cause})
            for records in table.watching([self._records])
            for r in records
            if isinstance(r, Example | Malformed)
        ]
        table.write("\n".join([*lines, ""]))


def _text(cell: Any) -> str:
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False, default=str)
    return "" if cell is None or cell != cell else written(cell)


def _tidied(label: str) -> str | float:
    """A label without the slips of typing it: its case, its spacing and a full stop."""
    return _meaning(folded(label).removesuffix("."))


def _meaning(label: str) -> str | float:
    """1 and 1.0 are one class, and so are TRUE and true."""
    if label.lstrip("+-").replace(".", "", 1).isdecimal() and len(label) < 16:
        return float(label) if label[1:2] not in ("+", "-") else label
    return label.lower() if label.lower() in ("true", "false") else label
