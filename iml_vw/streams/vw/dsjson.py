"""VW's DSJSON: a decision on each line, with its context, its actions and perhaps its cost."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from iml_vw.actions.listed import Listed
from iml_vw.actions.menu import Menu, refuse_duplicates
from iml_vw.base.errors import DataError, shown
from iml_vw.base.limits import NESTING
from iml_vw.base.numbers import checked
from iml_vw.features.context import Features, as_features
from iml_vw.streams.records import Example, Malformed, Record
from iml_vw.streams.source import TOO_LONG, Overlong
from iml_vw.streams.vw.text import NOT_UTF8, NOTICES, Lines

_SYNTAX = re.compile(r"[\x00-\x20|:]")
_NOTICES = tuple(start.encode() for start in NOTICES)


def read(blocks: Iterable[bytes]) -> Iterator[list[Record]]:
    """Turn blocks of whole lines into batches of records. Feedback is written as in VW text."""
    line = 0
    for block in blocks:
        records: list[Record] = []
        for text in block.split(b"\n")[:-1]:
            line += 1
            if isinstance(block, Overlong):
                records.append(Malformed(line, TOO_LONG))
            elif text.startswith(_NOTICES):
                records += Lines(text + b"\n", line - 1)
            elif text.strip():
                records.append(_record(line, text))
        yield records


def _record(line: int, text: bytes) -> Record:
    tag = None
    try:
        event = json.loads(text.decode())
        if not isinstance(event, dict):
            raise DataError("a line of DSJSON is an object")
        tag = None if event.get("EventId") is None else str(event["EventId"])
        return _example(line, tag, event)
    except DataError as error:
        return Malformed(line, str(error), tag)
    except UnicodeDecodeError:
        return Malformed(line, NOT_UTF8)
    except (ValueError, RecursionError) as error:
        return Malformed(line, f"not JSON: {error}")


def _example(line: int, tag: str | None, event: dict[str, Any]) -> Example:
    context = event.get("c", event)
    actions = context.get("_multi") if isinstance(context, dict) else None
    if not (isinstance(actions, list) and all(isinstance(action, dict) for action in actions)):
        raise DataError('expected "c": {..., "_multi": [an object for each action]}')
    if "_outcomes" in event or "_slots" in context:
        raise DataError("this is a conditional contextual bandit's event; its slots are not read")
    ids = [str(action.get("_tag", place)) for place, action in enumerate(actions)]
    refuse_duplicates(ids)
    menu = Menu(dict(zip(ids, map(_features, actions), strict=True)))
    dropped = _number(event, "pdrop") if "pdrop" in event else 0.0
    if not 0 <= dropped < 1:
        raise DataError(f"pdrop is {dropped:g}, which is outside [0, 1)")
    label, support = _label(event, ids), _support(event, ids)
    return Example(line, tag, label, 1 / (1 - dropped), _features(context), None, menu, support)


def _label(event: dict[str, Any], ids: list[str]) -> str | None:
    if "_label_cost" not in event or event.get("_skipLearn"):
        return None
    if "_labelIndex" in event:
        place = _number(event, "_labelIndex")
    else:
        place = _number(event, "_label_Action") - 1
    if place not in range(len(ids)):
        raise DataError(f"the label is for place {place:g}, and there are {len(ids)} actions")
    probability = Listed().propensity(_number(event, "_label_probability"))
    return f"{ids[int(place)]}:{_number(event, '_label_cost')!r}:{probability!r}"


def _support(event: dict[str, Any], ids: list[str]) -> list[str] | None:
    """`a` ranks the actions, numbered from 1, and `p` has their probabilities."""
    ranking, chances = event.get("a"), event.get("p")
    if not (isinstance(ranking, list) and isinstance(chances, list)):
        return None
    if len(ranking) != len(chances) or not all(a in range(1, len(ids) + 1) for a in ranking):
        return None
    chances = [checked(chance, "probability") for chance in chances]
    if sum(chances) < 0.99:
        return None
    return [ids[int(a) - 1] for a, chance in zip(ranking, chances, strict=True) if chance > 0]


def _number(event: dict[str, Any], name: str) -> float:
    if type(event.get(name)) not in (int, float):
        raise DataError(f"{name} must be a number, not {shown(event.get(name))}")
    return checked(event[name], name)


def _features(fields: dict[str, Any]) -> Features:
    spaces: list[str] = []
    _namespace("", fields, spaces, 0)
    return as_features(" ".join(spaces))


def _namespace(space: str, fields: dict[str, Any], spaces: list[str], depth: int) -> None:
    """Add an object as VW text with the same hashes, so that a VW model of it can be wrapped."""
    if depth > NESTING:
        raise DataError(f"features are nested more than {NESTING} deep, the limit")
    words = []
    for key, value in fields.items():
        name = _SYNTAX.sub("_", key)
        if key == "_text" and isinstance(value, str):
            words += [_SYNTAX.sub("_", word) for word in value.split()]
        elif key.startswith("_") or value is None or value is False:
            continue
        elif isinstance(value, str):
            words.append(name + _SYNTAX.sub("_", value))
        elif isinstance(value, dict):
            _namespace(name, value, spaces, depth + 1)
        elif isinstance(value, list):
            for item in value:
                if isinstance(item, dict):
                    _namespace(name, item, spaces, depth + 1)
            numbers = [_value(key, item) for item in value if not isinstance(item, dict)]
            if numbers:
                spaces.append(f"|{name} {' '.join(numbers)}")
        else:
            words.append(name + _value(key, value))
    if words:
        spaces.append(f"|{space} {' '.join(words)}")


def _value(key: str, value: Any) -> str:
    if not isinstance(value, int | float):
        raise DataError(f"the list {shown(key)} holds {shown(value)}: only numbers or objects do")
    return f":{checked(value, f'value of {shown(key)}')!r}"
