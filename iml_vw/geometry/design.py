"""Experimental designs: how to share measurements so that differences are estimated best."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, lu

from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel

_ALL_PAIRS = 512
_CORRECTIONS = 4


class Design(NamedTuple):
    """Shares of the measurements, and the largest variance of a difference that they leave.

    With N measurements of unit noise, the least-squares estimate of the difference between any two
    compared points has a variance of at most `variance / N`.
    """

    support: Indices
    weights: Vector
    variance: float


def spanning_rows(actions: Matrix) -> Indices:
    """Rows of which the first d span the first d columns, for each d. Needs full column rank."""
    return np.argsort(lu(actions, p_indices=True)[0])[: actions.shape[1]]


def optimal_design(actions: Matrix, compared: Matrix, start: Indices | None = None) -> Design:
    """Minimise the largest variance of a difference between two rows of `compared`.

    Frank-Wolfe steps, each a rank-one update, find the support. A few multiplicative steps then
    correct the weights on it, which Frank-Wolfe alone does slowly.

    Parameters
    ----------
    actions
        What can be measured, one a row. The columns must be independent.
    compared
        The points to tell apart. Beyond 512 of them, `variance` is taken over the pairs that
        include one of the 512 outermost.
    start
        Rows of `actions` that form a basis. They stay in the support.

    Examples
    --------
    >>> design = optimal_design(np.eye(3), np.eye(3)[:2])
    >>> design.weights.round(2).tolist(), round(design.variance, 2)
    ([0.5, 0.5, 0.0], 4.0)
    """
    actions = np.ascontiguousarray(actions, np.float64)
    size = actions.shape[1]
    start = spanning_rows(actions) if start is None else start
    points = np.ascontiguousarray(compared - compared[0], np.float64)
    if not points.any():
        return Design(np.sort(start), np.full(size, 1 / size), 0.0)
    points -= points.mean(axis=0)
    weights = np.zeros(len(actions))
    weights[start] = 1 / size
    dual = np.linalg.inv(actions[start])
    _frank_wolfe(actions, points, weights, size * dual @ dual.T, 40 + 2 * size)
    support = np.flatnonzero(weights)
    return Design(support, *_corrected(actions[support], points, weights[support]))


def _corrected(actions: Matrix, points: Matrix, weights: Vector) -> tuple[Vector, float]:
    """The best weights met while `stress` gathers on the worst pairs and the weights follow it."""
    best = weights, np.inf
    stress = np.ones((min(len(points), _ALL_PAIRS),) * 2)
    for step in range(_CORRECTIONS + 1):
        root = lapack.dpotrf(actions.T @ (weights[:, None] * actions), lower=True)[0]
        whiten = lapack.dtrtri(root, lower=True)[0].T
        white = points @ whiten
        if len(white) > _ALL_PAIRS:
            return weights, diameter(white)
        worst = _add_stress(white @ white.T, stress)
        if worst < best[1]:
            best = weights, worst
        if step < _CORRECTIONS:
            reach = actions @ whiten
            use = ((reach @ (white.T @ (stress @ white))) * reach).sum(axis=1)
            weights = weights * np.sqrt(np.maximum(-use, 0))
            weights = np.maximum(weights / weights.sum(), 1e-7)
            weights /= weights.sum()
    return best


@kernel
def _add_stress(products: Matrix, stress: Matrix) -> float:
    """Weigh each pair by its squared variance, and return the largest variance.

    Each diagonal entry is set to minus the rest of its row, so that `-points.T @ stress @ points`
    is the weighted sum of the outer products of the pairs' differences.
    """
    radii = np.diag(products).copy()
    worst = np.zeros(len(radii))
    scale = 1 / radii.max()
    for one in range(len(radii)):
        stress[one, one] = total = 0.0
        for other in range(len(radii)):
            variance = radii[one] + radii[other] - 2 * products[one, other]
            worst[other] = max(worst[other], variance)
            stress[one, other] *= (variance * scale) ** 2
            total += stress[one, other]
        stress[one, one] = -total
    return float(worst.max())


def diameter(points: Matrix) -> float:
    """The largest squared distance between two rows, one of them among the 512 outermost."""
    points = points - points[0]
    points -= points.mean(axis=0)
    if len(points) <= _ALL_PAIRS:
        return float(_pair_distances(points, points).max())
    outer = points[np.argsort((points**2).sum(axis=1))[-_ALL_PAIRS:]]
    blocks = np.array_split(points, len(points) // 4096 + 1)
    return max(float(_pair_distances(outer, block).max()) for block in blocks)


def _pair_distances(left: Matrix, right: Matrix) -> Matrix:
    return (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T


@kernel
def _frank_wolfe(
    actions: Matrix, points: Matrix, weights: Vector, inverse: Matrix, steps: int
) -> None:
    """Move `weights` toward the action that most helps the worst pair, `steps` times.

    `inverse` is that of the design matrix, and `radii` the variances of the centred `points`. The
    worst pair is sought in linear time, as the point farthest from an anchor: by turns the
    outermost point and the last one found.
    """
    size = actions.shape[1]
    radii = np.zeros(len(points))
    for row in range(len(points)):
        radii[row] = points[row] @ (inverse @ points[row])
    far = 0
    for step in range(steps):
        anchor = far if step % 2 else _largest(radii)
        toward = inverse @ points[anchor]
        far = _largest(radii - 2 * (points @ toward))
        best = _largest((actions @ (toward - inverse @ points[far])) ** 2)
        keep = 1 - 2 / (step + size + 2)
        lever = inverse @ actions[best]
        shrink = (1 - keep) / (keep + (1 - keep) * (lever @ actions[best]))
        radii = (radii - shrink * (points @ lever) ** 2) / keep
        for row in range(size):
            scale = shrink * lever[row]
            for column in range(size):
                inverse[row, column] = (inverse[row, column] - scale * lever[column]) / keep
        weights *= keep
        weights[best] += 1 - keep


@kernel
def _largest(values: Vector) -> int:
    best = 0
    for position in range(1, len(values)):
        if values[position] > values[best]:
            best = position
    return best
