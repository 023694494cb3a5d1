"""The schedule and the mixture arms that MOSS++ and LinUCB++ share."""

import bisect
import itertools
import math
from collections.abc import Mapping

import numpy as np

from iml_vw.base.errors import SettingError
from iml_vw.reductions.selection.log_barrier import check_horizon
from iml_vw.storage.stored import Stored


class Mixture(Stored):
    """A virtual arm that plays each real one as often as a finished stage did."""

    def __init__(self, plays: Mapping[int, int]) -> None:
        self.rows = list(plays)
        self.running_totals = list(itertools.accumulate(plays.values()))
        self.chances = {row: count / self.running_totals[-1] for row, count in plays.items()}

    def draw(self, rng: np.random.Generator) -> tuple[int, float]:
        """A real arm and its chance."""
        ticket = rng.random() * self.running_totals[-1]
        row = self.rows[bisect.bisect_right(self.running_totals, ticket)]
        return row, self.chances[row]


class Stages(Stored):
    """Stages that double in length while the problem that they face halves in size.

    With `p = ceil(beta log2 T)`, stage i has size `2^(p + 2 - i)` and lasts `2^(p + i)` rounds.
    When T rounds are over the stages start again for twice as many; without a horizon T starts
    at 1. That is the anytime form.
    """

    stage_end: int

    def __init__(self, horizon: int | None, beta: float) -> None:
        check_horizon(horizon)
        if not 0.5 <= beta < 1:
            raise SettingError(f"beta must be at least 0.5 and below 1, not {beta}")
        self.beta = beta
        self.serial = 0
        self.plays: dict[int, int] = {}
        self._start(int(horizon or 1))

    @property
    def size(self) -> int:
        """How many arms or dimensions this stage has."""
        return 2 ** (self.exponent + 1 - len(self.mixtures))

    @property
    def length(self) -> int:
        """How many rounds this stage is planned for."""
        return min(2 ** (self.exponent + 1 + len(self.mixtures)), self.horizon)

    def advance(self, row: int) -> bool:
        """Count a round that played a real arm, and say whether a new stage begins."""
        self.plays[row] = self.plays.get(row, 0) + 1
        self.rounds += 1
        if self.rounds < self.stage_end:
            return False
        if self.rounds < self.horizon:
            self.mixtures.append(Mixture(self.plays))
            self.stage_end = min(self.rounds + self.length, self.horizon)
        else:
            self._start(2 * self.horizon)
        self.plays = {}
        self.serial += 1
        return True

    def _start(self, horizon: int) -> None:
        self.horizon = horizon
        self.exponent = max(math.ceil(self.beta * math.log2(horizon)), 1)
        self.mixtures: list[Mixture] = []
        self.rounds = 0
        self.stage_end = self.length
