"""The actions of a catalog that a round of the default SpannerIGW considers."""

import math
from collections import deque

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import NO_ROWS, Shortlist
from iml_vw.base.arrays import Indices, Vector
from iml_vw.base.products import times
from iml_vw.features.slots import UNSEEN
from iml_vw.geometry.scan import RETIRED
from iml_vw.geometry.search import Search
from iml_vw.geometry.spanner import Frame, barycentric_spanner, factors_of
from iml_vw.oracles.base import Preference
from iml_vw.oracles.posterior.coordinates import Coordinates
from iml_vw.oracles.posterior.items import Items
from iml_vw.oracles.posterior.kernels import Belief
from iml_vw.oracles.posterior.master import Posterior
from iml_vw.reductions.bandits.catalog.candidate_kernels import DRAW, Pool, around, under_draw
from iml_vw.reductions.bandits.catalog.explorer import Support
from iml_vw.reductions.bandits.catalog.pool import WHOLE
from iml_vw.storage.stored import Attributes, Stored

_DRAWN, _WINNERS, _ARRIVALS = 128, 64, 1_024
_EARNING, _PROMISING, _TRIALS = 16, 12, 4  # how many items are listed for each reason
_RENEWAL = 128  # rewards between two pools
_SLOPE = 8.0  # log-odds for each unit of a linear oracle's estimate


