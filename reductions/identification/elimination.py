"""Rounds of gap elimination: the step that RAGE and all the GEMS repeat."""

import math

from iml_vw.base.arrays import Indices
from iml_vw.geometry.design import Design
from iml_vw.reductions.identification.experiment.intervals import Intervals
from iml_vw.reductions.identification.experiment.models import Fit, Model
from iml_vw.storage.stored import Attributes, Stored

FIRST_ROUND = -2
"""Rounds start at gaps of four noise levels, so that precise measurements are not squandered."""

_SLACK = 4.0
_AIM = 0.75


class Elimination(Stored):
    """The targets still `alive` in one run. Round k resolves gaps of 2^-k noise levels.

    Attributes
    ----------
    model, dimension
        What the current round works in.
    full
        Whether every round so far has used one kind of model, and the whole of it.
    slope
        The last design's variance per dimension, from which `select` makes its first guess.
    noise
        The noise level of the last round's comparisons.
    """

    def __init__(self, alive: Indices, model: Model, first_round: int) -> None:
        self.alive = alive
        self.round = first_round
        self.rounds_done = 0
        self.model = model
        self.dimension = model.size
        self.full = True
        self.slope = 3.0
        self.noise = math.inf

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        attributes.setdefault("noise", math.inf)

    def use(self, model: Model, dimension: int) -> None:
        """Set what this round works in."""
        alike = not self.rounds_done or type(model) is type(self.model)
        self.full &= alike and dimension == model.size
        self.model, self.dimension = model, dimension

    def select(self, model: Model, low: int, high: int, budget: float) -> Design | None:
        """Use the richest dimension from `low` to `high` that `budget` affords. None if none.

        A round costs 4^k times its design's variance, which grows with the dimension, about in
        proportion. The search follows that proportion, and ends at a dimension that costs over
        a quarter of the budget: it is then at least as rich as any that a quarter affords.
        """
        found, tries = None, 0
        dimension = max(low, min(int(_AIM * budget / 4.0**self.round / self.slope), high))
        while low <= high:
            design = model.design(self.alive, dimension)
            cost = 4.0**self.round * design.variance
            self.slope = design.variance / dimension or self.slope
            if cost > budget:
                high = dimension - 1
            else:
                found, low = (dimension, design), dimension + 1
                if cost * _SLACK > budget:
                    break
            guess = int(_AIM * dimension * budget / cost) if cost else high
            # A guess that fails twice over has met a cliff, which bisection finds sooner.
            tries += 1
            dimension = max(low, min(guess, high)) if tries < 3 else (low + high + 1) // 2
        if found is None:
            return None
        self.use(model, found[0])
        return found[1]

    def is_tie(self) -> bool:
        """Whether the model, in full, sees no difference among the targets that are left."""
        return len(self.alive) == 1 or not self.model.design(self.alive, self.model.size).variance

    def leader(self, fit: Fit) -> int:
        """The target that is left with the highest estimate."""
        return int(self.alive[fit.estimates(self.alive, self.dimension).argmax()])

    def failure(self, delta: float) -> float:
        """This round's share of `delta` for each comparison with the best target."""
        return delta / ((self.rounds_done + 1) * (self.rounds_done + 2) * len(self.alive))

    def drop_beaten(self, intervals: Intervals, margin: float = 0.0) -> None:
        """End the round: drop what trails a leader by more than its interval and `margin`."""
        self._keep(intervals.unbeaten(self.alive, margin))
        self.noise = intervals.noise(self.alive)

    def drop_trailing(self, intervals: Intervals) -> None:
        """End the round: drop what trails the leader by 2^-k noise levels or more."""
        self.noise = intervals.noise(self.alive)
        estimates = intervals.estimates(self.alive)
        self._keep(self.alive[estimates.max() - estimates < self.noise * 2.0**-self.round])

    def has_resolved(self, gap: float) -> bool:
        """Whether the last round told apart targets that differ by this much."""
        return self.noise * 2.0 ** (1 - self.round) <= gap

    def _keep(self, alive: Indices) -> None:
        self.alive = alive
        self.round += 1
        self.rounds_done += 1
