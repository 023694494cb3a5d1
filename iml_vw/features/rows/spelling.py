"""Names, words and empty cells, however they were typed."""

import re
import unicodedata
from functools import lru_cache

from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import FEATURES

MISSING = {"na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "\\n", "?", "-", "--", "\u2014", "."}
MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
TRUTHS = {"true": 1.0, "false": 0.0}

_SIGNS = r"\u3040-\u30ff\u3400-\u9fff"  # scripts without spaces: each sign is a word
_MARKS = r"\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0963\u0966-\u0dff\u0e31-\u0e4e"
_WORD = re.compile(
    rf"(?:[^\W{_SIGNS}]|[{_MARKS}])++|[{_SIGNS}$€£\u2600-\u27bf\U0001f300-\U0001faff]"
)


def folded(text: str) -> str:
    """Text without the differences that nobody means: case, spacing, and Unicode's double forms.

    >>> folded(" Ｎear\\u00a0 BAY")
    'near bay'
    """  # noqa: RUF002
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("\ufeff", "").replace("\u200b", ""))
    return " ".join(text.replace("\0", " ").casefold().split())


@lru_cache(maxsize=2**12)
def column_name(text: str) -> str:
    """The one spelling of a header's cell or a JSON key.

    >>> column_name("Median House Value ")
    'median_house_value'
    """
    return folded(text).replace(" ", "_")


def words(text: str) -> list[str]:
    """The words of folded text.

    >>> words("win £900, no|catch: 今日")
    ['win', '£', '900', 'no', 'catch', '今', '日']
    """
    found = _WORD.findall(text)
    if len(found) > FEATURES:
        raise DataError(f"more than {FEATURES:,} features, the limit")
    return found


def written(cell: object) -> str:
    """A typed cell as a table would hold it. A frame keeps whole numbers as floats beside a gap."""
    if isinstance(cell, bool):
        return str(cell).lower()
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def as_text(cell: object, role: str) -> str | None:
    """An id or a label, as it was written but for the spaces around it."""
    if isinstance(cell, dict | list):
        raise DataError(f"the {role} must be a string or a number, not {shown(cell)}")
    if cell is None or cell != cell:
        return None
    return unicodedata.normalize("NFC", written(cell).strip()) or None
