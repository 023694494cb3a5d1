"""SpannerIGW."""

from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.combinatorial import Combinatorial
from iml_vw.actions.decision import Decision
from iml_vw.actions.shortlist import Shortlist
from iml_vw.features.context import Features
from iml_vw.geometry.spanner import BOUND
from iml_vw.reductions.bandits.catalog import weighting
from iml_vw.reductions.bandits.catalog.pool import SpannerPool
from iml_vw.reductions.bandits.catalog.regression import (
    OPTIMISM,
    Policy,
    RegressionBandit,
    check_setting,
)
from iml_vw.reductions.bandits.catalog.searched import SearchedSpanner

_RENEWAL = 256
_LEAST_STAKE = 0.02


class SpannerIGW(RegressionBandit):
    """Inverse gap weighting over a spanner of the actions, each shrunk by its estimated gap.

    It explores about as many actions as the embedding has dimensions, whatever the catalog's size.

    Parameters
    ----------
    actions
        A `Catalog`, or a set that is searched: `Subsets`, `Matchings`, `Paths` or a `Maximiser`.
    oracle
        An oracle, a VW `Workspace` or a River regressor. By default a `BilinearOracle` for a
        catalog, and a `RidgeOracle` for a searched set.
    gamma
        The greediness, for rewards scaled to [0, 1]. By default it grows with the rounds, and
        shrinks with the oracle's error.
    practical
        Whether to use the appendix's weights, which need no normalising constant, and in a small
        catalog to favour actions that have earned little so far. If not, the printed algorithm.
    exact
        Whether each round's spanner holds for all actions, however many: no pool and no index.
    reward_range
        The least and greatest reward. By default the least and greatest seen.
    seed
        The seed of the random choices.

    Examples
    --------
    >>> bandit = SpannerIGW(Catalog([[1, 0], [0, 1]], ["umbrella", "hat"]), seed=0)
    >>> for sky, right in [("rain", "umbrella"), ("sun", "hat")] * 50:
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
        self.pool = (
            SpannerPool(actions, self.rng, exact=exact)
            if isinstance(actions, Catalog)
            else SearchedSpanner(actions, exact=exact)
        )

    def _policy(self, context: Features, offer: Any, keep: bool) -> Policy:
        preference, rank = self._preference(context), self.pool.rank
        gamma = self._scheduled_gamma() if self.gamma is None else self.gamma
        base, rate = 1.0 + rank, gamma / (4 * rank)
        # A step of 1 in log-odds moves a probability by its variance.
        optimism = OPTIMISM * (1.0 if preference.in_log_odds else self.squared_error)
        if not self.practical:
            base, rate, optimism = 1.0, gamma / (BOUND * rank) ** 2, 0.0
        support, estimates, hopes = self.pool.support(
            preference, offer, (base, rate), optimism, keep=keep
        )
        gaps = np.maximum(hopes[0] - hopes, 0.0)
        if self.practical:
            if self.gamma is None and isinstance(offer, Shortlist) and not preference.in_log_odds:
                # An oracle that rightly expects nothing has no error, yet must go on looking.
                gaps *= min(max(estimates[0], _LEAST_STAKE), 1.0)
            return support, weighting.inverse_gap_weights(gaps, 0, rate), estimates
        design = np.full(len(support), 0.5 / rank)
        design[0] = 1 - design[1:].sum()
        return support, weighting.normalised_gap_weights(design, gaps, rate), estimates

    def _scheduled_gamma(self) -> float:
        """A catalog's greedy action varies with the context, which explores for free. A searched
        set often has no context, and would stay with its first good action at that greediness."""
        rank = self.pool.rank
        is_searched = self.practical and isinstance(self.actions, Combinatorial)
        return 4 * rank * (1 if is_searched else rank) * self._sharpness()

    def _greedy(self, context: Features, offer: Any) -> tuple[Any, float]:
        preference = self._preference(context)
        key = offer.best(preference.vector, exact=self.pool.exact)
        return key, preference.estimates(offer.embedding(key)[None] @ preference.vector).item()

    def _update(self, decision: Decision, memo: Any, reward: float, weight: float) -> None:
        super()._update(decision, memo, reward, weight)
        self.pool.credit(decision.action, self.scale.unit(reward))
        if self.rounds % _RENEWAL == 0:
            self.pool.renew(self.rng)
