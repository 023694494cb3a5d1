"""What kind of column some cells come from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from iml_vw.base.numbers import LARGEST
from iml_vw.features.rows import dates
from iml_vw.features.rows.numerals import readings
from iml_vw.features.rows.spelling import MISSING, TRUTHS, column_name, folded, written
from iml_vw.storage.stored import Stored

Kind = Literal["number", "category", "code", "text", "prose", "date", "time", "any", "ids", "index"]

CATEGORY_WORDS = 3
"""A cell of up to this many words may be a category."""

PLAIN = re.compile(r"-?[0-9]{1,30}+(\.[0-9]*+)?")
ZERO_LED = re.compile(r"0[0-9]+")
WHOLE = re.compile(r"([0-9]{1,30})(?:\.0)?")

_INDEX = re.compile(r"unnamed:_[0-9]+|__index_level_[0-9]+__|level_0|index|row_?names|\.\.\.1")
_THINGS = (
    "user|item|product|customer|movie|order|article|session|store|shop|action|ad|row|passenger"
)
_ID = re.compile(rf"(.*[-_.])?(id|uuid|guid|sku|isbn|ean|upc|asin)|({_THINGS})id|id_.+")
_CODE = re.compile(r"(.*[-_.])?(zip|zipcode|postcode|code)")
_SERIAL = re.compile(r"(.*[-_.])?(no\.?|nr|number|key|ref|reference)")
_WHEN = re.compile(r"(.*[-_.])?(ts|time|timestamp|date|datetime|day|at)")
_PROSE = re.compile(
    r"(.*[-_.])?(text|title|name|message|query|question|description|body|subject|comment|review"
    r"|summary|headline|sentence|utterance|content)"
)
_DIGITS = frozenset("0123456789")
_ENOUGH = 50  # cells, before "they all differ" or "they repeat" says much
_LONG_RUN = 200
_AVERAGED = 500


@dataclass(slots=True)
class Column(Stored):
    """How a column is read.

    Parameters
    ----------
    kind
        A `code` is a category written in digits. `prose` is read as `any` is, cell by cell, and is
        also passed to a sentence encoder. `time` is a date with an hour. `ids` and `index` are left
        out.
    digits
        The length of every code, if they share one, so that zeros that were dropped come back.
    is_day_first
        Whether 01/02/2026 is in February, once that is known.
    is_exact
        Whether case and spacing count, as they do in a column that first came in a dict.
    mean
        Of the numbers that were surveyed, if there were enough. An explanation compares with it.
    """

    kind: Kind
    digits: int = 0
    is_day_first: bool | None = None
    is_exact: bool = False
    mean: float | None = None


def is_id_name(header: str) -> bool:
    """Whether a column's name, as it was written, says that it holds ids."""
    return bool(_ID.fullmatch(column_name(header)) or re.search(r"[a-z]I[dD]$", header))


def is_index_name(header: str) -> bool:
    """Whether pandas or R gives this name to the row numbers that it exports."""
    return bool(_INDEX.fullmatch(column_name(header)))


def filled_texts(cells: Sequence[object]) -> list[str]:
    """The cells that are not missing, as folded text."""
    spelt = [cell if type(cell) is str else written(cell) for cell in cells if cell is not None]
    texts = {cell: folded(cell) for cell in set(spelt)}
    return [text for cell in spelt if (text := texts[cell]) and text not in MISSING]


