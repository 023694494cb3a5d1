"""Hard limits on labels or abstentions."""

import math

from iml_vw.base.compiled import kernel
from iml_vw.base.errors import SettingError
from iml_vw.storage.stored import Stored

_COMFORTABLE = 16.0  # the savings at which every label that is wanted is asked for
_DOUBLINGS = 3  # and how often the clearance doubles on the way there
_PICKIEST, _MOST_GENEROUS = 1 / 16, 4.0


@kernel
def pace(limits: tuple[float, float, int], spent: int, examples: int) -> float:
    """The clearance below which a label is asked for, or 0 if nothing may be spent now.

    The scarcer labels are, the smaller it is, so that the most doubtful examples get them.
    """
    total, rate, examples_before = limits
    if spent + 1 > total:
        return 0.0
    if rate == math.inf:
        return 1.0 if total == math.inf else max(1 - spent / total, _PICKIEST)
    savings = math.floor(rate * (examples - examples_before)) - spent
    if savings < 1:
        return 0.0
    # A total that comes with a rate was set aside for this stream, so it may go beyond the need.
    most = 1.0 if total == math.inf else _MOST_GENEROUS
    comfortable = min(_COMFORTABLE, (total - spent) / 2)
    return min(2 ** (_DOUBLINGS * (min(savings / comfortable, 2.0) - 1)), most)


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
        """How freely it may be spent after this many examples."""
        return pace(self.limits(), self.spent, examples)
