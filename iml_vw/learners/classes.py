"""The classes in use, and how labels spell them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.storage.stored import Attributes, Stored

_MOST_CLASSES = 20_000


class Classes(Stored):
    """Numbers the classes. Of two, the second is the positive one.

    Without names, the positive class is 1 or True, and the first negative label settles whether
    that class is -1, or 0 and False. Both in one stream would be three classes, and are refused.
    If the list `is_open`, any new word or whole number joins it.
    """

    def __init__(self, names: Sequence[Hashable] | None = None, *, is_open: bool = False) -> None:
        self.is_open = is_open
        self.named = self.settled = names is not None or is_open
        unnamed: list[Hashable] = [] if is_open else [False, True]
        self.names: list[Any] = unnamed if names is None else [_plain(name) for name in names]
        is_enough = is_open or len(self.names) >= 2
        if isinstance(names, str) or not is_enough or len(self.names) != len(set(self.names)):
            raise SettingError(f"classes must be two or more different names, not {shown(names)}")
        if None in self.names:
            raise SettingError("None cannot name a class: it is the answer that abstains")

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes.setdefault("is_open", False)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def are_two(self) -> bool:
        """Whether there are two classes, and never will be more."""
        return len(self.names) == 2 and not self.is_open

    def name(self, number: int) -> Hashable:
        """The name of a class, or None while there are not that many."""
        return self.names[number] if number < len(self.names) else None

    def index(self, label: Hashable) -> int:
        """The number that a label's class has, or that `settle` will give it; or a `DataError`."""
        label = _plain(label)
        if isinstance(label, str | int | float) or self.named:
            if label in self.names:
                return self.names.index(label)
            if not self.settled and label in (-1, 0):
                return 0
            if self.is_open and isinstance(label, str | int):
                if len(self.names) >= _MOST_CLASSES:
                    raise DataError(f"more than {_MOST_CLASSES:,} classes: are the labels ids?")
                return len(self.names)
        hint = " (--new-classes lets a label add one)" * (self.named and not self.is_open)
        raise DataError(f"the label {shown(label)} is not one of the classes in use: {self}{hint}")

    def settle(self, label: Hashable) -> None:
        """Answer from now on in the spelling of this label, which `index` has accepted."""
        label = _plain(label)
        if self.is_open and label not in self.names:
            self.names.append(label)
        elif not self.settled:
            if not isinstance(label, bool):
                negative = self.names[0] if label == 1 else label
                self.names = [-1 if negative == -1 else 0, 1]
            self.settled = bool(label != 1)

    def __str__(self) -> str:
        if not self.settled:
            return "-1 and 1, or 0 and 1 (any others must be named as the classes)"
        return ", ".join(map(str, self.names[:20])) + (", ..." if len(self) > 20 else "")


def _plain(label: Hashable) -> Hashable:
    return label.item() if isinstance(label, np.generic) else label
