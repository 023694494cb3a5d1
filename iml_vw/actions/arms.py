"""Numbered arms without features."""

import operator
from collections.abc import Callable

from iml_vw.actions.base import ActionSet
from iml_vw.actions.decision import Action
from iml_vw.base.errors import DataError, SettingError, shown
from iml_vw.base.numbers import as_whole

MOST = 10**18
"""Arms are drawn as 64-bit integers."""


class Arms(ActionSet):
    """Arms whose ids are the strings "0", "1", ... They take no memory, however many they are.

    Parameters
    ----------
    count
        How many there are.

    Examples
    --------
    >>> arms = Arms(1_000_000)
    >>> len(arms), arms.id_of(999_999), arms.row_of("17")
    (1000000, '999999', 17)
    """

    def __init__(self, count: int) -> None:
        if not hasattr(count, "__index__") or not 1 <= count <= MOST:
            raise SettingError(
                f"the number of arms must be a whole number from 1 to 10^18, not {shown(count)}"
            )
        self.count = operator.index(count)

    def __len__(self) -> int:
        return self.count

    def __repr__(self) -> str:
        return f"Arms({self.count})"

    def id_of(self, row: int) -> str:
        """The id of an arm's number."""
        return str(row)

    def row_of(self, action: object) -> int:
        """The number of an arm. Raises `DataError` if there is no such arm."""
        text = str(action)
        if text.isascii() and text.isdigit() and len(text) <= 20 and int(text) < self.count:
            return int(text)
        raise DataError(f"there is no arm {shown(action)}: the ids are 0 to {self.count - 1}")

    def parse(self, text: str) -> str:
        return str(self.row_of(as_whole(text)))

    def score(self, truth: str) -> Callable[[Action], float]:
        right = {self.parse(text.strip()) for text in truth.split(",")}
        return lambda action: float(action in right)

    def describe(self) -> str:
        return f"{self.count:,} arms"
