"""The features in VW's JSON, as VW text.

Text cannot spell all that JSON can, and VW hashes a string value in one of two ways, as its model
says. So where it matters the text ends with the JSON itself, as the name of a namespace that has no
features. It means nothing to our own oracles, and a VW oracle hands it to VW's own JSON parser.
"""

import json
import re
from collections.abc import Callable
from typing import TypeAlias
from urllib.parse import unquote

from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import NESTING
from iml_vw.base.numbers import checked

_SYNTAX = re.compile(r"[\x00-\x20|:]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_ESCAPES = {ord(sign): f"%{ord(sign):02X}" for sign in " |:%"}
_MARK = "|%json"
_ORIGINAL = re.compile(re.escape(_MARK) + "([^ |]*)")
_quoted = json.JSONEncoder().encode


class Fields(list[tuple[str, "Value"]]):
    """A JSON object as its pairs, in order. VW counts a repeated key each time."""


Value: TypeAlias = "Fields | list[Value] | str | float | bool | None"
Listener: TypeAlias = Callable[[str, Value], None]

decode = json.JSONDecoder(object_pairs_hook=Fields).decode


def as_text(fields: Fields, on_reserved: Listener) -> str:
    """An object's features. Keys that start with `_`, but for `_text`, go to `on_reserved`.

    >>> as_text(decode('{"user": {"age": 31, "new": true}, "v": [2, 3]}'), print)
    '|user age:31.0 new:1.0 |v :2.0 :3.0'
    """
    spelling = _Spelling(on_reserved)
    original = spelling.namespace("", fields, 0)
    if not spelling.is_exact and spelling.is_safe:
        spelling.spaces.append(_MARK + original.translate(_ESCAPES))
    text = " ".join(spelling.spaces)
    if "\\ud" in original and (half := _SURROGATE.search(text)):
        raise DataError(f"{shown(half[0])} is half of a Unicode surrogate pair")
    return text


def split_original(text: str) -> tuple[str | None, str]:
    """Undo `as_text`: the JSON that some of this text was made from, and the rest of the text."""
    if not (found := _ORIGINAL.search(text)):
        return None, text
    original = unquote(found[1])
    try:
        # Anybody can write the mark, and VW's parser crashes on some keys. So it is made again.
        fields = decode(original)
        made = as_text(fields, lambda *_: None) if isinstance(fields, Fields) else ""
    except (ValueError, RecursionError, DataError):
        return None, text
    if made.endswith(found[0]) and made in text:
        return original, text.replace(made, "", 1).strip()
    return None, text


class _Spelling:
    """Gathers the namespaces of an object as text, while it writes the object again as JSON."""

    def __init__(self, on_reserved: Listener) -> None:
        self.on_reserved = on_reserved
        self.spaces: list[str] = []
        self.is_exact = True
        self.is_safe = True  # VW's JSON parser overruns an array if a namespace starts beyond ASCII

    def namespace(self, space: str, fields: Fields, depth: int) -> str:
        if depth > NESTING:
            raise DataError(f"features are nested more than {NESTING} deep, the limit")
        words, members = [], []
        for key, value in fields:
            name = _SYNTAX.sub("_", key)
            if key == "_text":
                if not isinstance(value, str):
                    raise DataError(f"_text must be a string, not {shown(value)}")
                words += [_SYNTAX.sub("_", word) for word in value.split()]
                member = _quoted(value)
            elif key.startswith("_"):
                self.on_reserved(key, value)
                continue
            elif value is None or value is False:
                continue
            elif isinstance(value, str):
                words.append(name + _SYNTAX.sub("_", value))
                member = _quoted(value)
            elif isinstance(value, list):
                self.is_safe &= key[:1].isascii()
                self.is_exact &= not depth
                if isinstance(value, Fields):
                    member = self.namespace(name, value, depth + 1)
                else:
                    member = self._array(name, value, depth + 1)
            else:
                member = _number(key, value)
                words.append(f"{name}:{member}")
            self.is_exact &= bool(key) and name == key and not isinstance(value, str)
            members.append(f"{_quoted(key)}:{member}")
        if words:
            self.is_exact &= bool(space)
            self.spaces.append(f"|{space} {' '.join(words)}")
        return "{" + ",".join(members) + "}"

    def _array(self, space: str, items: list[Value], depth: int) -> str:
        members: list[str] = []
        numbers: list[str] = []
        for item in items:
            if isinstance(item, Fields):
                members.append(self.namespace(space, item, depth))
                self.is_exact &= not numbers
            elif item is not None:
                numbers.append(_number(space, item))
                members.append(numbers[-1])
        if numbers:
            self.spaces.append(f"|{space} :{' :'.join(numbers)}")
        return "[" + ",".join(members) + "]"


def _number(key: str, value: Value) -> str:
    if not isinstance(value, int | float):
        raise DataError(f"the list {shown(key)} holds {shown(value)}: only numbers or objects do")
    return repr(checked(value, f"value of {shown(key)}"))
