"""SquareCB."""

import math
from typing import Any

import numpy as np

from iml_vw.actions.catalog import Catalog
from iml_vw.actions.decision import Decision
from iml_vw.actions.listed import Listed
from iml_vw.features.context import Features
from iml_vw.reductions.bandits.catalog.earnings import Earnings
from iml_vw.reductions.bandits.catalog.regression import (
    OPTIMISM,
    Policy,
    RegressionBandit,
    check_setting,
)
from iml_vw.reductions.bandits.catalog.weighting import inverse_gap_weights


class SquareCB(RegressionBandit):
    """Inverse gap weighting over every action. A round costs an estimate for each.

    With `Listed` actions and neither an oracle nor gamma given, it favours actions that have earned
    little so far, as `SpannerIGW` does.

    Parameters
    ----------
    actions
        A `Catalog`, or `Listed()` for actions that come with each request. For those the oracle
        may also be a VW `Workspace` of `--cb_adf`.
    oracle, gamma, reward_range, seed
        As for `SpannerIGW`.

    Examples
    --------
    >>> SquareCB(Catalog([[1, 0], [0, 1]]), gamma=0).distribution()
    {'0': 0.5, '1': 0.5}

    References
    ----------
    Foster and Rakhlin (2020), as restated in Zhu (2023), Interactive Machine Learning: From Theory
    to Scale.
    """

    _SERVES = Catalog, Listed

    def __init__(
        self,
        actions: Catalog | Listed,
        oracle: Any = None,
        *,
        gamma: float | None = None,
        reward_range: tuple[float, float] | None = None,
        seed: int | None = None,
    ) -> None:
        self.gamma = check_setting("gamma", gamma)
        super().__init__(actions, oracle, reward_range, seed)
        is_hopeful = isinstance(actions, Listed) and oracle is None and gamma is None
        self.earnings = Earnings() if is_hopeful else None

    def _policy(self, context: Features, offer: Any, keep: bool) -> Policy:
        keys, estimates = self._estimates(context, offer)
        hopes = estimates
        if self.earnings is not None:
            bonus = OPTIMISM / np.sqrt(1 + self.earnings.of(offer.menu)[keys])
            odds = estimates * np.exp(bonus)
            hopes = odds / (odds + 1 - estimates)
        greedy = int(hopes.argmax())
        gamma = math.sqrt(len(estimates)) * self._sharpness() if self.gamma is None else self.gamma
        probabilities = inverse_gap_weights(hopes[greedy] - hopes, greedy, float(gamma))
        return keys, probabilities, estimates

    def _update(self, decision: Decision, memo: Any, reward: float, weight: float) -> None:
        super()._update(decision, memo, reward, weight)
        if self.earnings is not None:
            self.earnings.credit(memo[1], self.scale.unit(reward))
