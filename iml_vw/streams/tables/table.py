"""CSV and TSV, as people save them."""

import re
import warnings
from collections.abc import Iterable, Iterator

from iml_vw.base.errors import DataError
from iml_vw.features.rows.numerals import readings
from iml_vw.features.rows.spelling import column_name, folded
from iml_vw.streams.layout import Layout
from iml_vw.streams.numbered import FENCE, Line, command, numbered
from iml_vw.streams.records import Malformed, Record
from iml_vw.streams.tables import delimited
from iml_vw.streams.tables.delimited import Row, filled
from iml_vw.streams.tables.rows import Header, Item, RawRow

_SAMPLE_LINES = 50
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?")
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


def read(blocks: Iterable[bytes], layout: Layout) -> Iterator[list[Item]]:
    """Turn each block of whole lines into a batch of rows."""
    table = None
    held: list[Line] = []
    for lines in numbered(blocks, layout):
        if table is None:
            held += (
                line for line in lines if held or isinstance(line, Malformed) or line[1].strip()
            )
            table = _Table.found_in(held, layout, is_all=len(held) >= _SAMPLE_LINES)
            lines = held
        if table:
            yield table.records(lines)
    if table is None and (table := _Table.found_in(held, layout, is_all=True)):
        yield table.records(held)
    if table and table.splitter.opened:
        yield [Malformed(table.splitter.opened, "a quote is not closed by the end of the input")]


class _Table:
    """The rows from `header` on."""

    def __init__(self, layout: Layout, delimiter: str, header: Row) -> None:
        self.layout, self.first_line = layout, header.line
        self.splitter = delimited.Splitter(delimiter)
        self.splitter.width = len(header.cells)
        self.roles = layout.roles()
        self.header: list[str] | None = header.cells
        self.keys = [cell.strip() if column_name(cell) else "" for cell in header.cells]
        if layout.known().isdisjoint(map(column_name, self.keys)) and delimited.is_data(self.keys):
            if not layout.is_catalog:
                raise DataError(
                    f"line {header.line}: a table needs a header that names its columns"
                )
            self.header, self.keys = None, [str(at) for at in range(len(self.keys))]
        layout.check_header(self.keys, f"line {header.line}: ")
        self.names = [column_name(key) for key in self.keys]
        self.start: list[Item] = [Header(header.line, self.keys, None, delimiter == ";")]
        self.is_at_top = True

    @classmethod
    def found_in(cls, lines: list[Line], layout: Layout, is_all: bool) -> "_Table | None":
        """The table that starts in these lines. None if it takes more to tell, or there is none."""
        texts = [line for line in lines[:_SAMPLE_LINES] if not isinstance(line, Malformed)]
        delimiter = layout.delimiter
        if texts and (stated := _STATED_DELIMITER.fullmatch(texts[0][1].strip(" "))):
            delimiter, texts = delimiter or stated[1].replace('"', ","), texts[1:]
        wanted = layout.wanted()
        delimiter = delimiter or delimited.find_delimiter(texts, wanted)
        rows = delimited.sample_rows(texts, delimiter)
        header = delimited.find_header(rows, wanted, layout.known())
        if header is None and rows and wanted and (is_all or len(rows) > 1):
            header = delimited.find_header(rows, set(), wanted)
            if not is_all and (header is None or header is rows[-1]):
                return None
        header = header or (rows[0] if is_all and rows else None)
        for line in lines:
            if isinstance(line, Malformed) and (header is None or line.line < header.line):
                raise DataError(f"line {line.line}: {line.cause}")
        if header is None:
            if is_all and any(text.strip(' "' + delimiter) for _, text in texts):
                raise DataError(f"line {texts[0][0]}: no header can be read: check its quotes")
            return None
        if not wanted <= {column_name(cell) for cell in header.cells}:
            layout.check_header(header.cells, f"line {header.line}: ")
        if header is not rows[0]:
            warnings.warn(
                f"line {header.line} is read as the table's first, and what is above as a title",
                stacklevel=1,
            )
        return cls(layout, delimiter, header)

    def records(self, lines: list[Line]) -> list[Item]:
        """The rows that these lines complete."""
        items = [item for at in range(len(lines)) if (item := self._split(lines, at))]
        rows = [item for item in items if isinstance(item, Row)]
        if rows and self.is_at_top:
            self.is_at_top = False
            if len(rows) > 1 and _is_units(rows[0].cells, rows[1].cells):
                cause = "this looks like a row of units, not data: remove it"
                units = rows.pop(0)
                items[items.index(units)] = Malformed(units.line, cause)
        start, self.start = self.start, []
        return [*start, *(self._row(item) if isinstance(item, Row) else item for item in items)]

    def _split(self, lines: list[Line], at: int) -> Row | Record | None:
        splitter, line = self.splitter, lines[at]
        if isinstance(line, Malformed):
            splitter.opened = 0
            return line
        number, text = line
        if number < self.first_line:
            return None
        is_one_cell = not splitter.opened and splitter.delimiter not in text
        if is_one_cell and ((other := command(*line)) or text.startswith(FENCE)):
            return other
        start = splitter.opened or number
        try:
            row = splitter.take(number, text, _texts_after(lines, at))
        except DataError as error:
            return Malformed(start, str(error))
        # The header comes again where files were joined, or a client has started anew.
        return row if row and filled(row.cells) and row.cells != self.header else None

    def _row(self, row: Row) -> RawRow | Malformed:
        names, cells = self.names, row.cells
        if len(cells) != len(names) and (filled(cells[len(names) :]) or any(names[len(cells) :])):
            cause = f"ragged row: it has {len(cells)} cells and the table has {len(names)} columns"
            if len(cells) > len(names):
                cause += f"; a cell that holds a {self.splitter.delimiter!r} needs quotes"
            ids = (c.strip() for n, c in zip(names, cells) if self.roles.get(n) == "id")  # noqa: B905
            return Malformed(row.line, cause, next(ids, None) or None)
        if self._is_total(cells):
            return Malformed(row.line, "this looks like a row of totals, not data: remove it")
        if not all(names) and any(c.strip() and not n for n, c in zip(names[1:], cells[1:])):  # noqa: B905
            warnings.warn("a column without a name is left out", stacklevel=1)
        pairs = enumerate(zip(self.keys, cells, strict=False))
        return RawRow(row.line, {key: cell for at, (key, cell) in pairs if key or not at})

    def _is_total(self, cells: list[str]) -> bool:
        """A totals row has its word first, then only numbers, and no label or other word."""
        name, first = next((n, c) for n, c in zip(self.names, cells, strict=False) if c.strip())
        if not _TOTAL.fullmatch(first.strip().lower()):
            return False
        rest = [cell for cell in cells if cell.strip()][1:]
        is_free = self.roles.get(name) in (None, "id")
        return is_free and bool(rest) and all(readings(folded(cell)) for cell in rest)


def _texts_after(lines: list[Line], at: int) -> Iterator[str]:
    for place in range(at + 1, len(lines)):
        if isinstance(line := lines[place], Malformed):
            return
        yield line[1]


def _is_units(cells: list[str], below: list[str]) -> bool:
    """Whether each cell that is filled holds no number, and stands above one."""
    pairs = [pair for pair in zip(cells, below, strict=False) if pair[0].strip()]
    return all(not readings(folded(unit)) and readings(folded(cell)) for unit, cell in pairs)
