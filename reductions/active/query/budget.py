"""Hard limits on labels or abstentions."""

import math

from iml_vw.base.compiled import kernel
from iml_vw.base.errors import SettingError
from iml_vw.storage.stored import Stored

_COMFORTABLE = 16


@kernel
def pace(limits: tuple[float, float, int], spent: int, examples: int) -> float:
    """0 if nothing may be spent now; up to 1 as savings grow, so the best cases get them."""
    total, rate, examples_before = limits
    if spent + 1 > total:
        return 0.0
    if rate == math.inf:
        return 1.0
    return min((math.floor(rate * (examples - examples_before)) - spent) / _COMFORTABLE, 1.0)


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

    def limits(self) -> tuple[float, float, int]:
        """The total and the rate, infinite if there is none, and the examples that do not count."""
        total = math.inf if self.total is None else float(self.total)
        return total, math.inf if self.rate is None else float(self.rate), self.examples_before

    def pace(self, examples: int) -> float:
        """How freely it may be spent after this many examples, from 0 to 1."""
        return pace(self.limits(), self.spent, examples)
