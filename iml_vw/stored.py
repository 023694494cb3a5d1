"""The mark of an object that can be saved as plain data, and the way to change one later."""

from typing import Any

MOVED: dict[str, str] = {}
"""From the `module:Class` that a release stored to the present one. Never use an old name again."""


class Stored:
    """An object that a model file holds as its class name and its attributes.

    Attributes may be None, numbers, strings, bytes, lists, tuples, dicts, sets, deques, NumPy
    arrays and generators, and other `Stored` objects. A class with anything else overrides
    `__getstate__` and `__setstate__`, which also serve `pickle` and `copy`.

    Module, class and attribute names are part of the file format. A class that is renamed or moved
    gets a line in `MOVED`, and one whose attributes change overrides `_upgrade`.
    """

    __slots__ = ()

    @classmethod
    def _upgrade(cls, attributes: dict[str, Any]) -> None:
        """Change, in place, the attributes that any earlier release stored into the present ones.

        It is given present ones too: a journal may hold the records of two releases.
        """
