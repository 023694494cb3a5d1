"""The bodies of the `/v1` routes, as messages for a session."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from iml_vw.actions.menu import Menu, refuse_duplicates
from iml_vw.base.errors import DataError, shown
from iml_vw.base.numbers import checked_weight
from iml_vw.features.context import as_features
from iml_vw.features.rows.reading import TakesContexts
from iml_vw.runtime.durable import spelled
from iml_vw.runtime.sessions.base import Session
from iml_vw.service import limits
from iml_vw.streams.records import Change, Example, Feedback, Record

_LISTS = ["allow", "exclude"]
_OF_A_REQUEST = ("id", "context", "allow", "exclude", "actions", "label", "weight")


@dataclass(slots=True)
class Decide:
    """A request for a decision."""

    tag: str
    body: dict[str, Any]
    is_feedback = False

    @classmethod
    def of(cls, value: object) -> "Decide":
        """Read one, and make an id if it has none."""
        body = fields_in(value, _OF_A_REQUEST)
        return cls(id_in(body["id"]) if "id" in body else new_id(), body)

    def record(self, session: Session, line: int) -> Record:
        body = self.body
        options = {name: ids_in(body[name], name) for name in _LISTS if name in body}
        label = spelled(body["label"]) if "label" in body else None
        weight = checked_weight(body.get("weight", 1.0))
        menu = _menu(body["actions"]) if "actions" in body else None
        assert isinstance(session.learner, TakesContexts)
        features = session.learner.features_of(body.get("context"))
        return Example(line, self.tag, label, weight, features, options or None, menu)


@dataclass(slots=True)
class Tell:
    """Feedback."""

    tag: str
    fields: dict[str, str]
    is_feedback = True

    @classmethod
    def of(cls, value: object) -> "Tell":
        """Read `{"id": ID, "reward": R}`. The session checks the names."""
        body = fields_in(value, ("id", "reward", "cost", "slot", "label"))
        tag = id_in(body.pop("id", None))
        for name, part in body.items():  # so that 1 and 1.0 are the same feedback
            body[name] = int(part) if isinstance(part, float) and part.is_integer() else part
        return cls(tag, {name: spelled(part) for name, part in body.items()})

    def record(self, session: Session, line: int) -> Record:
        return Feedback(line, self.tag, self.fields)


@dataclass(slots=True)
class ChangeAction:
    """`put` or `delete`. Under `route` the tag is `KEY/ACTION`, and else the action."""

    tag: str
    action: str
    verb: str
    body: object = None
    is_feedback = False

    def record(self, session: Session, line: int) -> Record:
        item = _features_in(self.body)
        return Change(line, self.action, {"action": self.verb}, as_features(item) if item else None)


def new_id() -> str:
    """An id that nobody has used, and that nobody can guess."""
    return secrets.token_hex(16)


def fields_in(value: object, known: Collection[str]) -> dict[str, Any]:
    """An object's fields, without those that are null. One that would be ignored is refused."""
    if not isinstance(value, dict):
        raise DataError(f"expected a JSON object, not {shown(value)}")
    for name in value:
        if name not in known:
            raise DataError(f"no field {shown(name)} here; there are {', '.join(known)}")
    return {name: part for name, part in value.items() if part is not None}


def id_in(value: object) -> str:
    """An id, which JSON may spell as a whole number."""
    if type(value) not in (str, int) or not 0 < len(str(value)) <= limits.ID_LENGTH:
        raise DataError(f"an id is 1 to {limits.ID_LENGTH} characters of text, not {shown(value)}")
    return str(value)


def ids_in(value: object, name: str) -> list[str]:
    """A list of ids."""
    if not isinstance(value, list):
        raise DataError(f"{name} is a list of ids, not {shown(value)}")
    return list(map(id_in, value))


def _menu(actions: object) -> Menu:
    """Features by id; or a list of ids, or of objects that may have an `id`."""
    if not isinstance(actions, dict | list) or len(actions) > limits.LIST_ITEMS:
        raise DataError(f"actions is an object or a list, of {limits.LIST_ITEMS:,} at most")
    if isinstance(actions, dict):
        return Menu({id_in(name): features for name, features in actions.items()})
    ids, features = [], []
    for place, action in enumerate(actions):
        rest = dict(action) if isinstance(action, dict) else {"id": action}
        ids.append(id_in(rest.pop("id", place)))
        features.append(_features_in(rest))
    refuse_duplicates(ids)
    return Menu(dict(zip(ids, features, strict=True)))


def _features_in(value: Any) -> Any:
    """Features may stand by themselves, or alone under `features`."""
    return value["features"] if isinstance(value, dict) and list(value) == ["features"] else value
