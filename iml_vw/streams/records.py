"""What a stream is made of, whatever its format."""

from dataclasses import dataclass, field
from typing import TypeAlias

from iml_vw.actions.menu import Menu
from iml_vw.features.context import Features
from iml_vw.storage.stored import Attributes, Stored

UNKNOWN = "?"
"""Stands for the probability in the label of a table's round, where the table has none."""


class _OfRow(Stored):
    """A record whose `cells` hold a table's row as it was typed. They are not stored."""

    __slots__: tuple[str, ...] = ()

    def __getstate__(self) -> tuple[None, Attributes]:
        return None, {name: getattr(self, name) for name in self.__slots__ if name != "cells"}

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes["cells"] = None


@dataclass(slots=True)
class Example(_OfRow):
    """A request for a decision. With a label it is also something to learn from.

    `options` holds what a request asks beside its features, such as the actions it allows.
    `menu` holds its own actions, and `support` those that a logged policy gave any chance.
    """

    line: int
    tag: str | None
    label: str | None
    weight: float
    features: Features
    options: dict[str, list[str]] | None = None
    menu: Menu | None = None
    support: list[str] | None = None
    cells: dict[str, object] | None = field(default=None, compare=False, repr=False)


@dataclass(slots=True)
class Feedback(Stored):
    """The outcome of an earlier decision, as in `feedback u7 reward=1`."""

    line: int
    tag: str
    fields: dict[str, str]


@dataclass(slots=True)
class Change(Feedback):
    """News of the catalog, as in `action retire tea`. Like feedback, it gets no answer.

    The tag is the action's id, and `fields["action"]` is add, update or retire.
    """

    features: Features | None = None


@dataclass(slots=True)
class Malformed(_OfRow):
    """Input that could not be read. If it may have been a request, a client waits for an answer."""

    line: int
    cause: str
    tag: str | None = None
    is_request: bool = True
    cells: dict[str, object] | None = field(default=None, compare=False, repr=False)


Record: TypeAlias = Example | Feedback | Malformed
