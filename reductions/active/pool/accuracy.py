"""A model's accuracy, from how it does on a few random rows that it has not learned from."""

import numpy as np
from scipy.special import expit, logit

from iml_vw.base.arrays import Matrix, Vector
from iml_vw.learners.pool import Accuracy

_CURVES = 4000
_SLOPE, _SLOPE_SPREAD, _SHIFT_SPREAD = 0.8, 0.3, 1.5
_QUANTILES = (np.arange(64) + 0.5) / 64


def estimate_accuracy(tried: Vector, rights: Vector, chances: Vector) -> Accuracy:
    """The accuracy on rows whose likeliest classes have these `chances`.

    Of the random rows, `tried` has those chances and `rights` whether that class was right. A model
    may be too sure or too modest, so many logistic curves from its chance to the true one are
    drawn, and each is weighed by how well it explains the random rows.
    """
    rng = np.random.default_rng(0)
    shifts = rng.normal(0, _SHIFT_SPREAD, _CURVES)
    slopes = rng.normal(_SLOPE, _SLOPE_SPREAD, _CURVES)

    def odds(own: Vector) -> Matrix:
        return shifts[:, None] + slopes[:, None] * logit(np.clip(own, 1e-3, 1 - 1e-3))

    fits = -np.logaddexp(0, odds(tried) * (1 - 2 * rights)).sum(1)
    accuracies = expit(odds(np.quantile(chances, _QUANTILES))).mean(1)
    weights = np.exp(fits - fits.max())
    points = np.quantile(accuracies, [0.5, 0.05, 0.95], weights=weights, method="inverted_cdf")
    return Accuracy(*points.tolist())
