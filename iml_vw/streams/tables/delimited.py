"""The rows of CSV and its like, and where a table starts.

Python's `csv` pulls its own input, so it would wait for a quoted cell's next line while answers
were held back; it also has one size limit for the whole process.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from iml_vw.base.errors import DataError
from iml_vw.base.limits import COLUMNS, LINE_BYTES, ROW_LINES
from iml_vw.features.rows.numerals import readings
from iml_vw.features.rows.spelling import column_name, folded
from iml_vw.streams.source import TOO_LONG

DELIMITERS = "\t;,|"

_INSIDE = re.compile(r'(?:[^"]++|"")*+')
_OPENING = re.compile(r' *+"')


class Row(NamedTuple):
    """The cells of a row, and the line that it starts on."""

    line: int
    cells: list[str]


class Splitter:
    """Takes lines one at a time. `opened` is where a row with an unclosed quote began, or 0."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self.width = 0
        self.opened = 0
        self._cells: list[str] = []
        self._quoted: list[str] = []
        self._size = 0

    def take(self, line: int, text: str, following: Iterable[str] = ()) -> Row | None:
        """The row that this line ends, if it ends one. After a `DataError` a new row starts.

        `following` gives the next lines, as far as they have come.
        """
        if not self.opened and '"' not in text:
            return Row(line, self._plain(text))
        start, self.opened = self.opened, 0
        if not start:
            self._cells, self._quoted, self._size = [], [], 0
        self._size += len(text)
        # Most TSV has no quoting: a quote that does not fit the rules of CSV is then just text.
        may_be_bare = self.delimiter == "\t" and not start
        try:
            if self._parse(text, is_inside=bool(start)):
                return Row(start or line, self._cells)
        except DataError:
            if may_be_bare:
                return Row(line, self._plain(text))
            raise
        if may_be_bare and text.count("\t") + 1 == self.width and not _closes(following):
            return Row(line, self._plain(text))
        if self._size > LINE_BYTES:
            raise DataError(f"the row is {TOO_LONG}: is a quote not closed?")
        if line - (start or line) >= ROW_LINES:
            raise DataError(
                f"the row has over {ROW_LINES:,} lines, the limit: is a quote not closed?"
            )
        self.opened = start or line
        return None

    def _plain(self, text: str) -> list[str]:
        return _not_too_wide(text.split(self.delimiter, COLUMNS))

    def _parse(self, text: str, is_inside: bool) -> bool:
        at = 0
        while at <= len(text):
            if not is_inside and (opening := _OPENING.match(text, at)):
                at, is_inside = opening.end(), True
            if is_inside:
                inside = _INSIDE.match(text, at)
                assert inside
                self._quoted.append(inside[0].replace('""', '"'))
                if inside.end() == len(text):
                    return False
                at = inside.end() + 1
            end = text.find(self.delimiter, at)
            end = len(text) if end < 0 else end
            if is_inside and text[at:end].strip():
                raise DataError('text follows a closing quote: write a quote inside a cell as ""')
            self._cells.append("\n".join(self._quoted) if is_inside else text[at:end])
            _not_too_wide(self._cells)
            self._quoted, is_inside, at = [], False, end + 1
        return True


def _closes(following: Iterable[str]) -> bool:
    """Whether the rest of a quoted last cell of TSV comes next, and not another row."""
    for text in following:
        inside = _INSIDE.match(text)
        assert inside
        if "\t" in text or inside.end() < len(text):
            return "\t" not in text and inside.end() == len(text) - 1
    return False


def sample_rows(lines: Sequence[tuple[int, str]], delimiter: str) -> list[Row]:
    """The rows that can be read of some numbered lines, without those that are empty."""
    splitter, rows = Splitter(delimiter), []
    for line, text in lines:
        with suppress(DataError):
            if (row := splitter.take(line, text)) and filled(row.cells):
                rows.append(row)
    return rows


def find_delimiter(lines: Sequence[tuple[int, str]], wanted: Iterable[str]) -> str:
    """The delimiter that shows the wanted columns, and gives the most rows of one width."""

    def fit(delimiter: str) -> tuple[bool, int]:
        rows = sample_rows(lines, delimiter)
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        is_named = any(names <= {column_name(cell) for cell in row.cells} for row in rows)
        return is_named, max(widths.values(), default=0)

    names = set(wanted)
    best = max(DELIMITERS, key=fit)
    return best if fit(best)[1] else ","


def find_header(rows: Sequence[Row], wanted: set[str], usual: set[str]) -> Row | None:
    """The row where the table starts, below any title. None if more rows are needed to tell."""

    def first(test: Callable[[list[str]], object]) -> Row | None:
        return next((row for row in rows if test([column_name(cell) for cell in row.cells])), None)

    if wanted:
        return first(lambda names: wanted <= set(names))
    widths = Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda width: (width > 1, widths[width] * width), default=0)
    if named := first(lambda n: len(n) >= width and usual & set(n) and not is_data(n)):
        return named
    full = [row.cells for row in rows if len(row.cells) == width]
    used = [at for at in range(1, width) if any(cells[at].strip() for cells in full)]
    if not used:
        return None
    # A title fills fewer columns than the table. An index may have no name, and is mostly first.
    counts = [str(number) for number in range(len(full) - 1)]
    if width > 2 and len(counts) > 1:
        used = [at for at in used if [cells[at] for cells in full[1:]] != counts] or used
    return first(lambda n: len(n) >= width and all(n[at] for at in used)) or max(
        rows, key=lambda row: filled(row.cells)
    )


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row holds numbers that cannot be names, as 0, 1, 2 ... or a run of years can."""
    numbers = [text for cell in cells if readings(text := folded(cell))]
    if not all(text.isdecimal() and len(text) < 9 for text in numbers):
        return True
    start = int(numbers[0]) if numbers else 0
    is_run = [int(text) for text in numbers] == list(range(start, start + len(numbers)))
    return bool(numbers) and not (is_run and (start == 0 or len(numbers) > 2 or start > 1900))


def filled(cells: Sequence[str]) -> int:
    """How many cells are not blank."""
    return sum(not cell.isspace() for cell in cells if cell)


def _not_too_wide(cells: list[str]) -> list[str]:
    if len(cells) > COLUMNS:
        raise DataError(f"more than {COLUMNS:,} columns, the limit")
    return cells
