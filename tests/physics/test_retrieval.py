import numpy as np
import pytest
from helpers import GOOD, PlainInstrument, wavy_curves, with_settings
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.optimize import lsq_linear

from ng_ofs.physics.fit import kernel as fit_kernel
from ng_ofs.physics.fit.box_step import box_step
from ng_ofs.physics.fit.skeleton import skeletons
from ng_ofs.physics.sources.noise import gaussian_noise


def compare_with_scipy(simulator, picks, draws=30, weighted=False, **scene):
    """Fits the same noisy pixels both ways, and returns how many of SciPy's fits end on a bound."""
    plain, layout = PlainInstrument.like(simulator, **scene), simulator.allocate(np.array(picks))
    curves = simulator.library.transmission[layout.filters]
    pixel_curves = np.repeat(curves, layout.pixels, axis=0)
    measured = plain.noisy_pixels(pixel_curves, draws, np.random.default_rng(len(picks)))
    fits = [plain.fit(pixel_curves, pixels, weighted) for pixels in measured]
    expected = 1 - np.array([fit.x[0] for fit in fits]) / plain.truth[0]
    means = np.add.reduceat(measured, np.cumsum(layout.pixels) - layout.pixels, axis=1) / layout.pixels
    found = simulator.retrieval_errors(0, layout.filters, layout.pixels, means - curves @ simulator.models[0].spectrum)
    assert np.abs(found - expected).max() < 0.01 * expected.std()
    return sum(np.abs(fit.x - plain.bounds).min() < 1e-8 for fit in fits)


def match_in_light_and_dark(problem, size):
    """In the default scene few fits reach a bound, but over dark ground many do."""
    picks = np.random.default_rng(size).integers(4374, size=size)
    compare_with_scipy(problem.simulator, picks)
    assert compare_with_scipy(with_settings(problem, {"scene": {"albedo": 0.02}}).simulator, picks, albedo=0.02) > 5


@pytest.mark.parametrize("size", [16, 13, 7])
def test_good_selections_match_scipy_draw_by_draw(builtin, size):
    compare_with_scipy(builtin.simulator, GOOD[:size])


@pytest.mark.parametrize("size", [16, 23, 9])
def test_random_selections_match_scipy(builtin, size):
    match_in_light_and_dark(builtin, size)


@pytest.mark.parametrize("name", ["paper-top", "random-a", "baseline"])
def test_real_selections_match_scipy(real, cases, name):
    compare_with_scipy(real.simulator, cases[name]["filters"])


@pytest.mark.parametrize("size", [16, 17, 11])
def test_random_real_selections_match_scipy(real, size):
    match_in_light_and_dark(real, size)


@pytest.mark.parametrize(("weighted", "order"), [(True, 0), (False, 2), (True, 1)])
def test_retrieval_options_match_scipy(builtin, weighted, order):
    config = {
        "retrieval": {"weighted": weighted, "albedo_order": order},
        "scene": {"albedo": 0.5, "solar_zenith_deg": 30},
    }
    simulator = with_settings(builtin, config).simulator
    compare_with_scipy(simulator, GOOD, weighted=weighted, order=order, albedo=0.5, zenith=30)


# Python cannot call a kernel's helpers itself.
call_box_step = njit(lambda *arguments: box_step(*arguments))
call_transmit = njit(lambda *arguments: fit_kernel.transmit(*arguments))


@given(st.integers(0, 10**6))
def test_box_step_solves_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    matrix, data = rng.standard_normal((9, 4)) + 2 * rng.standard_normal((9, 1)), 3 * rng.standard_normal(9)
    low, high = -rng.random(4) * (rng.random(4) < 0.7), rng.random(4) + 0.01
    start, end = rng.standard_normal(4), np.empty(4)
    assert call_box_step(matrix.T @ matrix, matrix.T @ data, start, start + np.array([low, high]), end, (0,) * 4)
    assert end - start == pytest.approx(lsq_linear(matrix, data, (low, high), method="bvls", tol=1e-14).x, abs=1e-9)


def test_compiled_exponential_and_noise_match_numpy():
    depths, scales = -np.geomspace(1e-9, 95, 20).reshape(10, 2), np.random.default_rng(0).random((2, fit_kernel.LANES))
    light = np.empty((10, fit_kernel.LANES))
    call_transmit(depths.T.copy(), scales, light)
    assert light == pytest.approx(np.exp(depths @ scales), rel=1e-12, abs=0)
    sigma = np.arange(1.0, 6)
    expected = np.random.default_rng(1).standard_normal((50, 5)) * sigma
    assert np.array_equal(gaussian_noise(np.random.default_rng(1), 50, sigma), expected)


def test_skeleton_holds_between_its_sample_points_even_for_saturated_lines():
    depth, lower, upper = wavy_curves(3) ** 12 * 30, np.array([0.5, 0, 0]), np.array([2.0, 10, 10])
    ((chosen, expand),) = skeletons(depth, lower, upper, np.ones(3), [1e-7])
    scales = np.random.default_rng(0).uniform(lower, upper, (500, 3))
    assert np.abs(np.exp(-scales @ chosen.T) @ expand.T - np.exp(-scales @ depth)).max() < 1e-5
    assert len(chosen) < 225
