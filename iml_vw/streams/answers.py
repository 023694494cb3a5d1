"""Answers as lines of output."""

import json
import re
from urllib.parse import unquote

_BLANK = re.compile(r"\s")
_ENCODED = re.compile(r"%[01][0-9A-F]|%20|%C2%[0-9A-F]{2}|%E[123](%[0-9A-F]{2}){2}")

json_line = json.JSONEncoder(check_circular=False, allow_nan=False).encode


def word(value: object) -> str:
    """A value as one word of text output: None is `?`, and white space is percent-encoded."""
    if value is None:
        return "?"
    if isinstance(value, float):
        return f"{value:.9g}"
    if isinstance(value, str) and value.isalnum():
        return value
    return _BLANK.sub(lambda match: "".join(f"%{b:02X}" for b in match[0].encode()), str(value))


def unword(text: str) -> str:
    """Undo `word` for a string.

    >>> unword(word("order 7, 20%25"))
    'order 7, 20%25'
    """
    return _ENCODED.sub(lambda m: c if (c := unquote(m[0])).isspace() else m[0], text)
