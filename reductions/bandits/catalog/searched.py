"""A spanner of a combinatorial set's reweighted actions that is kept warm from round to round."""

import numpy as np

from iml_vw.actions.combinatorial import Combinatorial
from iml_vw.base.arrays import Matrix, Vector
from iml_vw.geometry.reweighted import reweighted_spanner
from iml_vw.oracles.base import Preference
from iml_vw.storage.stored import Stored

_SLOTS = 8


def with_greedy(members: Matrix, greedy: Vector) -> Matrix:
    """The greedy action first, then the members that are not it."""
    return np.vstack([greedy, members[(members != greedy).any(axis=1)]])


class SearchedSpanner(Stored):
    """What `SpannerPool` is to a catalog. Unless `exact`, a round tries to replace only a few
    members, in turn: they always span the set, but their factors may be above the bound."""

    def __init__(self, actions: Combinatorial, *, exact: bool) -> None:
        self.actions = actions
        self.members = actions.probes.copy()
        self.rank = len(self.members)
        self.exact = exact or self.rank <= _SLOTS
        self.turn = 0
        self.renew()

    def renew(self, rng: np.random.Generator | None = None) -> None:
        """Compute the factors afresh, which sheds rounding error."""
        self.factors = self.actions.frame.interpolate(self.members)

    def support(
        self,
        preference: Preference,
        offer: Combinatorial,
        shrinking: tuple[float, float],
        *,
        keep: bool,
    ) -> tuple[Matrix, Vector]:
        """The greedy action, then a reweighted spanner; and their estimates."""
        vector, (base, rate) = preference.vector, shrinking
        extremes = offer.argmax(np.array([vector, -vector]))
        scores = extremes @ vector
        # IGW-ArgMax needs gaps that are linear in the action: under a link, take its chord.
        spread = scores[0] - scores[1]
        best, worst = preference.estimates(scores)
        slope = min(rate * (best - worst), 1e9 * base) / spread if spread > 0 else 0.0
        cost = -slope * vector, base + slope * scores[0]
        members, factors = self.members, self.factors
        if not keep:
            members, factors = members.copy(), factors.copy()
        slots = None if self.exact else (self.turn + np.arange(_SLOTS)) % self.rank
        reweighted_spanner(offer.argmax, members, factors, cost, base, slots)
        self.turn += _SLOTS * keep
        support = with_greedy(members, extremes[0])
        return support, preference.estimates(support @ vector)
