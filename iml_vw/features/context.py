"""One form for every context: River dicts, NumPy vectors and VW text."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import FEATURES, NESTING
from iml_vw.base.numbers import LARGEST, checked
from iml_vw.features import vw_scan
from iml_vw.features.rows import frames
from iml_vw.storage.stored import Stored

Entry: TypeAlias = tuple[str, str, float]
"""A namespace, a name and a value, the first two as VW text spells them."""

Row: TypeAlias = Mapping[Any, object]
"""Cells by name, as they were given. A name may be anything, as in River."""

Named: TypeAlias = dict[Hashable, object]
"""Plain values by name, in a dict of our own."""

_SYNTAX = re.compile(r"[\x00-\x20|:%]")
_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_TOKEN = re.compile(r"[^ \t\r\n]+")


class Features(Stored):
    """A context, hashed as VW hashes it. Make one with `as_features`, and never change it.

    Parameters
    ----------
    keys
        The 32-bit hash of each feature. A key may occur more than once.
    values
        Each feature's value, unscaled, times its namespace's weight.
    source
        What they were made from: VW text from its first bar on, a dict, or None for a vector.
    """

    __slots__ = ("keys", "source", "values")

    def __init__(self, keys: Indices, values: Vector, source: str | Named | None) -> None:
        self.keys = keys
        self.values = values
        self.source = source

    def __repr__(self) -> str:
        return f"Features({shown(self.text)})"

    def entries(self) -> Iterator[Entry]:
        """The features by name, in the order of `keys`."""
        if isinstance(self.source, str):
            return _text_entries(self.source)
        if self.source is None:
            return (("", str(at), value) for at, value in enumerate(self.values.tolist()))
        return dict_entries(self.source)

    @property
    def text(self) -> str:
        """The features as VW text, from the first bar on."""
        return self.source if isinstance(self.source, str) else vw_text(self.entries())

    def as_dict(self) -> dict[str, float]:
        """The features as numbers by name; a name in a namespace is `namespace^name`."""
        numbers: dict[str, float] = {}
        for space, name, value in self.entries():
            key = f"{space}^{name}" if space else name
            numbers[key] = numbers.get(key, 0.0) + value
        return numbers


Context: TypeAlias = Features | Row | Vector | Sequence[float] | str | None
NO_FEATURES = Features(np.empty(0, np.int64), np.empty(0), "|")


def as_features(context: Context) -> Features:
    """Check a context and hash it. Raises `DataError` for one that cannot be used.

    In a dict a number is a feature, a string a category (`name=value`) and None or NaN is missing.
    A dict or a list inside it is a namespace; a list holds words, or numbers named by position.
    A vector is the VW line `| 0:v 1:v ...`. Text without a bar is in the default namespace.
    A pandas row is a dict, and a SciPy sparse row a vector.

    >>> as_features({"hour": 21, "country": "fr", "title": ["free", "phone"]}).text
    '| hour:21.0 country=fr |title free phone'
    """
    if isinstance(context, Features):
        return context
    if context is None:
        return NO_FEATURES
    if isinstance(context, str):
        return _from_text(context)
    row = context if isinstance(context, dict | list | np.ndarray) else frames.as_row(context)
    return _from_dict(row) if isinstance(row, Mapping) else _from_vector(row)


def vw_text(entries: Iterable[Entry]) -> str:
    """Features as VW text, from the first bar on."""
    spaces: dict[str, list[str]] = {}
    for space, name, value in entries:
        spaces.setdefault(space, []).append(name if value == 1 else f"{name}:{value!r}")
    return " ".join(f"|{space} {' '.join(names)}" for space, names in spaces.items()) or "|"


def escape(name: str) -> str:
    """Spell a name so that none of it is VW syntax, and different names stay different."""
    return _SYNTAX.sub(lambda match: f"%{ord(match[0]):02X}", name) or "%"


@lru_cache(maxsize=2**16)
def feature_key(space: str, name: str) -> int:
    """VW's hash of a feature."""
    key = 0
    for part in (space, *name.split(":")):
        data = np.frombuffer(part.encode(errors="replace"), np.uint8)
        key = vw_scan.name_hash(data, 0, len(data), key)
    return key