def surveyed(
    header: str,
    cells: Sequence[object],
    *,
    may_be_index: bool = False,
    are_names_text: bool = False,
) -> Column:
    """The column of a table that has this name and starts with these cells.

    With `are_names_text`, single words that all differ are text, as a sentence encoder needs.

    >>> surveyed("place", ["60601", "00501"]).kind
    'code'
    >>> surveyed("sold", ["06/01/2026", "06/25/2026"]).is_day_first
    False
    """
    name, texts = column_name(header), filled_texts(cells)
    distinct = set(texts)
    are_unique = len(distinct) == len(texts) >= _ENOUGH
    are_whole = all(map(WHOLE.fullmatch, distinct))
    if is_index_name(header) and (name != "index" or (are_whole and len(distinct) == len(texts))):
        return Column("index")
    # A small number under `time` is a duration, and under `date` a spreadsheet's day.
    is_long = all(len(text.partition(".")[0]) > 5 for text in distinct)
    if dated := _dated(distinct, bool(_WHEN.fullmatch(name)) and (is_long or "date" in name)):
        return dated
    if are_whole and are_unique:
        if is_id_name(header) or _SERIAL.fullmatch(name):
            return Column("ids")
        if may_be_index and _counts_rows(texts):
            return Column("index")
    if has_codes(distinct) or (are_whole and (is_id_name(header) or _CODE.fullmatch(name))):
        return Column("code", digits_of(distinct))
    if all(PLAIN.fullmatch(text) or text in TRUTHS or readings(text) for text in distinct):
        return Column("number")
    spaces = [text.count(" ") for text in distinct]
    are_varied = len(texts) < _ENOUGH or 2 * len(distinct) > len(texts)
    is_wordy = sum(spaces) >= CATEGORY_WORDS * len(spaces)
    if _PROSE.fullmatch(name) or is_wordy or (are_varied and spaces.count(0) < len(spaces) / 2):
        return Column("prose")
    are_words = not any(spaces) and all(t.isascii() and not readings(t) for t in distinct)
    has_digits = 2 * sum(not _DIGITS.isdisjoint(text) for text in distinct) > len(distinct)
    if are_names_text and len(distinct) == len(texts) and not has_digits:
        return Column("prose")
    return Column("ids" if are_unique and are_words and has_digits else "any")


def surveyed_in_dict(header: str, cell: object) -> Column:
    """A dict's types are its maker's choice: a number is a number, and "17" a category."""
    if hasattr(cell, "__float__"):
        return Column("number", is_exact=True)
    column, text = surveyed(header, [cell]), str(cell)
    if text.isdecimal():
        column = Column("code", digits_of({text}))
    elif column.kind not in ("date", "time", "prose") and not PLAIN.fullmatch(text):
        column = Column("any")
    column.is_exact = True
    return column


def mean_of(cells: Sequence[object], mark: str) -> float | None:
    """The mean of a column's first numbers."""
    texts = filled_texts(cells[:_AVERAGED])
    numbers = [TRUTHS[text] if text in TRUTHS else readings(text).get(mark) for text in texts]
    known = [number for number in numbers if number is not None and abs(number) <= LARGEST]
    return sum(known) / len(known) if len(known) >= _ENOUGH // 5 else None


def has_codes(texts: set[str]) -> bool:
    """Whether zeros lead as they do in codes. Among 7 and 34, an 05 is only a way to type 5."""
    longest = max((len(text) for text in texts if ZERO_LED.fullmatch(text)), default=0)
    if not longest or any("." in text and PLAIN.fullmatch(text) for text in texts):
        return False
    return longest > 2 or bool(digits_of(texts))


def digits_of(texts: set[str]) -> int:
    """The one length of these codes if some start with a zero, or else 0."""
    lengths = {len(text) for text in texts if text.isdecimal()}
    return lengths.pop() if len(lengths) == 1 and any(map(ZERO_LED.fullmatch, texts)) else 0


def _counts_rows(texts: list[str]) -> bool:
    numbers = [int(text.removesuffix(".0")) for text in texts]
    is_run = all(after == before + 1 for before, after in pairwise(numbers))
    return is_run and (numbers[0] <= 1 or len(numbers) >= _LONG_RUN)


def _dated(texts: set[str], are_stamps: bool) -> Column | None:
    """A column of dates may hold a few cells that are none, such as "unknown"."""
    spare, orders, has_hours = len(texts) // 10, {True, False}, False
    for text in texts:
        found = dates.moments(text) or (dates.stamps(text) if are_stamps else {})
        if not found:
            if (spare := spare - 1) < 0:
                return None
            continue
        orders &= found.keys()
        has_hours |= any(moment.hour is not None for moment in found.values())
    order = orders.pop() if len(orders) == 1 else None
    return Column("time" if has_hours else "date", is_day_first=order) if texts else None
