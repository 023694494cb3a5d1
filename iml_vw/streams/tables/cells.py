"""Named cells, of a table or of JSON, as examples.

What a cell means does not depend on the rows before it, so a restart reads it the same way. The
rest of its column decides only whether it is refused, or earns a warning.
"""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import COLUMNS, FEATURES
from iml_vw.base.numbers import LARGEST, checked, checked_weight
from iml_vw.features.context import as_features
from iml_vw.streams.layout import Layout, folded
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.tables.numerals import Numerals, readings

_PLAIN = re.compile(r"-?[0-9]{1,30}+(\.[0-9]*+)?")
_MISSING = {"na", "n/a", "n.a.", "nan", "null", "<na>", "\\n", "?", "-", "--", "\u2014", "."}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
_ENDLESS = re.compile(r"[-+]?(inf|infinity|∞)")
_TRUTHS = {"true": 1.0, "false": 0.0}
_LIKE_AN_ID = re.compile(r".+_id|sku|name|action|item|key")
_OUTCOMES = ("reward", "target", "class", "outcome")
_DATE = re.compile(r"([0-9]{4}|[0-9]{1,2})([-/. ])([0-9]{1,2}|[a-z]{3})\2[0-9]{1,4}([ t][0-9].*)?")
_WITH_UNIT = re.compile(r"[-+]?[0-9][0-9.,]{0,30} ?[^\s0-9.,]{1,4}")
_SIGNS = r"\u3040-\u30ff\u3400-\u9fff"  # scripts without spaces: each sign is a word
_MARKS = r"\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0963\u0966-\u0dff\u0e31-\u0e4e"
_WORD = re.compile(
    rf"(?:[^\W{_SIGNS}]|[{_MARKS}])++|[{_SIGNS}$€£\u2600-\u27bf\U0001f300-\U0001faff]"
)
_CATEGORY_WORDS = 3
_SURELY_NUMBERS = 50


