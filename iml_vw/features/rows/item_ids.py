"""Which column of a catalog holds its ids, when the user has not said."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from iml_vw.features.rows.cells import Row
from iml_vw.features.rows.numerals import readings
from iml_vw.features.rows.spelling import column_name, folded, written
from iml_vw.features.rows.survey import is_id_name, is_index_name

_OF_THE_ITEM = re.compile(r"sku|(item|product|article|action|movie)[-_]?id")
_MOSTLY = 0.9


class Choice(NamedTuple):
    """The column, or None for row numbers; and what the user should know of it."""

    key: str | None
    remark: str = ""


def chosen(keys: Sequence[str], rows: Sequence[Row], flag: str, is_table: bool) -> Choice:
    """Choose among the columns that have no other role."""
    advice = f"if another column should, give {flag}"
    indexes = [key for key in keys if not key or is_index_name(key)]
    others = [key for key in keys if key not in indexes]
    named = [key for key in others if is_id_name(key) and _share_distinct(rows, key) == 1]
    own = [key for key in others if _OF_THE_ITEM.fullmatch(column_name(key))]
    own = [key for key in own if _share_distinct(rows, key) > _MOSTLY]
    worded = [key for key in (*indexes[:1], *others[:1]) if is_table and _are_names(rows, key)]
    if fitting := [*own, *worded, *named]:
        is_plain = (key := fitting[0]) == keys[0] and key in worded
        return Choice(key, "" if is_plain else f"column {key!r} holds the ids; {advice}")
    remark = f"the ids are row numbers; if a column holds them, give {flag}"
    if "" in indexes:
        return Choice("", remark)
    is_unsure = any(map(is_id_name, others)) or any(_are_words(rows[:1], key) for key in others)
    return Choice(None, remark if is_unsure else "")


def _texts(rows: Sequence[Row], key: str) -> list[str]:
    cells = (row.get(key) for row in rows)
    return ["" if cell is None else written(cell).strip() for cell in cells]


def _share_distinct(rows: Sequence[Row], key: str) -> float:
    return len(set(_texts(rows, key)) - {""}) / len(rows)


def _are_words(rows: Sequence[Row], key: str) -> bool:
    return all(text and not readings(folded(text)) for text in _texts(rows, key))


def _are_names(rows: Sequence[Row], key: str) -> bool:
    """Two films may share a title. A name that is there twice among single words is a mistake."""
    if not _are_words(rows[:1_000], key):
        return False
    share = _share_distinct(rows, key)
    return share == 1 or (share > 0.5 and not any(" " in text for text in _texts(rows, key)))
