"""A spanner of a catalog's reweighted actions that is kept warm from round to round."""

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import NO_ROWS, Shortlist
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.geometry.spanner import BOUND, exchange, factors_of
from iml_vw.oracles.base import Preference
from iml_vw.storage.stored import Stored

WHOLE = 512
"""A catalog with no more distinct actions than this is small: a round scores them all."""

_DRAWN = 128
_FADED = 1e-4


@kernel
def with_greedy(members: Indices, greedy: int) -> Indices:
    """The greedy action first, then the members that are not it."""
    support = np.empty(len(members) + 1, np.int64)
    support[0], size = greedy, 1
    for member in members:
        if member != greedy:
            support[size] = member
            size += 1
    return support[:size]


@kernel
def reweighting(estimates: Vector, top: float, base: float, rate: float) -> Vector:
    """What each embedding is multiplied by before a spanner is sought."""
    return 1 / np.sqrt(base + rate * np.minimum(np.maximum(top - estimates, 0.0), 1e6))


class SpannerPool(Stored):
    """The actions among which a reweighted spanner is sought, and the spanner last found.

    The pool is the whole catalog if that is small or `exact` is set. Otherwise it is the catalog's
    own spanner, the last reweighted one, and some actions drawn at random at each `renew`.
    """

    def __init__(self, catalog: Catalog, rng: np.random.Generator, *, exact: bool) -> None:
        self.catalog = catalog
        self.exact = exact
        self.changes = catalog.changes
        self.rows, self.members = catalog.spanner, np.arange(len(catalog.spanner))
        self.renew(rng)

    @property
    def rank(self) -> int:
        """The size of a spanner."""
        return self.catalog.frame.rank

    def renew(self, rng: np.random.Generator) -> None:
        """Draw the pool again, and compute the factors afresh, which sheds rounding error."""
        self._follow()
        drawn = NO_ROWS
        if not (self.exact or self.catalog.duplicates.count <= WHOLE):
            drawn = self.catalog.distinct[rng.integers(self.catalog.duplicates.count, size=_DRAWN)]
        self._fill(self.rows[self.members], drawn)

    def support(
        self,
        preference: Preference,
        offer: Shortlist,
        shrinking: tuple[float, float],
        *,
        keep: bool,
    ) -> tuple[Indices, Vector]:
        """The greedy row, then those of a reweighted spanner; and their estimates."""
        self._follow()
        rows, embeddings, factors, members = self.rows, self.embeddings, self.factors, self.members
        permitted = None
        if not offer.is_everything:
            if offer.leaders is not None:
                rows, embeddings, factors, members = _around(offer, rows[members], self.exact)
            permitted = offer.permits(rows)
        scores = embeddings @ preference.vector
        if self.is_whole:
            greedy = (
                scores if permitted is None else np.where(permitted, scores, -np.inf)
            ).argmax()
        else:
            best = offer.best(preference.vector)
            greedy = rows.searchsorted(best)
            if greedy == len(rows) or rows[greedy] != best:
                greedy = np.intp(len(rows))
                rows = np.concatenate((rows, (best,)))
                scores = np.concatenate((scores, (offer.embedding(best) @ preference.vector,)))
        estimates = preference.estimates(scores)
        weights = reweighting(estimates, estimates[greedy], *shrinking)
        if permitted is not None:
            members = _permitted_spanner(factors, members, weights[: len(permitted)], permitted)
        else:
            if not keep:
                factors, members = factors.copy(), members.copy()
            exchange(factors, members, weights, BOUND)
        support = with_greedy(members, int(greedy))
        return rows[support], estimates[support]

    def _follow(self) -> None:
        """Catch up with the catalog's changes."""
        if self.changes != self.catalog.changes:
            self.changes = self.catalog.changes
            rows = self.rows[self.catalog.duplicates.leaders[self.rows] == self.rows]
            self._fill(self.catalog.spanner, rows)

    def _fill(self, spanner: Indices, others: Indices) -> None:
        catalog = self.catalog
        self.is_whole = self.exact or catalog.duplicates.count <= WHOLE
        parts = [catalog.distinct] if self.is_whole else [catalog.spanner, spanner, others]
        self.rows = np.unique(np.concatenate(parts))
        self.members = np.searchsorted(self.rows, spanner)
        self.embeddings = catalog.embeddings[self.rows].astype(float)
        self.factors = factors_of(catalog.frame.coordinates(self.embeddings), self.members)


def spanner_of(offer: Shortlist) -> Indices:
    """The rows of a barycentric spanner of what a request permits."""
    if offer.is_everything:
        return offer.catalog.spanner
    rows, _, factors, members = _around(offer, offer.catalog.spanner, exact=False)
    return rows[_permitted_spanner(factors, members, np.ones(len(rows)), offer.permits(rows))]


def _around(
    offer: Shortlist, spanner: Indices, exact: bool
) -> tuple[Indices, Matrix, Matrix, Indices]:
    """A pool for one request, which starts from a spanner of the whole catalog."""
    catalog = offer.catalog
    rows = catalog.distinct if offer.leaders is None else offer.leaders
    rows = np.union1d(spanner, rows if exact else rows[:: (len(rows) - 1) // WHOLE + 1])
    members, embeddings = rows.searchsorted(spanner), catalog.embeddings[rows].astype(float)
    return rows, embeddings, factors_of(catalog.frame.coordinates(embeddings), members), members


def _permitted_spanner(
    factors: Matrix, members: Indices, weights: Vector, permitted: Vector
) -> Indices:
    """A member that is ruled out weighs next to nothing, so any action that needs it takes its
    place. One that stays is needed by none."""
    members = members.copy()
    faded = np.where(permitted, weights, 0.0)
    faded[members[~permitted[members]]] = _FADED * weights.min()
    exchange(factors.copy(), members, faded, BOUND)
    return members[permitted[members]]
