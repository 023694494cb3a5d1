"""Dates and times of day, and the features that they give."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SEASONS = ("dec-feb", "mar-may", "jun-aug", "sep-nov")
_DAYTIMES = ("night", "morning", "afternoon", "evening")

_CLOCK = re.compile(
    r"(?:^|,? |t)(?P<hour>[01]?[0-9]|2[0-3]):[0-5][0-9](?::[0-6][0-9](?:[.,][0-9]+)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?:z|utc|gmt|[a-z]{1,3}t)?(?:[-+][0-9]{2}(?::?[0-9]{2})?)?)$"
)
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY, _YEAR = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?P<year>[0-9]{4}|[0-9]{2})"
_WEEKDAY = re.compile(rf"(?:{'|'.join(_WEEKDAYS)})[a-z]{{0,6}},? ")
_FORMS = [
    re.compile(r"(?P<year>[0-9]{4})([-/.])(?P<month>[0-9]{1,2})\2(?P<day>[0-9]{1,2})"),
    re.compile(rf"{_DAY}\.?[-/ ]{_NAME},?[-/ ]{_YEAR}"),
    re.compile(rf"{_NAME} {_DAY},? {_YEAR}"),
    re.compile(r"(?P<day>[0-9]{1,2})\.(?P<month>[0-9]{1,2})\.(?P<year>[0-9]{4})"),
    re.compile(rf"(?P<first>[0-9]{{1,2}})([-/])(?P<second>[0-9]{{1,2}})\2{_YEAR}"),
    re.compile(r"(?P<day>[0-9]{2})\.(?P<month>[0-9]{2})\.(?P<year>[0-9]{2})"),
]
_COMPACT = re.compile(r"(?P<year>19[0-9]{2}|20[0-9]{2})(?P<month>[0-9]{2})(?P<day>[0-9]{2})")
_EPOCH = re.compile(r"([6-9][0-9]{8}|[1-3][0-9]{9})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")
_SERIAL, _SERIAL_ZERO = re.compile(r"[34][0-9]{4}(?:\.[0-9]+)?"), datetime(1899, 12, 30)
_LONGEST = 50


class Moment(NamedTuple):
    """A day, an hour, or both, by the clock of the place where it was written."""

    day: date | None
    hour: int | None

    def features(self) -> dict[str, str]:
        """Categories, from the coarse ones that are learned soon to the fine ones."""
        found = {}
        if day := self.day:
            found["week"] = "weekend" if day.weekday() > 4 else "workday"
            found["weekday"] = _WEEKDAYS[day.weekday()]
            found["season"] = _SEASONS[day.month % 12 // 3]
            found["month"] = _MONTHS[day.month - 1]
        if self.hour is not None:
            found["daytime"] = _DAYTIMES[self.hour // 6]
            found["hour"] = str(self.hour)
        return found


def moments(text: str) -> dict[bool, Moment]:
    """What folded text spells if its day comes before its month (True), and if it does not.

    >>> moments("25/06/2026 2:30 pm")
    {True: Moment(day=datetime.date(2026, 6, 25), hour=14)}
    >>> len(set(moments("01/02/2026").values())), moments("1.2.3")
    (2, {})
    """
    hour = None
    if len(text) > _LONGEST:
        return {}
    if ":" in text and (clock := _CLOCK.search(text)):
        hour, text = int(clock["hour"]), text[: clock.start()]
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "p")
        if not text:
            return dict.fromkeys((True, False), Moment(None, hour))
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    return _of_parts(match.groupdict(), hour) if match else {}


def stamps(text: str) -> dict[bool, Moment]:
    """As `moments`, for 20260625, for a spreadsheet's count of days, or for Unix time, as UTC."""
    if _SERIAL.fullmatch(text):
        time = _SERIAL_ZERO + timedelta(seconds=round(float(text) * 86_400))
        return dict.fromkeys((True, False), Moment(time.date(), time.hour if "." in text else None))
    if match := _COMPACT.fullmatch(text):
        return _of_parts(match.groupdict(), None)
    if match := _EPOCH.fullmatch(text):
        time = datetime.fromtimestamp(int(match[1]), UTC)
        return dict.fromkeys((True, False), Moment(time.date(), time.hour))
    return {}


def _of_parts(parts: dict[str, str], hour: int | None) -> dict[bool, Moment]:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        orders = {True: (second, first), False: (first, second)}
    else:
        month = _MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts["month"])
        orders = dict.fromkeys((True, False), (month, int(parts["day"])))
    found = {}
    for is_day_first, (month, day) in orders.items():
        try:
            found[is_day_first] = Moment(date(year, month, day), hour)
        except ValueError:
            continue
    return found
