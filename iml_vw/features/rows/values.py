"""What one cell means, given the kind of its column."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import date, time

from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import COLUMNS
from iml_vw.base.numbers import LARGEST, checked
from iml_vw.features.rows import dates
from iml_vw.features.rows.columns import Columns
from iml_vw.features.rows.numerals import Numerals, readings
from iml_vw.features.rows.spelling import MISSING, TRUTHS, folded, words, written
from iml_vw.features.rows.survey import CATEGORY_WORDS, PLAIN, WHOLE, ZERO_LED, Column

Texts = list[tuple[str, str]]
"""The cells of a row that a sentence encoder would read, with their columns."""

_ENDLESS = re.compile(r"[-+]?(inf|infinity|∞)")
_WITH_UNIT = re.compile(r"[-+]?[0-9][0-9.,]{0,30} ?[^\s0-9.,]{1,4}")
_HAS_DATE = re.compile(r"[0-9][-/.: ,]")
_SURELY_NUMBERS = 50
_UNDRESSED = re.compile(r"-?(?:0|[1-9][0-9]{0,29})(\.[0-9]*)?")


class Values:
    """Reads the cells of one source, and remarks on those that may be misread.

    Parameters
    ----------
    columns
        What is known of the columns.
    numerals
        The file's way with numbers. None for rows that a program passes.
    warn
        Is told a column, a kind of remark, and the remark.
    flag
        Gives the flag that a remark suggests.
    is_release
        Whether to read as release 0.1 did: each cell by itself, and dates as categories.
    """

    def __init__(
        self,
        columns: Columns,
        numerals: Numerals | None = None,
        warn: Callable[[str, str, str], None] = lambda *_: None,
        flag: Callable[[str], str] = "--{}".format,
        *,
        is_release: bool = False,
    ) -> None:
        self.columns, self.warn, self.flag = columns, warn, flag
        self.is_file, self.is_release = numerals is not None, is_release
        self.numerals = numerals or Numerals(None, flag("decimal"))
        self.has_semicolons = self.is_catalog = self.is_encoded = False
        self._numbers: Counter[str] = Counter()
        self._words: set[str] = set()

    def _plain(self, cell: object, name: str) -> float | None:
        """The quick way for most cells of most tables: a number that nothing is to be said of."""
        if type(cell) is float:
            return cell if abs(cell) <= LARGEST else None
        is_settled = self._numbers[name] >= _SURELY_NUMBERS
        if is_settled and type(cell) is str and (match := _UNDRESSED.fullmatch(cell)):
            return float(cell) if not match[1] or self.numerals.mark == "." else None
        return None

    def number(self, text: str, name: str) -> float | None:
        """The number in folded text, or None."""
        numerals = self.numerals
        usual = "." if "," not in text else "," if self.has_semicolons else None
        if "," in text and self.columns.decimal:
            usual = self.columns.decimal
        if not self.is_file:  # a program's rows are each read alone, as they are after a restart
            numerals.mark, usual = None, usual or "."
        value = numerals.read(text, usual)
        if self.has_semicolons and numerals.mark is None and len({*readings(text).values()}) > 1:
            advice = f"if it is not, give {self.flag('decimal')}"
            self.warn("", "mark", f"{shown(text)} is read as {value:g}; {advice}")
        if value is None and _ENDLESS.fullmatch(text):
            value = float("inf")
        return None if value is None else checked(value, f"value {shown(text)}")

    def _read(self, cell: object, name: str, column: Column, texts: Texts) -> object:
        """A number, a category, words, the parts of a date, or None for a cell that is missing."""
        kind = column.kind
        if kind in ("number", "any", "prose"):
            if isinstance(cell, date | time):
                return self._moment(str(cell), name, column)
            if not isinstance(cell, str):
                if column.is_exact:
                    return cell
                if kind == "prose":
                    return self._value(written(cell), name, column, texts)
                if not hasattr(cell, "__float__"):
                    return str(cell)
                return checked(cell, "value")
            return self._value(cell, name, column, texts)
        if kind in ("ids", "index"):
            return None
        spelt = str(cell) if self.is_release else written(cell)
        text = folded(spelt)
        if not text or (text == "nan" and not self.is_release):
            return None
        if kind == "text":
            texts.append((name, spelt))
            return words(text)
        if kind != "category" and text in MISSING:
            return None
        if kind in ("date", "time"):
            return self._moment(text, name, column) or text
        if not self.is_release and (whole := WHOLE.fullmatch(text)):
            return whole[1].zfill(column.digits)
        return spelt if column.is_exact else text

    def _value(self, cell: str, name: str, column: Column, texts: Texts) -> object:
        if column.is_exact and column.kind != "number" and not self.is_file:
            return self._phrase(cell, folded(cell), name, column, texts)
        if column.kind == "prose":  # a film may be called 300
            text = folded(cell)
            is_empty = not text or text in MISSING
            return None if is_empty else self._phrase(cell.strip(), text, name, column, texts)
        if (plain := PLAIN.fullmatch(cell)) and (not plain[1] or self.numerals.mark == "."):
            value: float | None = float(cell)
            if cell[0] == "0" and self._is_stray_code(cell, name):
                return cell
        else:
            text = folded(cell)
            if (value := self.number(text, name)) is None:
                return self._other(cell, text, name, column, texts)
        if name in self._words:
            self._warn_of_mixture(name, cell)
        if self.is_file and len(self._numbers) < COLUMNS:
            self._numbers[name] += 1
        return value

    def _is_stray_code(self, cell: str, name: str) -> bool:
        if self.is_release or len(cell) < 3 or name in self.columns.roles:
            return False
        if is_code := bool(ZERO_LED.fullmatch(cell)):
            advice = f"if all are codes, train with {self.flag('category-column')}"
            self.warn(name, "code", f"{shown(cell)} is read as a code among numbers; {advice}")
        return is_code

    def _other(self, cell: str, text: str, name: str, column: Column, texts: Texts) -> object:
        is_literal = column.is_exact and column.kind != "number"
        if not text:
            return None
        if text in MISSING and (text == "nan" or not is_literal):
            self.warn(name, "missing", f"{shown(text)} is read as an empty cell")
            return None
        if text in TRUTHS and not is_literal:
            return TRUTHS[text]
        if self._numbers[name] >= _SURELY_NUMBERS and name not in self._words:
            raise DataError(
                f"{shown(text)} is not a number, as all before it were; if they are codes, give"
                f" {self.flag('category-column')}"
            )
        if self._numbers[name] or (column.kind == "number" and self.is_file):
            self._warn_of_mixture(name, text)
        elif _WITH_UNIT.fullmatch(text):
            self.warn(name, "unit", f"{shown(text)} is read as a category, not as a number")
        if self.is_file and len(self._words) < COLUMNS:
            self._words.add(name)
        return self._phrase(cell.strip(), text, name, column, texts)

    def _phrase(self, cell: str, text: str, name: str, column: Column, texts: Texts) -> object:
        may_be_date = not self.is_release and column.kind != "prose" and _HAS_DATE.search(text)
        if may_be_date and (moment := self._moment(text, name, column)):
            return moment
        spaces = text.count(" ")
        if column.kind == "prose" or spaces >= CATEGORY_WORDS:
            texts.append((name, cell))
        if column.is_exact:
            return cell if spaces < CATEGORY_WORDS else words(text)
        text = text.rstrip(".") or text
        if not spaces and text.isascii():
            is_list = "|" in text or column.kind == "prose"  # as in "Comedy|Drama"
            if self.is_release or not is_list:
                return text
        parts = words(text)
        if not spaces and len(parts) < 2 and (self.is_release or column.kind != "prose"):
            return text
        is_title = self.is_catalog and (column.kind == "prose" or "|" in text) and bool(parts)
        return [f"={text}", *parts] if spaces < CATEGORY_WORDS and not is_title else parts

    def _moment(self, text: str, name: str, column: Column) -> dict[str, object] | None:
        is_dated = column.kind in ("date", "time")
        found = dates.moments(text) or (dates.stamps(text) if is_dated else {})
        if column.is_day_first in found:
            moment = found[bool(column.is_day_first)]
        elif len(set(found.values())) == 1:
            moment = found.popitem()[1]
        else:
            if found:
                advice = "write dates as 2026-06-25"
                self.warn(name, "date", f"{shown(text)} may be either of two days; {advice}")
            elif is_dated:
                self.warn(name, "no date", f"{shown(text)} is no date, and is read as a category")
            return None
        if is_dated:  # a frame gives a bare date the hour 0, and a file may leave that hour out
            moment = moment._replace(hour=moment.hour or 0 if column.kind == "time" else None)
        year = {"year": float(moment.day.year)} if self.is_catalog and moment.day else {}
        return {**moment.features(), **year}

    def _warn_of_mixture(self, name: str, text: str) -> None:
        self.warn(
            name,
            "mixture",
            f"it mixes numbers and words, as at {shown(text)}. Each is read as what it looks"
            f" like; if all are codes, give {self.flag('category-column')}",
        )
