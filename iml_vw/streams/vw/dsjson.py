"""VW's JSON, with an example on each line; and DSJSON, which wraps each in a logged decision."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from iml_vw.base.errors import DataError
from iml_vw.features import vw_json
from iml_vw.features.vw_json import Fields, Value
from iml_vw.streams.layout import Layout
from iml_vw.streams.numbered import FENCE, Line, command, numbered
from iml_vw.streams.records import Example, Feedback, Malformed, Record
from iml_vw.streams.vw.json_example import ExampleReader, json_number

_OF_AN_EVENT = {"EventId", "Timestamp", "_skipLearn", "pdrop", "_outcomes", "_label_ca"}
_OF_FEEDBACK = {"feedback", "reward", "cost", "label"}


def read(blocks: Iterable[bytes], *, events: bool = True) -> Iterator[list[Record]]:
    """Turn blocks of whole lines into batches of records: of DSJSON, or else of plain JSON."""
    record = partial(_record, _event if events else _example)
    for lines in numbered(blocks, Layout()):
        yield list(filter(None, map(record, lines)))


def format_of(block: bytes, default: str | None) -> str | None:
    """`dsjson` or `json`, by the first line that has keys of VW's; None if ours come first."""
    for line in block.split(b"\n", 100)[:100]:
        try:
            fields = dict(_object(line.decode()))
        except (DataError, UnicodeDecodeError):
            if b'"_multi"' in line:
                return "dsjson"
            continue
        context = fields.get("c")
        has_label = any(key.startswith("_label") for key in fields)
        if isinstance(context, Fields) and "_multi" not in fields:
            is_logged = has_label or {"EventId", "Version"} <= fields.keys()
            if "_multi" in dict(context) or (is_logged and fields.keys() & _OF_AN_EVENT):
                return "dsjson"
        if fields.keys() >= {"RewardValue", "EventId"}:
            return "dsjson"
        if has_label or "_multi" in fields:
            return "json"
        if fields.keys() & {"label", "id", "text"}:
            return None
        if fields.keys() & {"_text", "_tag"}:
            return "json"
    return default


def _record(interpret: Callable[[int, Fields], Example | None], line: Line) -> Record | None:
    if isinstance(line, Malformed):
        return line
    number, text = line
    if not text.strip() or text.startswith(FENCE):
        return None
    if other := command(number, text):
        return other
    tag = None
    try:
        fields = _object(text)
        named = dict(fields)
        if "feedback" in named and named.keys() <= _OF_FEEDBACK:
            return _feedback(number, named)
        tag = named.get("EventId", named.get("_tag"))
        if example := interpret(number, fields):
            example.tag = example.tag if tag is None else str(tag)
        return example
    except DataError as error:
        return Malformed(number, str(error), None if tag is None else str(tag))


def _feedback(line: int, fields: dict[str, Value]) -> Feedback:
    """Read `{"feedback": "u7", "reward": 1}`, as in JSON Lines."""
    tag = str(fields.pop("feedback"))
    return Feedback(line, tag, {name: str(value) for name, value in fields.items()})


def _object(text: str) -> Fields:
    if text.lstrip().startswith("["):
        raise DataError("VW's JSON has an object on each line, not an array: try jq -c '.[]'")
    try:
        fields = vw_json.decode(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"not JSON: {error}") from None
    if not isinstance(fields, Fields):
        raise DataError("a line of VW's JSON or DSJSON is an object")
    return fields


def _example(line: int, fields: Fields) -> Example | None:
    event = dict(fields)
    context = event.get("c")
    if "_multi" not in event and isinstance(context, Fields) and "_multi" in dict(context):
        return _event(line, fields)
    return _decision(line, ExampleReader(), fields, event if "_multi" in event else {})


def _event(line: int, fields: Fields) -> Example | None:
    event, reader = dict(fields), ExampleReader()
    context = event.get("c")
    if "_multi" in event and context is None:
        return _example(line, fields)
    if context is None and any(key.startswith("_label") for key in event):
        raise DataError('a DSJSON event has its features in "c"; for plain JSON give --format json')
    if context is None and not event.keys() & {"EventId", "RewardValue", "o"}:
        raise DataError('expected "c": {..., "_multi": [an object for each action]}')
    if not isinstance(context, Fields | None):
        raise DataError('"c" must be an object')
    if context is None or (event.get("a") == [] and not dict(context).get("_multi")):
        warnings.warn(
            "DSJSON lines without a decision, such as late rewards, are skipped, as in VW",
            stacklevel=1,
        )
        return None
    for key, value in fields:
        if key.startswith("_label_") or key.lower() in ("_label", "_labelindex", "_outcomes"):
            reader.reserved(key, value)
    if "pdf" in event:
        warnings.warn("DSJSON's pdf has no effect: iml-vw does its own exploring", stacklevel=1)
    return _decision(line, reader, context, event)


def _decision(
    line: int, reader: ExampleReader, context: Fields, event: dict[str, Value]
) -> Example:
    """VW learns nothing from an event that is marked so, or that ranks no action."""
    learn = not event.get("_skipLearn") and event.get("a") != []
    example = reader.example(line, reader.features(context), learn=learn)
    dropped = json_number("pdrop", event.get("pdrop") or 0.0)
    if not 0 <= dropped < 1:
        raise DataError(f"pdrop is {dropped:g}, which is outside [0, 1)")
    example.weight /= 1 - dropped
    if example.menu is not None:
        example.support = _support(event, example.menu.ids)
    return example


def _support(event: dict[str, Value], ids: list[str]) -> list[str] | None:
    """`a` ranks the actions, numbered from 1, and `p` has their probabilities."""
    ranking, listed = event.get("a"), event.get("p", event.get("_p"))
    if not (isinstance(ranking, list) and isinstance(listed, list)):
        return None
    if len(ranking) != len(listed) or not all(a in range(1, len(ids) + 1) for a in ranking):
        return None
    if "NaN" in listed or None in listed:
        return None
    chances = [json_number("a probability in p", chance) for chance in listed]  # type: ignore[arg-type]
    if sum(chances) < 0.99:
        return None
    numbered_ids = dict(enumerate(ids, 1))
    return [numbered_ids[a] for a, chance in zip(ranking, chances, strict=True) if chance > 0]  # type: ignore[index]
