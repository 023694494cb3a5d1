"""A continuous range of actions."""

from collections.abc import Callable
from dataclasses import dataclass

from iml_vw.actions.base import ActionSet
from iml_vw.actions.decision import Action, Decision
from iml_vw.base.errors import DataError, SettingError
from iml_vw.base.json_values import JsonObject
from iml_vw.base.numbers import LARGEST, checked, number


@dataclass(frozen=True, eq=False)
class DensityDecision(Decision):
    """An action drawn from a density. It had no chance of its own, so `probability` is None.

    Parameters
    ----------
    density
        The policy's density at the action, per unit of the range.
    """

    density: float = 0.0

    def fields(self) -> JsonObject:
        return {**super().fields(), "density": self.density}


class Interval(ActionSet):
    """Every number from `low` to `high`, both included.

    Examples
    --------
    >>> prices = Interval(10, 50)
    >>> prices.unit(20), prices.at(0.25)
    (0.25, 20.0)
    >>> prices.score("30")(20)
    -0.25
    """

    def __init__(self, low: float, high: float) -> None:
        try:
            self.low, self.high = checked(low, "range's LO"), checked(high, "range's HI")
        except DataError as error:
            raise SettingError(str(error)) from None
        if self.low > self.high:
            raise SettingError(f"the range {self} is reversed: LO must be below HI")
        if self.high - self.low < 1 / LARGEST:
            raise SettingError(f"the range {self} is empty: LO must be below HI")

    def __str__(self) -> str:
        return f"{self.low:.12g}:{self.high:.12g}"

    def __repr__(self) -> str:
        return f"Interval({self.low!r}, {self.high!r})"

    @property
    def width(self) -> float:
        """The length of the range."""
        return self.high - self.low

    def at(self, position: float) -> float:
        """The action at a position from 0 to 1."""
        return min(self.low + position * (self.high - self.low), self.high)

    def unit(self, action: object) -> float:
        """The position of an action, from 0 to 1. Raises `DataError` outside the range."""
        value = checked(action, "action")
        if not self.low <= value <= self.high:
            raise DataError(f"the action {value:.12g} is outside the range {self}")
        return (value - self.low) / (self.high - self.low)

    def parse(self, text: str) -> float:
        action = number(text, "action")
        self.unit(action)
        return action

    def propensity(self, logged: float) -> None:
        """A label on a range holds a density, as in VW, so its action had no chance of its own."""
        if not logged > 0:
            raise DataError(f"the density {logged:g} is not above 0")

    def score(self, truth: str) -> Callable[[Action], float]:
        """The truth is the best value; an action loses its distance from it, over the width."""
        best, width = number(truth, "best value"), self.width
        if abs(best - self.low) > LARGEST * width / 2:
            raise DataError(f"the best value {best:g} is too far outside the range {self}")
        return lambda action: -abs(checked(action, "action") - best) / width

    def describe(self) -> str:
        return f"the range {self}"