class Candidates(Stored):
    """All actions of a small catalog. Of a large one, a number that does not grow with it:

    - the best under a draw from the posterior, which takes one search;
    - a reweighted spanner of a pool, which holds earlier draws' winners and some random actions;
    - the listed items, whose own terms matter: those that earn, promise, or are new.

    Equal rows are different items, but a group of them is let in only as fast as it is played, so
    that duplicates do not crowd out the rest. All that is random is drawn as rewards come, so a
    round's probabilities are exact.
    """

    fillings = 0
    """How often this process has replaced its arrays. It is not stored."""

    def __init__(self, catalog: Catalog, rng: np.random.Generator, *, exact: bool) -> None:
        self.catalog, self.exact = catalog, exact
        self.coordinates = Coordinates(catalog.sample())
        self.noise = rng.standard_normal(len(self.coordinates))
        self.winners: deque[int] = deque(maxlen=_WINNERS)
        self.arrivals: deque[int] = deque(maxlen=_ARRIVALS)
        self.size = self.first_size = len(catalog)
        self.changes = UNSEEN
        self.rows = self.members = NO_ROWS
        self.listed = np.zeros(0, bool)
        self.factors = self.embeddings = self.points = np.zeros((0, 0))
        self._draw(rng)

    def __getstate__(self) -> Attributes:
        return {name: value for name, value in vars(self).items() if name != "fillings"}

    @property
    def is_whole(self) -> bool:
        """Whether the catalog is small."""
        return self.catalog.duplicates.count <= WHOLE

    def support(
        self,
        offer: Shortlist,
        preference: Preference,
        belief: Belief | None,
        posterior: Posterior,
        draw: float,
        *,
        keep: bool,
    ) -> Support:
        """The permitted candidates. Without `keep`, the spanner is left as it was."""
        self._follow(posterior.items)
        if offer.allowed is not None and len(offer.allowed) <= WHOLE:
            return self._of_rows(offer.allowed, preference, None)
        if self.is_whole:
            if offer.restricts:
                return self._of_rows(offer.among(self.rows), preference, None)
            forecasts = preference.estimates(times(self.embeddings, preference.vector))
            return Support(self.rows, self.rows, self.points, forecasts)
        vector, tilt = self._direction(preference, belief, posterior.trust, draw)
        best = offer.best(vector, exact=self.exact)
        pool = self.arrays(posterior.items)
        if not keep:
            pool = pool._replace(factors=pool.factors.copy(), members=pool.members.copy())
        embedding = offer.embedding(best)[None]
        rows, scores, points = around(pool, best, embedding, vector, preference.vector)
        if offer.restricts:
            return self._of_rows(offer.among(rows), preference, tilt)
        forecasts = preference.estimates(scores)
        return Support(rows, rows, points, forecasts, tilt, True, self.first_size)

    def arrays(self, items: Items) -> Pool:
        """Its state, for kernels."""
        self._follow(items)
        return Pool(
            *(self.rows, self.embeddings, self.points, self.listed, self.factors, self.members),
            *(self.coordinates.mean, self.coordinates.axes, self.noise),
            *(self.is_whole, self.first_size),
        )

    def search(self) -> Search:
        """How `support` finds the best action, for kernels."""
        catalog = self.catalog
        finder = None if self.is_whole else catalog.finder(self.exact)
        return Search.of(catalog.embeddings, catalog.duplicates.leaders, finder)

    def until_renewal(self, rounds: int) -> float:
        """After how many more rewards there is a new list or pool."""
        duplicates = self.catalog.duplicates
        is_renewed = duplicates.in_use > duplicates.count or not self.is_whole
        return _RENEWAL - rounds % _RENEWAL if is_renewed else math.inf

    def scout(self, preference: Preference, belief: Belief | None, trust: float) -> None:
        """Keep the best action under the present draw for the next pool."""
        vector = self._direction(preference, belief, trust, DRAW)[0]
        self.winners.append(self.catalog.best(vector))

    def advance(self, rounds: int, items: Items, rng: np.random.Generator) -> None:
        """After a reward: a new draw, and now and then a new list or pool."""
        self._follow(items)
        if not self.is_whole:
            rng.standard_normal(out=self.noise)
        if self.until_renewal(rounds) == _RENEWAL:
            self._draw(rng)
            self._fill(items)

    def _of_rows(self, rows: Indices, preference: Preference, tilt: Vector | None) -> Support:
        embeddings = self.catalog.embeddings[rows].astype(float)
        forecasts = preference.estimates(embeddings @ preference.vector)
        support = Support(rows, rows, self.coordinates.of(embeddings), forecasts)
        return support if tilt is None else Support(*support[:4], tilt, True, self.first_size)

    def _direction(
        self, preference: Preference, belief: Belief | None, trust: float, draw: float
    ) -> tuple[Vector, Vector]:
        """The log-odds under a draw as a vector over embeddings, and the draw's own part."""
        vector = preference.vector * ((1 - trust) * (1 if preference.in_log_odds else _SLOPE))
        if belief is None:
            return vector, np.zeros(len(self.noise))
        return vector, under_draw(vector, self.coordinates.axes, belief, self.noise, trust, draw)

    def _follow(self, items: Items) -> None:
        """Catch up with the catalog's changes."""
        if self.changes != self.catalog.changes:
            self.arrivals.extend(range(self.size, len(self.catalog)))
            self.size, self.changes = len(self.catalog), self.catalog.changes
            self._fill(items)

    def _draw(self, rng: np.random.Generator) -> None:
        self.drawn = self.trials = NO_ROWS
        if not self.is_whole:
            self.drawn = rng.choice(self.catalog.distinct, _DRAWN)
            arrivals = rng.choice(self.arrivals, _TRIALS) if self.arrivals else NO_ROWS
            self.trials = np.append(self.drawn[:_TRIALS], arrivals)

    def _fill(self, items: Items) -> None:
        """Make the pool: in a small catalog, the listed items alone."""
        catalog, listed = self.catalog, self._list(items)
        self.fillings += 1
        if self.is_whole:
            rows, self.members = listed, NO_ROWS
        else:
            kept = self.rows[self.members], self.drawn, np.array(self.winners, int)
            rows = catalog.distinct if self.exact else self._in_use(np.concatenate(kept))
            if len(rows) < _DRAWN // 2:  # the catalog was small, or these have been retired
                rows = catalog.distinct[:: catalog.duplicates.count // _DRAWN]
            rows = np.union1d(rows, listed)
        self.rows, self.listed = rows, np.isin(rows, listed)
        self.embeddings = catalog.embeddings[rows].astype(float)
        self.points = self.coordinates.of(self.embeddings)
        if not self.is_whole:
            places = np.arange(len(rows))
            frame = Frame(self.points, places)
            self.members = barycentric_spanner(self.points, places, frame)
            self.factors = factors_of(frame.coordinates(self.points), self.members)

    def _list(self, items: Items) -> Indices:
        catalog, duplicates = self.catalog, self.catalog.duplicates
        played = self._in_use(items.keys[items.keys != UNSEEN])
        slots, newest = items.find(played), np.array(self.arrivals, int)[-2 * _TRIALS :]
        if self.is_whole:
            rows, groups = self._in_use(newest), catalog.distinct
        else:
            earning = played[_largest(items.earned[slots], _EARNING)]
            promising = played[_largest(items.promise(played), _PROMISING)]
            rows = self._in_use(np.concatenate([earning, promising, newest, self.trials]))
            groups = np.unique(duplicates.leaders[earning[:_TRIALS]])
        parts = [rows, groups[~duplicates.is_followed[groups]]]
        for leader in groups[duplicates.is_followed[groups]]:
            members = np.append(leader, duplicates.followers(leader))
            plays = items.plays[slots[duplicates.leaders[played] == leader]].sum()
            room = 1 + WHOLE // duplicates.count**2 + int(math.sqrt(plays))
            parts.append(members[_largest(items.promise(members), room)])
        return np.unique(np.concatenate(parts))

    def _in_use(self, rows: Indices) -> Indices:
        return rows[self.catalog.duplicates.leaders[rows] != RETIRED]


def _largest(values: Vector, count: int) -> Indices:
    return np.argsort(-values, kind="stable")[:count]
