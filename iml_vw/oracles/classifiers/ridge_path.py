"""Ridge regression at many penalties."""

import numpy as np
from scipy.linalg import lapack

from iml_vw.base.arrays import Matrix, Vector


class RidgePath:
    """Solves `(information + noise * I) x = sums.T` for any noise, from one tridiagonal form.

    That costs a third of what eigenvectors would.
    """

    def __init__(self, information: Matrix, sums: Matrix) -> None:
        # LAPACK's rotation leaves the first row alone, so that row is an extra one, of zeros.
        padded, room = np.pad(information, (1, 0)).T, 64 * (len(information) + 1)
        form, self.diagonal, self.beside, self.factors, _ = lapack.dsytrd(padded, 1, room, 1)
        self.reflectors = np.asfortranarray(form[1:, :-1])
        self.sums = np.pad(self._rotated(sums.T, "T"), ((1, 0), (0, 0)))

    def measures(self, noise: float) -> tuple[float, float]:
        """The trace of `sums @ x`, and the log-determinant of `information / noise + I`."""
        pivots, solution = self._solved(noise)
        return (self.sums * solution).sum(), np.log(pivots / noise).sum()

    def solution(self, noise: float) -> Matrix:
        """x."""
        return self._rotated(self._solved(noise)[1][1:], "N")

    def _solved(self, noise: float) -> tuple[Vector, Matrix]:
        pivots, _, solution, _ = lapack.dptsv(self.diagonal + noise, self.beside, self.sums)
        return pivots, solution

    def _rotated(self, columns: Matrix, way: str) -> Matrix:
        room = 64 * (columns.shape[1] + 65)
        return lapack.dormqr("L", way, self.reflectors, self.factors, columns, room)[0]
