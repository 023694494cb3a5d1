"""The mark of an object that can be saved as plain data, and the way to change one later."""

from typing import Any, TypeAlias

Attributes: TypeAlias = dict[str, Any]
"""An object's attributes as a file holds them. Their types are those of the release that wrote."""


class Stored:
    """An object that a model file holds as its stable name and its attributes.

    Attributes may be None, numbers, strings, bytes, lists, tuples, dicts, sets, deques, NumPy
    arrays and generators, and other `Stored` objects. A class with anything else overrides
    `__getstate__` and `__setstate__`, which also serve `pickle` and `copy`.

    Each has a line in `registry.CLASSES`. Attribute names are part of the file format, so a class
    whose attributes change overrides `_upgrade`.
    """

    __slots__ = ()

    def __setstate__(self, state: Any) -> None:
        # With slots the default state is a pair: the instance's dict, and the slots.
        parts = state if isinstance(state, tuple) else (state,)
        attributes = {key: value for part in parts for key, value in (part or {}).items()}
        type(self)._upgrade(attributes)
        for attribute, value in attributes.items():
            if attribute.startswith("__"):
                raise ValueError(f"{attribute} is not an attribute that is stored")
            object.__setattr__(self, attribute, value)

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        """Change, in place, the attributes that any earlier release stored into the present ones.

        It is given present ones too: a journal may hold the records of two releases.
        """
