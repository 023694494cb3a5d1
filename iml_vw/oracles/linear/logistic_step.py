"""The one update that every Bayesian logistic model here makes.

A model believes that an example's log-odds are normal, with a `score` and a `variance`. Given a
target in [0, 1], it gets back a `step` and a `gain`. With `along` its covariance times the
example's inputs, its means then rise by `step * along`, and its covariance falls by
`gain * outer(along, along)`.
"""

import numpy as np

from iml_vw.base.compiled import kernel

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(9)
_HEAVIEST = 1e6  # a larger weight counts as this one, since its steps would be lost in rounding


@kernel
def sigmoid(score: float) -> float:
    """The chance that has these log-odds."""
    return 1 / (1 + np.exp(-score))


@kernel
def log_loss(score: float, target: float) -> float:
    """The negative log-likelihood of a target under these log-odds."""
    return max(score, 0.0) + np.log1p(np.exp(-abs(score))) - target * score


@kernel
def mode_step(score: float, variance: float, target: float, weight: float) -> tuple[float, float]:
    """The step to the posterior's mode, and the gain that its curvature there gives.

    Newton's method, with bisection wherever its step would not halve the bracket.
    """
    weight = min(weight, _HEAVIEST)
    low, high = weight * (target - 1), weight * target
    step, chance = 0.0, sigmoid(score)
    for _ in range(200):
        excess = step - weight * (target - chance)
        if abs(excess) <= 1e-6 * min(weight, 1.0):
            break
        low, high = (low, step) if excess > 0 else (step, high)
        newton = step - excess / (1 + weight * variance * chance * (1 - chance))
        step = newton if abs(newton - step) < (high - low) / 2 else (low + high) / 2
        chance = sigmoid(score + step * variance)
    curvature = weight * chance * (1 - chance)
    return step, curvature / (1 + curvature * variance)


@kernel
def moment_step(score: float, variance: float, target: float, weight: float) -> tuple[float, float]:
    """The step and gain that give the posterior's mean and variance, by quadrature about its mode.

    When the variance is large or clicks are rare the posterior is skewed, and its mode misleads.
    """
    weight = min(weight, _HEAVIEST)
    step, gain = mode_step(score, variance, target, weight)
    narrowed = variance * (1 - gain * variance)
    if narrowed < 1e-4:
        return step, gain
    mode, deviation = score + step * variance, np.sqrt(narrowed)
    least = log_loss(mode, target)
    total = first = second = 0.0
    for at in range(len(_NODES)):
        away = deviation * _NODES[at]
        exponent = weight * (least - log_loss(mode + away, target)) - step * away
        mass = _MASSES[at] * np.exp(exponent + (_NODES[at] ** 2 - away**2 / variance) / 2)
        total, first, second = total + mass, first + mass * away, second + mass * away**2
    shift = first / total
    return step + shift / variance, max(variance - second / total + shift**2, 0.0) / variance**2


@kernel
def mean_log_odds(score: float, variance: float) -> float:
    """The log-odds of the mean chance, which lie nearer to 0 than the score."""
    if variance > 9:  # too wide for the quadrature, but then the probit's formula is close
        return score / np.sqrt(1 + np.pi * variance / 8)
    rarer = 0.0
    for at in range(len(_NODES)):
        rarer += _MASSES[at] * sigmoid(np.sqrt(variance) * _NODES[at] - min(abs(score), 300.0))
    return np.sign(score) * np.log(_MASSES.sum() / rarer - 1)
