"""JSON Lines: an object a line."""

import json
import warnings
from collections.abc import Iterable, Iterator

from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import FEATURES, NESTING
from iml_vw.features.rows.spelling import as_text, column_name
from iml_vw.streams.layout import Layout
from iml_vw.streams.numbered import FENCE, Line, command, numbered
from iml_vw.streams.records import Feedback, Malformed, Record
from iml_vw.streams.tables.rows import Item, RawRow

_OUTCOMES = {"reward", "cost", "label", "slot", "mean", "count", "sd"}
_OPTIONS = ("allow", "exclude")
_TOO_DEEP = f"the JSON is nested more than {NESTING} deep, the limit"


def read(blocks: Iterable[bytes], layout: Layout) -> Iterator[list[Item]]:
    """Turn each block of whole lines into a batch of rows."""
    roles, unseen, last = layout.roles(), layout.wanted(), 0
    for lines in numbered(blocks, layout):
        items = [item for line in lines if (item := _item(line, layout, roles, unseen))]
        last = max((item.line for item in items if isinstance(item, RawRow)), default=last)
        yield items
    for name in sorted(unseen) if last else ():
        warnings.warn(f"line {last}: no object so far had the key {shown(name)}", stacklevel=1)


def _item(line: Line, layout: Layout, roles: dict[str, str], unseen: set[str]) -> Item | None:
    if isinstance(line, Malformed):
        return line
    number, text = line
    if not text.strip() or text.startswith(FENCE):
        return None
    if other := command(number, text):
        return other
    try:
        cells = _parsed(text)
    except DataError as error:
        is_feedback = text.lstrip("{ ").startswith('"feedback"')
        return Malformed(number, str(error), is_request=not is_feedback)
    fields = {column_name(name): cell for name, cell in cells.items()}
    if '"_multi"' in text and _has_actions(fields):
        return Malformed(number, "this line is VW's: give --format dsjson, or --format json")
    if '"_label' in text and any(n.startswith("_label") and n not in roles for n in fields):
        return Malformed(number, "this line has a label of VW's JSON: give --format json or dsjson")
    if "feedback" not in roles and fields.keys() - _OUTCOMES == {"feedback"}:
        return _feedback(number, fields)
    unseen.difference_update([name for name in unseen if name.partition(".")[0] in fields])
    asked = {n: ids for n in _OPTIONS if isinstance(ids := fields.get(n), list) and n not in roles}
    if layout.is_catalog or not asked:
        return RawRow(number, cells)
    try:
        options = {name: [as_text(i, "id") or "" for i in ids] for name, ids in asked.items()}
    except DataError as error:
        tag = fields.get("id")
        return Malformed(number, str(error), str(tag) if isinstance(tag, str | int) else None)
    return RawRow(number, {k: v for k, v in cells.items() if column_name(k) not in asked}, options)


def _has_actions(fields: dict[str, object]) -> bool:
    context = fields.get("c", fields)
    return isinstance(context, dict) and "_multi" in context


def _feedback(number: int, fields: dict[str, object]) -> Record:
    """Read `{"feedback": "u7", "reward": 1}`."""
    try:
        tag = as_text(fields.pop("feedback"), "id")
        if tag is None or not fields:
            raise DataError('feedback is written {"feedback": ID, "reward": R}')
        return Feedback(number, tag, {name: _outcome(name, v) for name, v in fields.items()})
    except DataError as error:
        return Malformed(number, str(error), is_request=False)


def _outcome(name: str, value: object) -> str:
    values = value if isinstance(value, list) else [value]
    values = [float(item) if isinstance(item, bool) else item for item in values]
    return ",".join(as_text(item, name) or "null" for item in values)


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len({column_name(name) for name, _ in pairs}) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if column_name(name) in seen:
                raise DataError(f"the key {shown(name)} is there twice")
            seen.add(column_name(name))
    return dict(pairs)


def _whole(digits: str) -> int | str:
    """Python refuses to convert very long ones, which can only be ids."""
    return int(digits) if len(digits) < 300 else digits


_decode = json.JSONDecoder(object_pairs_hook=_object, parse_int=_whole).decode


def _parsed(text: str) -> dict[str, object]:
    if len(text) > FEATURES and text.count(",") > FEATURES:
        raise DataError(f"more than {FEATURES:,} features, the limit")
    if text.lstrip().startswith("["):
        raise DataError("JSON Lines has an object on each line, not an array: try jq -c '.[]'")
    try:
        value = _decode(text)
    except json.JSONDecodeError as error:
        hint = "; JSON Lines has one whole object on each line" * (text.strip()[-1] != "}")
        raise DataError(f"not JSON: {error.msg} at character {error.colno}{hint}") from None
    except RecursionError:
        raise DataError(_TOO_DEEP) from None
    if not isinstance(value, dict):
        raise DataError("JSON Lines has an object on each line, not a bare value")
    if text.count("{") + text.count("[") > NESTING or "\\u" in text:
        _check(value, 1)
    return value


def _check(value: object, depth: int) -> None:
    if isinstance(value, dict | list):
        if depth > NESTING:
            raise DataError(_TOO_DEEP)
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            _check(item, depth + 1)
    elif isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise DataError(f"{shown(value)} holds half of a Unicode surrogate pair") from None
