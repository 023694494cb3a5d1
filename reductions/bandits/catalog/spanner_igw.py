"""SpannerIGW."""

from functools import cached_property

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.combinatorial import Combinatorial
from iml_vw.actions.decision import Decision, Embedding, Forecast
from iml_vw.base.arrays import Matrix, Vector
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.oracles.posterior.batch import Beliefs
from iml_vw.reductions.bandits.catalog import scores
from iml_vw.reductions.bandits.catalog.candidates import Candidates
from iml_vw.reductions.bandits.catalog.loop.drivers import CatalogDriver
from iml_vw.reductions.bandits.catalog.regression import Policy, SpannerBandit, check_setting
from iml_vw.reductions.bandits.catalog.spanner_rules import (
    Rule,
    Situation,
    by_doubt_parts,
    parts_for,
    rule_for,
)
from iml_vw.storage.stored import Attributes


class SpannerIGW(SpannerBandit):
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

    def __init__(
        self,
        actions: Catalog | Combinatorial,
        oracle: Model | None = None,
        *,
        gamma: float | None = None,
        practical: bool = True,
        exact: bool = False,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.gamma = check_setting("gamma", gamma)
        super().__init__(actions, oracle, reward_range, seed)
        self.practical = practical
        self.exact = exact
        self.pool, self.explorer = parts_for(actions, self.rng, practical, exact)

    @classmethod
    def _upgrade(cls, attributes: Attributes) -> None:
        super()._upgrade(attributes)
        if "exact" in attributes:
            return
        catalog, pool = attributes["actions"], attributes["pool"]
        attributes["exact"], earned = pool.exact, pool.__dict__.pop("earned", None)
        if attributes["practical"] and isinstance(catalog, Catalog):
            pool, explorer = by_doubt_parts(catalog, attributes["rng"], pool.exact)
            explorer.posterior.defer()
            for row in () if earned is None else np.flatnonzero(earned).tolist():
                point = pool.coordinates.of(catalog.embeddings[row])
                explorer.posterior.credit(row, point, earned[row])
            attributes.update(pool=pool, explorer=explorer)

    @cached_property
    def _rule(self) -> Rule[Shortlist | Combinatorial]:
        return rule_for(self.pool, self.explorer, self.oracle, self.practical)

    def _situation(self, context: Features) -> Situation:
        return Situation(context, self._preference(context), self.gamma, self._sharpness())

    def _policy(self, context: Features, offer: Shortlist | Combinatorial, keep: bool) -> Policy:
        return self._rule.policy(self._situation(context), offer, keep)

    def _greedy(self, context: Features, offer: Shortlist | Combinatorial) -> Policy:
        now = self._situation(context)
        if policy := self._rule.greedy(now, offer):
            return policy
        keys, embeddings = offer.top(now.preference.vector, self.exact)
        return Policy(
            keys, np.ones(1), now.preference.estimates(embeddings @ now.preference.vector)
        )

    def _scores(self, catalog: Catalog, rows: list[Features]) -> Matrix:
        estimates, oracle = super()._scores(catalog, rows), self.oracle
        if self.explorer and oracle.is_ours and (posterior := self.explorer.posterior).models:
            assert isinstance(self.pool, Candidates)
            beside = self.pool.coordinates, Beliefs(posterior, rows), posterior.trust
            scores.blend(estimates, oracle.gives_chances, catalog, *beside)
        return estimates

    def _as_item(self, decision: Decision, memo: Forecast[Embedding]) -> tuple[Vector, int]:
        assert isinstance(self.pool, Candidates)
        point = self.pool.coordinates.of(np.asarray(memo.embedding))
        return point, self.pool.catalog.row_of(decision.action)

    def _while_held(self) -> None:
        super()._while_held()
        self._rule.while_held(self.rng)

    def _update(
        self, decision: Decision, memo: Forecast[Embedding], reward: float, weight: float
    ) -> None:
        super()._update(decision, memo, reward, weight)
        self._advance(decision.context)

    def _advance(self, context: Features) -> None:
        self._rule.advance(self.rounds, context, self._preference, self.rng)

    @cached_property
    def _driver(self) -> CatalogDriver | None:
        return CatalogDriver() if type(self) is SpannerIGW else None