class Cells:
    """Makes the records of one file.

    Parameters
    ----------
    layout
        The roles of the columns.
    mark
        The file's decimal mark, if its format settles it.
    has_semicolons
        Whether semicolons part the cells, as they do where the decimal mark is a comma.
    """

    def __init__(self, layout: Layout, mark: str | None = None, *, has_semicolons: bool) -> None:
        self.layout = layout
        self.roles = layout.roles()
        self.numerals = Numerals(layout.decimal or mark, layout.flag("decimal"))
        self._has_semicolons = has_semicolons
        self._numbers: Counter[str] = Counter()
        self._words: set[str] = set()
        self._warned: set[tuple[str, str]] = set()
        self._line = 0
        self._is_checked = False

    def example(self, line: int, cells: Iterable[tuple[str, Any]]) -> Record:
        """The example in one row's cells, by folded name."""
        self._line = line
        special: dict[str, Any] = {}
        ordinary = []
        for name, cell in cells:
            role = self.roles.get(name)
            if role in ("id", "label", "weight"):
                special[role] = cell
            elif role != "ignore":
                ordinary.append((name, cell))
        if not self._is_checked:
            self._check_roles([name for name, _ in ordinary if name not in self.roles], special)
        tag = None
        try:
            tag = as_text(special.get("id"), "id")
            context = self._context(ordinary)
            label, weight = self._label(special.get("label")), self._weight(special.get("weight"))
            return Example(line, tag, label, weight, as_features(context))
        except DataError as error:
            return Malformed(line, str(error), tag)

    def _check_roles(self, names: list[str], special: dict[str, Any]) -> None:
        """Warn, on the first row, of features whose names say that they are something else."""
        self._is_checked, flag = True, self.layout.flag
        for name in names:
            if self.layout.is_catalog and "id" not in special and _LIKE_AN_ID.fullmatch(name):
                advice = f"if it holds the ids, give {flag('id-column')}"
                self.warn(name, "role", f"it is a feature, and ids are row numbers; {advice}")
            elif not self.layout.is_catalog and "label" not in special and name in _OUTCOMES:
                advice = f"give {flag('label-column')} or {flag('ignore-column')}"
                self.warn(name, "role", f"it is read as a feature, not as an outcome; {advice}")

    def holds_numbers(self, name: str) -> bool:
        """Whether a column's cells may be numbers, and so may show the decimal mark."""
        role = self.roles.get(name)
        return role in (None, "weight") or (role == "label" and self.layout.is_label_a_number)

    def _context(self, cells: list[tuple[str, Any]], space: str = "") -> dict[str, Any]:
        """A dict for `as_features`. A stream's is sorted, so columns may come in any order."""
        context: dict[str, Any] = {}
        for name, cell in cells if self.layout.is_catalog else sorted(cells, key=lambda c: c[0]):
            column = space + name
            role = self.roles.get(column)
            if isinstance(cell, dict):
                context[name] = self._context(list(cell.items()), f"{column}.")
            elif cell is None or role == "ignore":
                continue
            elif isinstance(cell, list):
                context[name] = self._listed(cell, column, role)
            elif role == "text":
                context[name] = words(folded(str(cell)))
            elif role == "category":
                context[name] = folded(str(cell)) or None
            else:
                try:
                    context[name] = self._value(cell, column)
                except DataError as error:
                    raise DataError(f"column {shown(column)}: {error}") from None
        return context

    def _listed(self, items: list[Any], column: str, role: str | None) -> Any:
        """A JSON list: numbers are a vector, and strings are categories."""
        if role == "text":
            return [word for item in items if item for word in words(folded(str(item)))]
        if role == "category" or all(type(item) is str for item in items):
            if role is None and items and all(map(_PLAIN.fullmatch, items)):
                self.warn(column, "quoted", "numbers in quotes, in a list, are read as categories")
            return [folded(str(item)) for item in items if item is not None]
        return self._context([(str(at), item) for at, item in enumerate(items)], f"{column}.")

    def _value(self, cell: Any, column: str) -> Any:
        """A number, a category, words, or None for a cell that is missing."""
        if not isinstance(cell, str):
            if abs(cell) <= LARGEST:
                return float(cell)
            cell = str(cell)
        if (plain := _PLAIN.fullmatch(cell)) and (not plain[1] or self.numerals.mark == "."):
            value: float | None = float(cell)
        else:
            text = folded(cell)
            if (value := self._number(text, column)) is None:
                return self._other(text, column)
        if column in self._words:
            self._warn_of_mixture(column, cell)
        if len(self._numbers) < COLUMNS:
            self._numbers[column] += 1
        return value

    def _number(self, text: str, column: str) -> float | None:
        numerals = self.numerals
        usual = "." if "," not in text else "," if self._has_semicolons else None
        value = numerals.read(text, usual)
        if self._has_semicolons and numerals.mark is None and len({*readings(text).values()}) > 1:
            flag = self.layout.flag("decimal")
            self.warn("", "mark", f"{shown(text)} is read as {value:g}; if it is not, give {flag}")
        if value is None and _ENDLESS.fullmatch(text):
            value = float("inf")
        return None if value is None else checked(value, f"value {shown(text)}")

    def _other(self, text: str, column: str) -> Any:
        if not text:
            return None
        if text in _MISSING:
            if text == "nan" and self.layout.is_catalog:
                raise DataError("NaN cannot be in an embedding: leave the cell empty for 0")
            self.warn(column, "missing", f"{shown(text)} is read as an empty cell")
            return None
        if text in _TRUTHS:
            return _TRUTHS[text]
        if self._numbers[column] >= _SURELY_NUMBERS and column not in self._words:
            raise DataError(
                f"{shown(text)} is not a number, as all before it were; if they are codes, give"
                f" {self.layout.flag('category-column')}"
            )
        if self._numbers[column]:
            self._warn_of_mixture(column, text)
        elif _DATE.fullmatch(text):
            self.warn(column, "date", f"a date such as {shown(text)} is read as a category")
        elif _WITH_UNIT.fullmatch(text):
            self.warn(column, "unit", f"{shown(text)} is read as a category, not as a number")
        if len(self._words) < COLUMNS:
            self._words.add(column)
        text, spaces = text.rstrip(".") or text, text.count(" ")
        parts = words(text)
        if not spaces and (text.isascii() or len(parts) < 2):
            return text
        return [f"={text}", *parts] if spaces < _CATEGORY_WORDS else parts

    def _label(self, cell: Any) -> str | None:
        if isinstance(cell, list):  # the right actions
            return ",".join(filter(None, (as_text(item, "label") for item in cell))) or None
        label = as_text(cell, "label")
        if label is None:
            return None
        text = folded(label)
        if self.layout.is_label_a_number:
            value = self._number(text, "label")
        elif text in _TRUTHS:
            return text
        else:  # a whole number in a spreadsheet's dress, such as (1) or 1,00; 007 may be an id
            value = None if _PLAIN.fullmatch(label) else _whole(text, self._has_semicolons)
        return label if value is None else repr(value).removesuffix(".0")

    def _weight(self, cell: Any) -> float:
        text = folded(as_text(cell, "weight") or "1")
        value = self._number(text, "weight")
        if value is None:
            raise DataError(f"the importance weight {shown(text)} is not a number")
        return checked_weight(value)

    def _warn_of_mixture(self, column: str, text: str) -> None:
        self.warn(
            column,
            "mixture",
            f"it mixes numbers and words, as at {shown(text)}. Each is read as what it looks"
            f" like; if all are codes, give {self.layout.flag('category-column')}",
        )

    def warn(self, column: str, kind: str, text: str) -> None:
        """Say something of a column, once."""
        if (column, kind) not in self._warned and len(self._warned) < 20:
            self._warned.add((column, kind))
            place = f"line {self._line}" + (f": column {shown(column)}" if column else "")
            warnings.warn(f"{'catalog ' * self.layout.is_catalog}{place}: {text}", stacklevel=1)


def words(text: str) -> list[str]:
    """The words of folded text.

    >>> words("win £900, no|catch: 今日")
    ['win', '£', '900', 'no', 'catch', '今', '日']
    """
    found = _WORD.findall(text)
    if len(found) > FEATURES:
        raise DataError(f"more than {FEATURES:,} features, the limit")
    return found


def as_text(cell: Any, role: str) -> str | None:
    """An id or a label, as it was written but for the spaces around it."""
    if isinstance(cell, dict | list):
        raise DataError(f"the {role} must be a string or a number, not {shown(cell)}")
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return None if cell is None else unicodedata.normalize("NFC", cell.strip()) or None


def _whole(text: str, has_semicolons: bool) -> float | None:
    if has_semicolons and re.fullmatch(r"-?[0-9]+,0{1,2}", text):
        return readings(text)[","]
    is_negative = re.fullmatch(r"\([0-9]\)|[0-9]-|[\u2212\u2013][0-9]", text)
    return readings(text)["."] if is_negative else None
