"""Checks on the numbers that come in."""

import re
from typing import Any

from iml_vw.base.errors import DataError, shown

LARGEST = 1e30
"""No number in the input may be larger: VW computes in single precision, and we square them."""


def checked(number: Any, name: str) -> float:
    """Whatever `float` takes, as a float, or a `DataError` if it is not a usable one."""
    try:
        value = float(number)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"the {name} {shown(number)} is not a number") from None
    if not abs(value) <= LARGEST:
        raise DataError(f"the {name} must be a finite number within ±{LARGEST:g}, not {value}")
    return value


def checked_weight(weight: float) -> float:
    """An importance weight as a float, or a `DataError`."""
    value = checked(weight, "importance weight")
    if value < 0:
        raise DataError(f"the importance weight {value:g} is negative")
    return value


_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|nan|inf(inity)?)", re.I)


def number(text: str, name: str) -> float:
    """Read a finite decimal number. Python's `float` alone would take `1_000` too."""
    if not _NUMBER.fullmatch(text):
        raise DataError(f"the {name} {shown(text)} is not a number")
    return checked(float(text), name)


def as_whole(text: str) -> str:
    """`7` for `7.0`, which is how pandas exports whole numbers in a column that has a gap."""
    whole, point, zeros = text.partition(".")
    return whole if point and whole.removeprefix("-").isdecimal() and not zeros.strip("0") else text