def _from_text(text: str) -> Features:
    text = text.strip()
    if "\n" in text:
        raise DataError("a context is one line of VW text")
    if "|" not in text:
        text = "| " + text
    elif not text.startswith("|"):
        raise DataError(f"a context starts at its first '|', without a label or tag: {shown(text)}")
    data = text.encode(errors="replace")
    table, keys, values = vw_scan.scan(np.frombuffer(data, np.uint8))
    if table[0, 5]:
        raise DataError(vw_scan.cause(table[0, 5], data, table[0, 6]))
    return Features(keys.copy(), values.copy(), text)


def _from_dict(context: Row) -> Features:
    return hashed(frames.plain(context))


def hashed(cells: Named) -> Features:
    """The features of a dict of plain values, which is theirs from now on."""
    entries = list(dict_entries(cells))
    if len(entries) > FEATURES:
        raise DataError(f"more than {FEATURES:,} features, the limit")
    keys = np.array([feature_key(space, name) for space, name, _ in entries], np.int64)
    return Features(keys, np.array([value for _, _, value in entries], float), cells)


def _from_vector(context: object) -> Features:
    try:
        values = np.array(context, float)
    except OverflowError:
        values = np.array([np.inf])
    except (TypeError, ValueError):
        raise DataError(f"a context is a dict, a vector or VW text, not {shown(context)}") from None
    if values.ndim != 1:
        raise DataError(f"a context vector has one dimension, not {values.ndim}")
    if not np.abs(values).max(initial=0.0) <= LARGEST:
        if np.isnan(values).any():
            return _from_dict(dict(enumerate(values.tolist())))
        raise DataError(f"a context must hold finite numbers within ±{LARGEST:g}")
    return Features(np.arange(len(values)), values, None)


@lru_cache(maxsize=2**16, typed=True)
def _spelled(key: Hashable) -> str:
    return escape(str(key))


def dict_entries(items: Row, space: str = "", depth: int = 0) -> Iterator[Entry]:
    """The features of a dict, by name."""
    if depth > NESTING:
        raise DataError(f"features are nested more than {NESTING} deep, the limit")
    for key, value in items.items():
        name = _spelled(key)
        if type(value) is float and abs(value) <= LARGEST:
            yield space, name, value
        elif isinstance(value, str):
            yield space, f"{name}={_spelled(value)}", 1.0
        elif isinstance(value, Mapping | list | tuple | np.ndarray):
            inner = f"{space}.{name}" if space else name
            if isinstance(value, Mapping):
                yield from dict_entries(value, inner, depth + 1)
                continue
            for position, item in enumerate(value):
                if isinstance(item, str):
                    yield inner, _spelled(item), 1.0
                else:
                    yield from dict_entries({position: item}, inner, depth + 1)
        elif hasattr(value, "__float__"):
            yield space, name, checked(value, f"value of {shown(key)}")
        elif value is not None:
            yield space, f"{name}={escape(str(value))}", 1.0


def _text_entries(text: str) -> Iterator[Entry]:
    """Name the features of text that the scanner has accepted."""
    for part in text.split("|")[1:]:
        tokens = _TOKEN.findall(part)
        space, weight, unnamed = "", "", 0
        if tokens and part[0] not in " \t\r":
            space, _, weight = tokens.pop(0).partition(":")
        scale = float(weight or 1)
        for token in tokens:
            name, colon, value = token.partition(":")
            if not (colon and _DECIMAL.fullmatch(value)):
                yield space, token, 1.0 if colon else scale
                continue
            if not name:
                name, unnamed = str(unnamed), unnamed + 1
            yield space, name, scale * float(value)
