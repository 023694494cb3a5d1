"""Inverse gap weighting. A gap is the greedy action's estimated reward less another's."""

from iml_vw.base.arrays import Vector
from iml_vw.base.compiled import kernel


@kernel
def inverse_gap_weights(gaps: Vector, greedy: int, rate: float) -> Vector:
    """Each other action gets 1 / (their number + rate * gap), and the greedy one the rest."""
    probabilities = 1 / (len(gaps) + rate * gaps)
    probabilities[greedy] = 0
    probabilities[greedy] = 1 - probabilities.sum()
    return probabilities


@kernel
def normalised_gap_weights(design: Vector, gaps: Vector, eta: float) -> Vector:
    """design / (lambda + eta * gap), for the lambda in [1/2, 1] that makes it sum to 1."""
    low, high = 0.5, 1.0
    for _ in range(50):
        level, total = (low + high) / 2, 0.0
        for at in range(len(gaps)):
            total += design[at] / (level + eta * gaps[at])
        low, high = (level, high) if total > 1 else (low, level)
    probabilities = design / (high + eta * gaps)
    return probabilities / probabilities.sum()
