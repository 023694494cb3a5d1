"""Epsilon-greedy."""

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.catalog.shortlist import Shortlist
from iml_vw.actions.listed import Listed, MenuOffer
from iml_vw.features.context import Features
from iml_vw.oracles.adapt import Model
from iml_vw.reductions.bandits.catalog.regression import Policy, RegressionBandit, check_setting


class EpsilonGreedy(RegressionBandit[Shortlist | MenuOffer]):
    """The greedy action, or with chance epsilon a uniform draw from the whole catalog.

    Parameters
    ----------
    actions
        As for `SquareCB`.
    oracle, epsilon, reward_range, seed
        As for `SpannerGreedy`.

    Examples
    --------
    >>> sorted(EpsilonGreedy(Catalog([[1, 0], [0, 1]]), epsilon=0.5).distribution().values())
    [0.25, 0.75]

    References
    ----------
    The baseline of Zhu (2023), Interactive Machine Learning: From Theory to Scale, in the chapter
    on large action spaces.
    """

    _SERVES = Catalog, Listed

    def __init__(
        self,
        actions: Catalog | Listed,
        oracle: Model | None = None,
        *,
        epsilon: float | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.epsilon = check_setting("epsilon", epsilon, 1.0)
        super().__init__(actions, oracle, reward_range, seed)

    def _policy(self, context: Features, offer: Shortlist | MenuOffer, keep: bool) -> Policy:
        keys, estimates = self._estimates(context, offer)
        epsilon = (self.rounds + 1) ** (-1 / 3) if self.epsilon is None else self.epsilon
        probabilities = np.full(len(estimates), epsilon / len(estimates))
        probabilities[estimates.argmax()] += 1 - epsilon
        return Policy(keys, probabilities, estimates)
