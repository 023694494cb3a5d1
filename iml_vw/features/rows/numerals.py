"""Numbers as spreadsheets write them."""

import re
from collections.abc import Iterable

from iml_vw.base.errors import DataError, shown

_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])?(?:[$€£¥₹] ?)?(?P<inner>-)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,']|[ ](?=[0-9]{3}))*+)(?P<power>e[-+]?[0-9]+)?"
    r"(?: ?(?:[$€£¥₹]|(?P<percent>%)))?(?P<after>-)?(?(open)\))"
)
_BY_MARK = {
    ".": re.compile(r"[0-9]*\.?[0-9]*|[1-9][0-9]{0,2}([,' ])(?:[0-9]{2,3}\1)*[0-9]{3}(\.[0-9]*)?"),
    ",": re.compile(r"[0-9]*(,[0-9]+)?|[1-9][0-9]{0,2}([.' ])(?:[0-9]{3}\2)*[0-9]{3}(,[0-9]+)?"),
}
_DIGITS = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_DASHES = str.maketrans("\u2212\u2013\u2019", "--'")
_NAMES = {".": "point", ",": "comma"}
_LONGEST = 400


def readings(text: str) -> dict[str, float]:
    """The number that folded text spells under each decimal mark that fits it.

    >>> readings("1,234"), readings("(1.234,5 €)"), readings("1.2.3")
    ({'.': 1234.0, ',': 1.234}, {',': -1234.5}, {})
    """
    match = len(text) < _LONGEST and _DRESSED.fullmatch(text.translate(_DASHES))
    if not match:
        return {}
    signs = [match[part] for part in ("open", "sign", "inner", "after") if match[part]]
    if len(signs) > 1:
        return {}
    sign = "" if signs in ([], ["+"]) else "-"
    return {
        mark: float(sign + match["digits"].translate(_DIGITS[mark]) + (match["power"] or ""))
        / (100 if match["percent"] else 1)
        for mark, form in _BY_MARK.items()
        if form.fullmatch(match["digits"])
    }


class Numerals:
    """Reads a file's numbers under one decimal mark: the one given, or the one that they show."""

    def __init__(self, mark: str | None, flag: str) -> None:
        self.mark = mark
        self._flag = flag

    def look_ahead(self, texts: Iterable[str]) -> None:
        """Settle the mark, if one of these has only one reading and the others do not differ."""
        if self.mark is None:
            marked = (readings(text) for text in texts if "." in text or "," in text)
            for mark in (next(iter(found)) for found in marked if len(found) == 1):
                self.mark = mark
                if mark == ".":
                    break

    def read(self, text: str, usual: str | None) -> float | None:
        """The number in folded text, or None. `usual` is the mark to assume if both would fit."""
        found = readings(text)
        if len(set(found.values())) < 2 and len(found) != 1:
            return found.get(".")
        if self.mark is None and len(found) == 1:
            self.mark = next(iter(found))
        mark = self.mark or usual
        if mark is None:
            raise DataError(
                f"{shown(text)} is {found[',']:g} or {found['.']:g}: say which mark is the"
                f" decimal one with {self._flag} ',' or {self._flag} ."
            )
        if mark not in found:
            raise DataError(f"{shown(text)} is not a number with the file's decimal {_NAMES[mark]}")
        return found[mark]
