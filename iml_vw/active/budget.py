"""Hard limits on labels or abstentions."""

import math

from iml_vw.errors import SettingError
from iml_vw.stored import Stored

_COMFORTABLE = 16


class Budget(Stored):
    """At most `total` in all, and at no point more than `rate` of the examples so far."""

    def __init__(
        self, total: int | None = None, rate: float | None = None, examples_before: int = 0
    ) -> None:
        if total is not None and not total >= 0:
            raise SettingError(f"a budget must be 0 or more, not {total}")
        if rate is not None and not 0 <= rate <= 1:
            raise SettingError(f"a rate is a share of the examples, from 0 to 1, not {rate}")
        self.total = total
        self.rate = rate
        self.examples_before = examples_before
        self.spent = 0

    @property
    def limited(self) -> bool:
        """Whether there is any limit."""
        return self.total is not None or self.rate is not None

    @property
    def exhausted(self) -> bool:
        """Whether the total is spent."""
        return self.total is not None and self.spent + 1 > self.total

    def pace(self, examples: int) -> float:
        """0 if nothing may be spent now; up to 1 as savings grow, so the best cases get them."""
        if self.exhausted:
            return 0.0
        if self.rate is None:
            return 1.0
        saved = math.floor(self.rate * (examples - self.examples_before)) - self.spent
        return min(saved / _COMFORTABLE, 1.0)
