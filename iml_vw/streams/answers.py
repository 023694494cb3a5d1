"""Answers as lines of output."""

import json
import re
from typing import Any

_BLANK = re.compile(r"\s")

json_line = json.JSONEncoder(check_circular=False, allow_nan=False).encode


def word(value: Any) -> str:
    """A value as one word of text output: None is `?`, and white space is percent-encoded."""
    if value is None:
        return "?"
    if isinstance(value, float):
        return f"{value:.9g}"
    return _BLANK.sub(lambda match: "".join(f"%{b:02X}" for b in match[0].encode()), str(value))
