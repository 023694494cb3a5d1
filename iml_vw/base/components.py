"""Principal components, at a cost that grows with the width and not with its square."""

import numpy as np

from iml_vw.base.arrays import Matrix, Vector

_WHOLE = 256  # with no more rows or no more columns than this, all components are found
_SPARE, _PASSES = 64, 3


def is_wide(centred: Matrix) -> bool:
    """Whether only the leading components are worth finding."""
    return min(centred.shape) > _WHOLE


def components(centred: Matrix, leading: int) -> tuple[Vector, Matrix]:
    """Singular values in falling order, and a row for each one's direction.

    Of a wide matrix only the `leading` are found, by subspace iteration from a random start (Halko,
    Martinsson and Tropp, 2011).
    """
    if not is_wide(centred):
        return np.linalg.svd(centred, full_matrices=False)[1:]
    basis = np.random.default_rng(0).standard_normal((centred.shape[1], leading + _SPARE))
    for _ in range(_PASSES):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    _, lengths, directions = np.linalg.svd(centred @ basis, full_matrices=False)
    return lengths[:leading], directions[:leading] @ basis.T
