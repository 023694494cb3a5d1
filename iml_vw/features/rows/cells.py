"""Named cells as features, each read as its column is."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import COLUMNS
from iml_vw.features.context import Named, Row
from iml_vw.features.rows import survey
from iml_vw.features.rows.columns import OUTCOMES, Columns
from iml_vw.features.rows.spelling import column_name, folded, words
from iml_vw.features.rows.survey import PLAIN, Column
from iml_vw.features.rows.values import Texts, Values

_Path = tuple[Hashable, ...]
_Plan = list[tuple[Hashable, str, Hashable]]
_LEFT_OUT = (*OUTCOMES, "ignore")
_REMEMBERED = 1_000  # columns that no header lists: a dict of word counts has no end of them
_LONG_NAME = 1_000
_NUMBERS = (float, int, bool)
_WORDLIKE = re.compile(r"[\w=]+")
_PLANS = 100
_UNSURVEYED = Column("any")
_BY_ROLE: dict[str | None, Column] = {"text": Column("text"), "category": Column("category")}


class Cells(Values):
    """Reads the rows of one source. A column that is new is surveyed in `sample`, and remembered.

    `changed` collects the names of such columns. `first` is that of a table's first column.
    """

    def __init__(self, columns: Columns, *settings: Any, is_release: bool = False) -> None:
        super().__init__(columns, *settings, is_release=is_release)
        self.first: str | None = None
        self.sample: Sequence[Row] = ()
        self.changed: set[str] = set()
        self.version = columns.version
        self._names: dict[str, str] = {}
        self._plans: dict[tuple[_Path, _Path], _Plan] = {}

    @property
    def is_full(self) -> bool:
        """Whether no further column is remembered."""
        return len(self.columns.kinds) >= _REMEMBERED + len(self.columns.header)

    def name(self, key: Hashable, space: str = "") -> str:
        """The column that a header's cell or a key stands for."""
        header = f"{space}{key}"
        if (name := self._names.get(header)) is None:
            columns = self.columns
            if self.is_file or columns.is_tabular:
                name = columns.spelling(header)
            else:
                known = None if header in columns.kinds else columns.kinds.get(column_name(header))
                name = column_name(header) if known and not known.is_exact else header
            if len(self._names) < COLUMNS and len(header) < _LONG_NAME:
                self._names[header] = name
        return name

    def context(self, row: Row, texts: Texts, path: _Path = ()) -> Named:
        """A dict for `as_features`. Its sentences are added to `texts`."""
        context: Named = {}
        roles, kinds = self.columns.roles, self.columns.kinds
        for key, name, own in self._plan(tuple(row), path):
            cell, role = row[key], roles.get(name)
            if cell is None or role in _LEFT_OUT:
                continue
            column = kinds.get(name)
            is_number = column is not None and column.kind == "number"
            if is_number and (value := self._plain(cell, name)) is not None:
                context[own] = value
            elif isinstance(cell, dict):
                context[own] = self.context(cell, texts, (*path, key))
            elif isinstance(cell, list | tuple):
                context[own] = self._listed(cell, name, role)
            elif cell == cell:
                column = column or self._met(name, (*path, key), cell)
                try:
                    context[own] = self._read(cell, name, column, texts)
                except DataError as error:
                    if column.kind == "text":  # its only fault is a limit on the whole example
                        raise
                    raise DataError(f"column {shown(name)}: {error}") from None
        return context

    def takes_as_it_is(self, row: Row) -> bool:
        """Whether a dict holds only numbers and short categories, which need no reading."""
        kinds = self.columns.kinds
        for key, cell in row.items():
            column, kind = kinds.get(key if type(key) is str else str(key)), type(cell)
            if column is None or not column.is_exact:
                if column or not self.is_full or kind not in _NUMBERS:
                    return False
            elif type(cell) is str:
                if column.kind != "any" or not _WORDLIKE.fullmatch(cell):
                    return False
            elif kind not in _NUMBERS or column.kind != "number":
                return False
        return not self.columns.roles

    def _plan(self, keys: _Path, path: _Path) -> _Plan:
        """Each key with its column, and its name within its namespace, in the order of reading."""
        if (plan := self._plans.get((keys, path))) is not None:
            return plan
        space, plan = "".join(f"{key}." for key in path), []
        for key in keys:
            name = self.name(key, space)
            own = key if name == f"{space}{key}" else name.split(".", space.count("."))[-1]
            plan.append((key, name, own))
        if self.is_file or self.columns.is_tabular:
            plan = [step for step in plan if step[1]]  # pandas gives its index no name
            if not self.is_catalog:
                plan.sort(key=lambda step: step[1])  # so that columns may come in any order
        if len(self._plans) < _PLANS:
            self._plans[keys, path] = plan
        return plan

    def _met(self, name: str, path: _Path, cell: object) -> Column:
        """Survey a column. One that has shown no value yet is left for later."""
        columns, role = self.columns, self.columns.roles.get(name)
        is_table = bool(self.is_file or columns.is_tabular)
        role = role or ("text" if name == "text" else None)
        if self.is_release:
            return _BY_ROLE.get(role, _UNSURVEYED)
        if not role and (self.is_full or len(name) >= _LONG_NAME):
            return _UNSURVEYED if is_table else Column("any", is_exact=True)
        if not (role or survey.filled_texts([cell])):
            return Column("any", is_exact=not is_table)
        header, cells = str(path[-1]), [_at(row, path) for row in self.sample] or [cell]
        if role == "category":
            digits = survey.digits_of(set(survey.filled_texts(cells)))
            column = Column("code", digits) if digits else Column("category")
        elif role:
            column = Column("text" if role == "text" else "number")
        elif is_table:
            is_first = len(columns.header) > 1 and name == self.first
            column = survey.surveyed(
                header,
                cells,
                may_be_index=is_first,
                are_names_text=self.is_catalog and self.is_encoded,
            )
        else:
            column = survey.surveyed_in_dict(header, cell)
        if column.kind in ("ids", "index") and not survey.is_index_name(header):
            what = "no two of its cells are alike" if column.kind == "ids" else "it counts the rows"
            self.warn(
                name,
                "ids",
                f"{what}, so it is left out. If it is the id, give {self.flag('id-column')}; if"
                f" it is a feature, {self.flag('number-column')} or {self.flag('category-column')}",
            )
        if column.kind == "number" and not self.is_catalog:
            column.mean = survey.mean_of(cells, self.numerals.mark or ".")
        columns.kinds[name] = column
        self.changed.add(name)
        return column

    def _listed(self, items: Sequence[object], name: str, role: str | None) -> object:
        """Numbers are a vector, and strings are categories."""
        if not (self.is_file or self.columns.is_tabular):
            return items
        if role == "text" or name == "text":
            return [word for item in items if item for word in words(folded(str(item)))]
        if role == "category" or all(type(item) is str for item in items):
            if role is None and items and all(PLAIN.fullmatch(str(item)) for item in items):
                self.warn(name, "quoted", "numbers in quotes, in a list, are read as categories")
            spelt = [str(item) for item in items if item is not None]
            return spelt if self.columns.is_tabular is False else [*map(folded, spelt)]
        places = sorted(range(len(items)), key=str) if self.is_release else range(len(items))
        return {str(at): self._item(items[at], name, at) for at in places}

    def _item(self, item: object, name: str, at: int) -> object:
        if isinstance(item, dict):
            return self.context(item, [], (name, at))
        if isinstance(item, list):
            return self._listed(item, f"{name}.{at}", None)
        if item is None or item != item or self.columns.roles.get(f"{name}.{at}") == "ignore":
            return None
        return self._read(item, f"{name}.{at}", _UNSURVEYED, [])


def _at(row: object, path: _Path) -> object:
    for key in path:
        row = row.get(key) if type(row) is dict else None
    return None if type(row) in (dict, list) else row
