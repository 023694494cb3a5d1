"""The reading of one file's cells: its decimal mark, its warnings, and what its first rows show."""

import warnings
from collections.abc import Sequence

from iml_vw.base.errors import shown
from iml_vw.features.rows import survey
from iml_vw.features.rows.cells import Cells
from iml_vw.features.rows.columns import Columns
from iml_vw.features.rows.featuriser import Featuriser
from iml_vw.features.rows.numerals import Numerals
from iml_vw.features.rows.spelling import folded
from iml_vw.streams.layout import Layout
from iml_vw.streams.tables.rows import Header, RawRow

_MOST_WARNINGS = 20
_YOUNG = 1_024  # rows of a pipe, during which a column can still turn out to be of another kind
_NUMERIC_ROLES = (None, "number", "weight", "reward", "probability")


class FileReader:
    """Gives `cells` what it needs to know of a file. `line` is the one that a warning names."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.line = layout, 0
        self.featuriser = featuriser = layout.featuriser or Featuriser()
        # A model of the release remembers nothing of its columns.
        self.columns = Columns(is_tabular=True) if featuriser.is_release else featuriser.columns
        self.columns.assign(layout.named_roles())
        numerals = Numerals(layout.decimal or ".", layout.flag("decimal"))
        self.cells = Cells(
            self.columns, numerals, self.warn, layout.flag, is_release=featuriser.is_release
        )
        self.cells.is_catalog = layout.is_catalog
        self.cells.is_encoded = featuriser.encoder is not None
        self._old = set(self.columns.kinds)
        self._first_rows: list[RawRow] = []
        self._warned: set[tuple[str, str]] = set()

    def begin(self, header: Header) -> None:
        """Take a table's header."""
        self.cells.numerals.mark = self.layout.decimal or header.mark
        self.cells.has_semicolons = header.has_semicolons
        if header.names and not self.layout.is_catalog:
            self.cells.first = self.cells.name(header.names[0])

    def look_ahead(self, rows: Sequence[RawRow]) -> None:
        """See a batch of rows before any of them is read."""
        cells, columns = self.cells, self.columns
        if rows and columns.is_tabular is None:
            columns.is_tabular = True
        cells.sample = [row.cells for row in rows]
        if rows and cells.numerals.mark is None:
            keys = [key for key in rows[0].cells if self._holds_numbers(cells.name(key))]
            texts = {str(row.cells.get(key) or "") for row in rows for key in keys}
            cells.numerals.look_ahead(folded(text) for text in texts if not text.isdecimal())
        if cells.numerals.mark == "," or self.layout.decimal:
            columns.decimal = cells.numerals.mark
        if (before := len(self._first_rows)) < _YOUNG:
            self._first_rows += rows[:_YOUNG]
            if before and before.bit_length() < len(self._first_rows).bit_length():
                self._survey_again()

    def warn(self, column: str, kind: str, text: str) -> None:
        """Say something of a column, once."""
        if (column, kind) not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add((column, kind))
            place = f"line {self.line}" + (f": column {shown(column)}" if column else "")
            warnings.warn(f"{'catalog ' * self.layout.is_catalog}{place}: {text}", stacklevel=1)

    def _holds_numbers(self, name: str) -> bool:
        role = self.columns.roles.get(name)
        is_price = role in ("label", "action") and self.layout.is_label_a_number
        return bool(name) and (role in _NUMERIC_ROLES or is_price)

    def _survey_again(self) -> None:
        """A pipe may bring its rows one by one, so that 60601 has come before 02139."""
        kinds = self.columns.kinds
        for key in self._first_rows[0].cells:
            name = self.cells.name(key)
            if name in self._old or name in self.columns.roles or name not in kinds:
                continue
            cells = (row.cells.get(key) for row in self._first_rows)
            column = survey.surveyed(key, [c for c in cells if not isinstance(c, dict | list)])
            is_better = column.kind in ("code", "date", "time") or kinds[name].kind == "any"
            if is_better and column != kinds[name] and column.kind not in ("ids", "index"):
                kinds[name] = column
                self.cells.changed.add(name)
