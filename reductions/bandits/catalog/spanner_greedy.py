"""SpannerGreedy."""

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.combinatorial import Combinatorial
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.bandits.catalog import pool, searched
from iml_vw.reductions.bandits.catalog.regression import Policy, SpannerBandit, check_setting


class SpannerGreedy(SpannerBandit):
    """The greedy action, or with chance epsilon a uniform draw from a spanner of the actions.

    Parameters
    ----------
    actions, oracle, reward_range, seed
        As for `SpannerIGW`.
    epsilon
        The share of rounds that explore. By default it falls as the cube root of the rounds.

    Examples
    --------
    >>> square = Catalog([[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0.5]])
    >>> "4" in SpannerGreedy(square, seed=0).distribution()
    False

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
        epsilon: float | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.epsilon = check_setting("epsilon", epsilon, 1.0)
        if isinstance(actions, Catalog):
            actions.use_index()
        super().__init__(actions, oracle, reward_range, seed)

    def _policy(self, context: Features, offer: Shortlist | Combinatorial, keep: bool) -> Policy:
        preference = self._preference(context)
        if isinstance(offer, Combinatorial):
            spanner, greedy = offer.probes, offer.best(preference.vector)
            support = embeddings = searched.with_greedy(spanner, greedy)
        else:
            spanner = pool.spanner_of(offer)
            support = pool.with_greedy(spanner, offer.best(preference.vector))
            embeddings = offer.catalog.embeddings[support]
        epsilon = (self.rounds + 1) ** (-1 / 3) if self.epsilon is None else self.epsilon
        probabilities = np.full(len(support), epsilon / len(spanner))
        probabilities[0] = max(1 - probabilities[1:].sum(), 0.0)
        return Policy(support, probabilities, preference.estimates(embeddings @ preference.vector))
