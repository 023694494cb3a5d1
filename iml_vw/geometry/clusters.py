"""k-means, by matrix products."""

import numpy as np

from iml_vw.base.arrays import Indices, Matrix
from iml_vw.base.compiled import kernel
from iml_vw.geometry.scan import parts_of


def nearest(points: Matrix, centres: Matrix) -> Indices:
    """The centre that is closest to each point."""
    halves, labels = (centres * centres).sum(axis=1) / 2, np.empty(len(points), np.int32)
    for part in parts_of(len(points), len(centres)):
        closeness = points[part] @ centres.T
        closeness -= halves
        labels[part] = closeness.argmax(axis=1)
    return labels


@kernel
def _move(points: Matrix, labels: Indices, centres: Matrix) -> None:
    """Put each centre that has points at their mean."""
    sums, sizes = np.zeros_like(centres), np.zeros(len(centres))
    for at in range(len(points)):
        total, point = sums[labels[at]], points[at]
        sizes[labels[at]] += 1
        for column in range(len(point)):
            total[column] += point[column]
    for label in range(len(centres)):
        if sizes[label]:
            for column in range(centres.shape[1]):
                centres[label, column] = sums[label, column] / sizes[label]


def k_means(points: Matrix, count: int, iterations: int, rng: np.random.Generator) -> Matrix:
    """So many centres, by Lloyd's steps from points drawn at random."""
    centres = points[rng.choice(len(points), count, replace=False)]
    for _ in range(iterations):
        _move(points, nearest(points, centres), centres)
    return centres
