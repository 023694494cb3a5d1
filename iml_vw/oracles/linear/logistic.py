"""A Bayesian logistic regressor that knows how unsure it is."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.errors import DataError, SettingError
from iml_vw.features.context import Features
from iml_vw.features.slots import Slots
from iml_vw.oracles.base import NO_ACTION, Oracle
from iml_vw.oracles.linear import logistic_kernels as kernels
from iml_vw.oracles.linear.logistic_step import sigmoid


class LogisticOracle(Oracle):
    """Estimates a target in [0, 1] from a context, with a Gaussian posterior over its weights.

    Numbers are standardised, so their scale and offset do not matter, and a zero is an absent
    feature, as in VW. The features that recur first (up to 128 indicators, 512 with numbers)
    have a full covariance, and the rest a variance each. There is no learning rate.

    Parameters
    ----------
    features
        How many features get weights of their own. Later ones share, so memory is bounded.

    Examples
    --------
    >>> from iml_vw import as_features
    >>> oracle = LogisticOracle()
    >>> for year in [1990, 2020, 1995, 2015, 1985, 2025]:
    ...     oracle.learn(as_features({"year": year}), NO_ACTION, float(year > 2005))
    >>> oracle.predict(as_features({"year": 2030})) > 0.8
    True

    References
    ----------
    Opper, "A Bayesian approach to on-line learning", 1998.
    MacKay, "The evidence framework applied to classification networks", 1992.
    """

    def __init__(self, *, features: int = 2**18) -> None:
        if features < 1:
            raise SettingError(f"features must be 1 or more, not {features}")
        self.slots = Slots(features)
        self.stats = np.zeros((0, kernels.COLUMNS))
        self.block = np.zeros((kernels.LEVEL_PLACES + 1, kernels.LEVEL_PLACES))
        self.block[0, 0] = kernels.INTERCEPT_PRIOR
        self.used = 1
        self.labels = 0

    def __repr__(self) -> str:
        return f"LogisticOracle(features={self.slots.cap})"

    def arrays(self) -> tuple[Indices, int, Matrix, Matrix, int]:
        """The model, as the first arguments of its kernels."""
        slots = self.slots
        shared = slots.cap if slots.size == slots.cap else 0
        return slots.table, shared, self.stats, self.block, self.labels

    def posterior(self, context: Features) -> tuple[float, float]:
        """The mean and variance of the target's log-odds."""
        return kernels.posterior(*self.arrays(), context.keys, context.values)

    def predict(self, context: Features, action: Vector = NO_ACTION) -> float:
        _refuse(action)
        mean, variance = self.posterior(context)
        return sigmoid(kernels.damping(variance) * mean)

    def learn(self, context: Features, action: Vector, target: float, weight: float = 1.0) -> None:
        _refuse(action)
        if not 0 <= target <= 1:
            raise DataError(f"the logistic oracle takes targets in [0, 1], not {target}")
        if not weight:
            return
        rows = self.slots.add(context.keys)
        self.stats = self.slots.fit(self.stats)
        self.labels += 1
        before = self.used
        self.used = kernels.update(
            *self.arrays(), before, context.keys, rows, context.values, float(target), float(weight)
        )
        if before < self.used == self.block.shape[1] < kernels.MOST_PLACES:
            self._double_block()

    def leverage(self, context: Features) -> float:
        """The estimate's variance, in units of a label's."""
        mean, variance = self.posterior(context)
        score = sigmoid(kernels.damping(variance) * mean)
        return 4 * variance * (score * (1 - score)) ** 2

    def forget(self, share: float) -> None:
        """Move the posterior this share of the way back to the prior."""
        stats, used = self.stats, self.used
        priors = np.full(used, kernels.INTERCEPT_PRIOR)
        for term, prior in (
            (kernels.LEVEL, kernels.LEVEL_PRIOR),
            (kernels.SLOPE, kernels.SLOPE_PRIOR),
        ):
            stats[:, term + kernels.MEAN] *= np.sqrt(1 - share)
            stats[:, term + kernels.EXPLAINED] *= 1 - share
            places = stats[:, term + kernels.PLACE].astype(int)
            priors[places[places > 0]] = prior
        self.block[-1] *= np.sqrt(1 - share)
        self.block[:used, :used] *= 1 - share
        self.block[:used, :used] += np.diag(share * priors)
        stats[:, [kernels.SAMPLED, kernels.SQUARES]] *= 1 - share

    def _double_block(self) -> None:
        size = self.used
        block = np.zeros((2 * size + 1, 2 * size))
        block[:size, :size], block[-1, :size] = self.block[:-1], self.block[-1]
        self.block = block


def _refuse(action: Vector) -> None:
    if len(action):
        raise SettingError("the logistic oracle takes no actions: it is for active learning")
