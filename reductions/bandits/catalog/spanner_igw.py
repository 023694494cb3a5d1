"""SpannerIGW."""

from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.combinatorial import Combinatorial
from iml_vw.actions.decision import Decision, Forecast
from iml_vw.actions.shortlist import Shortlist
from iml_vw.base.arrays import Vector
from iml_vw.features.context import Features
from iml_vw.geometry.spanner import BOUND
from iml_vw.oracles.base import Preference
from iml_vw.reductions.bandits.catalog import weighting
from iml_vw.reductions.bandits.catalog.candidates import DRAW, Candidates
from iml_vw.reductions.bandits.catalog.explorer import Explorer
from iml_vw.reductions.bandits.catalog.pool import SpannerPool
from iml_vw.reductions.bandits.catalog.regression import (
    Policy,
    RegressionBandit,
    best_of,
    check_setting,
)
from iml_vw.reductions.bandits.catalog.searched import SearchedSpanner

_RENEWAL = 256
_SCOUTING = 16  # rewards between two searches for the pool's sake


class SpannerIGW(RegressionBandit):
    """Inverse gap weighting over a spanner of the actions, each shrunk by its estimated gap.

    A round considers about as many actions as the embedding has dimensions, whatever the catalog's
    size. By default it measures each gap in units of what is not yet known.

    Parameters
    ----------
    actions
        A `Catalog`, or a set that is searched: `Subsets`, `Matchings`, `Paths` or a `Maximiser`.
    oracle
        An oracle, a VW `Workspace` or a River regressor. By default a `BilinearOracle` for a
        catalog, and a `RidgeOracle` for a searched set.
    gamma
        The greediness, for rewards scaled to [0, 1]. By default a catalog's actions each have their
        own, set by the doubt about them. Otherwise it grows with the rounds.
    practical
        Whether to keep a posterior beside the oracle for a catalog, and to use the appendix's
        weights for a searched set. If not, the printed algorithm.
    exact
        Whether each round's spanner holds for all actions, however many: no pool and no index.
    reward_range
        The least and greatest reward. By default the least and greatest seen.
    seed
        The seed of the random choices.

    Examples
    --------
    >>> bandit = SpannerIGW(Catalog([[1, 0], [0, 1]], ["umbrella", "hat"]), seed=0)
    >>> for sky, right in [("rain", "umbrella"), ("sun", "hat")] * 100:
    ...     decision = bandit.choose({"sky": sky})
    ...     bandit.learn(decision, reward=decision.action == right)
    >>> bandit.distribution({"sky": "rain"})["umbrella"] > 0.95
    True

    References
    ----------
    Zhu (2023), Interactive Machine Learning: From Theory to Scale, the chapter on large action
    spaces.
    """

    _SERVES = Catalog, Combinatorial

    def __init__(
        self,
        actions: Catalog | Combinatorial,
        oracle: Any = None,
        *,
        gamma: float | None = None,
        practical: bool = True,
        exact: bool = False,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.gamma = check_setting("gamma", gamma)
        if isinstance(actions, Catalog) and not exact:
            actions.use_index()
        super().__init__(actions, oracle, reward_range, seed)
        self.practical = practical
        self.exact = exact
        self.pool: Any
        if not isinstance(actions, Catalog):
            self.pool = SearchedSpanner(actions, exact=exact)
        elif practical:
            self.pool, self.explorer = _default_parts(actions, self.rng, exact)
        else:
            self.pool = SpannerPool(actions, self.rng, exact=exact)

    @classmethod
    def _upgrade(cls, attributes: dict[str, Any]) -> None:
        super()._upgrade(attributes)
        if "exact" in attributes:
            return
        catalog, pool = attributes["actions"], attributes["pool"]
        attributes["exact"], earned = pool.exact, vars(pool).pop("earned", None)
        if attributes["practical"] and isinstance(catalog, Catalog):
            pool, explorer = _default_parts(catalog, attributes["rng"], pool.exact)
            explorer.posterior.defer()
            for row in () if earned is None else np.flatnonzero(earned).tolist():
                point = pool.coordinates.of(catalog.embeddings[row])
                explorer.posterior.credit(row, point, earned[row])
            attributes.update(pool=pool, explorer=explorer)

    def _policy(self, context: Features, offer: Any, keep: bool) -> Policy:
        if self.explorer:
            return self._by_doubt(self.explorer, context, offer, DRAW, keep)
        rule = self._as_in_appendix if self.practical else self._as_printed
        return rule(self._preference(context), offer, keep)

    def _by_doubt(
        self, explorer: Explorer, context: Features, offer: Shortlist, draw: float, keep: bool
    ) -> Policy:
        preference, posterior = self._preference(context), explorer.posterior
        belief = posterior.belief(context)
        support = self.pool.support(offer, preference, belief, posterior, draw, keep=keep)
        rate = None if self.gamma is None else self.gamma / (4 * (len(self.pool.coordinates) + 1))
        chances, estimates = explorer.policy(belief, support, self.oracle.gives_chances, rate)
        return Policy(
            support.keys, chances, support.forecasts, estimates if self.oracle.is_ours else None
        )

    def _as_printed(self, preference: Preference, offer: Any, keep: bool) -> Policy:
        rank = self.pool.rank
        gamma = 4 * rank**2 * self._sharpness() if self.gamma is None else self.gamma
        eta = gamma / (BOUND * rank) ** 2
        support, estimates = self.pool.support(preference, offer, (1.0, eta), keep=keep)
        design = np.full(len(support), 0.5 / rank)
        design[0] = 1 - design[1:].sum()
        gaps = np.maximum(estimates[0] - estimates, 0.0)
        return Policy(support, weighting.normalised_gap_weights(design, gaps, eta), estimates)

    def _as_in_appendix(self, preference: Preference, offer: Combinatorial, keep: bool) -> Policy:
        rank = self.pool.rank
        rate = self._sharpness() if self.gamma is None else self.gamma / (4 * rank)
        support, estimates = self.pool.support(preference, offer, (1.0 + rank, rate), keep=keep)
        gaps = np.maximum(estimates[0] - estimates, 0.0)
        return Policy(support, weighting.inverse_gap_weights(gaps, 0, rate), estimates)

    def _greedy(self, context: Features, offer: Any) -> Policy:
        if self.explorer and self.oracle.is_ours:
            return best_of(self._by_doubt(self.explorer, context, offer, 0.0, keep=False))
        preference = self._preference(context)
        key = offer.best(preference.vector, exact=self.exact)
        estimate = preference.estimates(offer.embedding(key)[None] @ preference.vector)
        return Policy(np.array([key]), np.ones(1), estimate)

    def _as_item(self, decision: Decision, memo: Forecast) -> tuple[Vector, int]:
        return self.pool.coordinates.of(memo.embedding), self.actions.row_of(decision.action)

    def _while_held(self) -> None:
        super()._while_held()
        if self.explorer:
            self.pool.advance(self.explorer.answered, self.explorer.posterior.items, self.rng)

    def _update(self, decision: Decision, memo: Forecast, reward: float, weight: float) -> None:
        super()._update(decision, memo, reward, weight)
        if not self.explorer:
            if self.rounds % _RENEWAL == 0:
                self.pool.renew(self.rng)
            return
        context, posterior = decision.context, self.explorer.posterior
        if self.rounds % _SCOUTING == 0 and not self.pool.is_whole:
            self.pool.scout(self._preference(context), posterior.belief(context), posterior.trust)
        self.pool.advance(self.rounds, posterior.items, self.rng)


def _default_parts(
    catalog: Catalog, rng: np.random.Generator, exact: bool
) -> tuple[Candidates, Explorer]:
    candidates = Candidates(catalog, rng, exact=exact)
    return candidates, Explorer(len(candidates.coordinates), len(catalog))
