"""SpannerIGW."""

from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.pool import WHOLE, SpannerPool
from iml_vw.actions.spanner import BOUND
from iml_vw.arrays import Indices, Vector
from iml_vw.bandit import Decision
from iml_vw.features import Features
from iml_vw.oracles.base import Preference
from iml_vw.reductions.bandits import weighting
from iml_vw.reductions.bandits.regression import Policy, RegressionBandit, check_setting

_RENEWAL = 256
_OPTIMISM = 2.0


class SpannerIGW(RegressionBandit):
    """Inverse gap weighting over a spanner of the actions, each shrunk by its estimated gap.

    It explores about as many actions as the embedding has dimensions, whatever the catalog's size.

    Parameters
    ----------
    actions
        The catalog.
    oracle
        An oracle, a VW `Workspace` or a River regressor. By default a `BilinearOracle`.
    gamma
        The greediness, for rewards scaled to [0, 1]. By default it grows with the rounds, and
        shrinks with the oracle's error.
    practical
        Whether to use the appendix's weights, which need no normalising constant, and in a small
        catalog to favour actions that have earned little so far. If not, the printed algorithm.
    exact
        Whether the spanner is sought among all actions, however many, and not in a pool.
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

    def __init__(
        self,
        actions: Catalog,
        oracle: Any = None,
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
        self.pool = SpannerPool(actions, self.rng, exact=exact)
        # Trying each action for its own sake pays only where there are few.
        is_optimistic = practical and len(actions.distinct) <= WHOLE
        self.earned = np.zeros(len(actions.distinct)) if is_optimistic else None

    def _policy(self, context: Features, keep: bool) -> Policy:
        rows, estimates, greedy = self._candidates(self._preference(context))
        rank = len(self.pool.members)
        gamma = 4 * rank**2 * self._sharpness() if self.gamma is None else self.gamma
        base, rate = (1.0 + rank, gamma / (4 * rank))
        if not self.practical:
            base, rate = 1.0, gamma / (BOUND * rank) ** 2
        weights = weighting.reweighting(estimates, estimates[greedy], base, rate)
        members = self.pool.spanner(weights, keep=keep)
        support = weighting.with_greedy(members, greedy)
        estimates = estimates[support]
        gaps = np.maximum(estimates[0] - estimates, 0.0)
        if self.practical:
            return rows[support], weighting.inverse_gap_weights(gaps, 0, rate), estimates
        design = np.full(len(support), 0.5 / rank)
        design[0] = 1 - design[1:].sum()
        return rows[support], weighting.normalised_gap_weights(design, gaps, rate), estimates

    def _candidates(self, preference: Preference) -> tuple[Indices, Vector, int]:
        """The pool and the greedy action: their rows, their estimates, and which is greedy."""
        rows, scores = self.pool.rows, self.pool.embeddings @ preference.vector
        if self.earned is not None:
            # A step of 1 in log-odds moves a probability by its variance.
            unit = 1.0 if preference.in_log_odds else self.squared_error
            scores += _OPTIMISM * unit / np.sqrt(1 + self.earned)
        greedy = int(scores.argmax())
        if not self.pool.is_whole:
            best = self.actions.best(preference.vector)
            greedy = int(rows.searchsorted(best))
            if greedy == len(rows) or rows[greedy] != best:
                greedy = len(rows)
                rows = np.concatenate((rows, (best,)))
                scores = np.concatenate(
                    (scores, (self.actions.embeddings[best] @ preference.vector,))
                )
        return rows, preference.estimates(scores), greedy

    def _update(self, decision: Decision, target: float, weight: float) -> None:
        super()._update(decision, target, weight)
        if self.earned is not None:
            self.earned[self.pool.rows == self.actions.row_of(decision.action)] += target
        if self.rounds % _RENEWAL == 0:
            self.pool.renew(self.rng)
