"""SpannerGreedy."""

from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.features import Features
from iml_vw.reductions.bandits.regression import Policy, RegressionBandit, check_setting
from iml_vw.reductions.bandits.weighting import with_greedy


class SpannerGreedy(RegressionBandit):
    """The greedy action, or with chance epsilon a uniform draw from the catalog's spanner.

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
        actions: Catalog,
        oracle: Any = None,
        *,
        epsilon: float | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.epsilon = check_setting("epsilon", epsilon, 1.0)
        super().__init__(actions, oracle, reward_range, seed)

    def _policy(self, context: Features, keep: bool) -> Policy:
        preference = self._preference(context)
        spanner = self.actions.spanner
        rows = with_greedy(spanner, self.actions.best(preference.vector))
        epsilon = (self.rounds + 1) ** (-1 / 3) if self.epsilon is None else self.epsilon
        probabilities = np.full(len(rows), epsilon / len(spanner))
        probabilities[0] = max(1 - probabilities[1:].sum(), 0.0)
        estimates = preference.estimates(self.actions.embeddings[rows] @ preference.vector)
        return rows, probabilities, estimates
