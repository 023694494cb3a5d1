"""The compiled kernels against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from iml_vw.features import columns
from iml_vw.oracles.ranges import kalman, shifted, surface
from iml_vw.reductions.bandits.ranges.smooth_sampling import atom


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def basis(position, size):
    knots = (np.arange(size + 3) - 2) / (size - 2)
    return BSpline.design_matrix([position], knots, 2).toarray()[0]


@pytest.mark.parametrize("position", [0.0, 0.123, 0.5, 0.999, 1.0])
def test_spline(position):
    first, *values = kalman.spline(position, 12)
    ours = np.zeros(12)
    ours[first : first + 3] = values
    assert ours == pytest.approx(basis(position, 12), abs=1e-9)


def test_kalman_steps_give_the_ridge_solution(rng):
    xs, ys = rng.normal(size=(50, 7)), rng.normal(size=50)
    mean, covariance, gain = np.zeros(7), np.eye(7), np.empty(7)
    for x, y in zip(xs, ys, strict=True):
        variance = 0.5 + kalman.spread(covariance, x, gain)
        kalman.correct(mean, covariance, gain, y - x @ mean, variance)
    posterior = np.linalg.inv(np.eye(7) + xs.T @ xs / 0.5)
    assert covariance == pytest.approx(posterior)
    assert mean == pytest.approx(posterior @ xs.T @ ys / 0.5)


def test_shifted_curve_and_its_slopes(rng):
    def plain(mean, offset):
        g, h, (centre, bend), pairs = np.split(mean, [18, 36, 38])
        u = offset + pairs[::2] @ x
        z = action - (0.5 + centre + u + bend * (np.sqrt(u * u + 0.02) - 0.2))
        weights = basis(0.5 + 0.46 * z / np.sqrt(abs(z) + 0.05), 18)
        return weights @ (g + (action - 0.5) * h) + pairs[1::2] @ x

    x, action = rng.normal(size=3), 0.7
    mean = shifted.prior(3)[0] + 0.1 * rng.normal(size=44)
    slopes = np.empty(44)
    estimate, slope = shifted.linearise(mean, x, 0.05, action, slopes)
    assert estimate == pytest.approx(plain(mean, 0.05))
    assert slope == pytest.approx((plain(mean, 0.05 + 1e-7) - estimate) / 1e-7, abs=1e-3)
    nudged = [(plain(mean + nudge, 0.05) - estimate) / 1e-7 for nudge in 1e-7 * np.eye(44)]
    assert slopes == pytest.approx(nudged, abs=1e-3)


def test_surface(rng):
    mean, _, zones, _ = model = surface.prior(3)
    mean += rng.normal(size=mean.shape)
    zones += rng.normal(size=zones.shape)
    x, heights = rng.normal(size=3), np.zeros(5)
    plain = [
        basis(a, 34) @ mean[:34]
        + (mean[34::2] + (a - 0.5) * mean[35::2] + basis(a, 12) @ zones) @ x
        for a in np.linspace(0, 1, 5)
    ]
    surface.add_heights(mean, zones, x, 1.0, heights)
    assert heights == pytest.approx(plain)
    assert surface.observe(model, x, 0.25, 9.0, 1e-9) == pytest.approx(plain[1])
    assert surface.observe(model, x, 0.25, 9.0, 1.0) == pytest.approx(9.0)


def test_atom(rng):
    estimates, shares = rng.normal(size=65), rng.dirichlet(np.ones(65))
    accepted = shares @ (1 / (1 + 7 * (estimates.max() - estimates)))
    assert atom(estimates, shares, estimates.max(), 7.0) == pytest.approx(1 - accepted)


def test_columns_come_out_free_of_their_units(rng):
    raws = np.column_stack([rng.normal(size=500), rng.random(500) < 0.1, np.zeros(500)])
    moved = raws * [1e9, 3, 1] + [1e12, 0, 0]
    one, other = (columns.standardise_all(r, columns.measure(r)) for r in (raws, moved))
    assert one == pytest.approx(other)
    assert 0.8 < one[:, 0].std() < 1
