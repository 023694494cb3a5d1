"""The classes in use, and how labels spell them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.storage.stored import Stored


class Classes(Stored):
    """Numbers the classes. Of two, the second is the positive one.

    Without names, the positive class is 1 or True, and the first negative label settles whether
    that class is -1, or 0 and False. Both in one stream would be three classes, and are refused.
    """

    def __init__(self, names: Sequence[Any] | None = None) -> None:
        self.named = self.settled = names is not None
        self.names = [False, True] if names is None else [_plain(name) for name in names]
        if isinstance(names, str) or not 2 <= len(self.names) == len(set(self.names)):
            raise SettingError(f"classes must be two or more different names, not {shown(names)}")
        if None in self.names:
            raise SettingError("None cannot name a class: it is the answer that abstains")

    def __len__(self) -> int:
        return len(self.names)

    def index(self, label: Any) -> int:
        """The number of a label's class, or a `DataError`."""
        label = _plain(label)
        if isinstance(label, str | int | float) or self.named:
            if label in self.names:
                return self.names.index(label)
            if not self.settled and label in (-1, 0):
                return 0
        raise DataError(f"the label {shown(label)} is not one of the classes in use: {self}")

    def settle(self, label: Any) -> None:
        """Answer from now on in the spelling of this label, which `index` has accepted."""
        if not self.settled:
            if not isinstance(_plain(label), bool):
                self.names = [int(self.names[0] if label == 1 else label), 1]
            self.settled = bool(label != 1)

    def __str__(self) -> str:
        if not self.settled:
            return "-1 and 1, or 0 and 1 (any others must be named as the classes)"
        return ", ".join(map(str, self.names[:20])) + (", ..." if len(self) > 20 else "")


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else label
