"""A spanner of reweighted actions that is kept warm from round to round."""

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.spanner import BOUND, exchange, factors_of
from iml_vw.arrays import Indices, Vector
from iml_vw.stored import Stored

WHOLE = 512
"""A catalog with no more distinct actions than this is its own pool."""

_DRAWN = 128


class SpannerPool(Stored):
    """The actions among which a reweighted spanner is sought, and the spanner last found.

    The pool is the whole catalog if that is small or `exact` is set. Otherwise it is the catalog's
    own spanner, the last reweighted one, and some actions drawn at random at each `renew`.
    """

    def __init__(self, catalog: Catalog, rng: np.random.Generator, *, exact: bool) -> None:
        self.catalog = catalog
        self.is_whole = exact or len(catalog.distinct) <= WHOLE
        self.rows, self.members = catalog.spanner, np.arange(len(catalog.spanner))
        self.renew(rng)

    def renew(self, rng: np.random.Generator) -> None:
        """Draw the pool again, and compute the factors afresh, which sheds rounding error."""
        catalog, spanner = self.catalog, self.rows[self.members]
        self.rows = catalog.distinct
        if not self.is_whole:
            drawn = self.rows[rng.integers(len(self.rows), size=_DRAWN)]
            self.rows = np.unique(np.concatenate([catalog.spanner, spanner, drawn]))
        self.members = np.searchsorted(self.rows, spanner)
        self.embeddings = catalog.embeddings[self.rows].astype(float)
        self.factors = factors_of(catalog.frame.coordinates(self.embeddings), self.members)

    def spanner(self, weights: Vector, *, keep: bool) -> Indices:
        """The places in the pool of a spanner of its actions times `weights` (ReweightedSpanner).

        With `keep` the next search starts from it; without, nothing changes.
        """
        factors = self.factors if keep else self.factors.copy()
        members = self.members if keep else self.members.copy()
        exchange(factors, members, weights, BOUND)
        return members
