import numpy as np
import pytest
from helpers import GOOD, WAVELENGTH, small_problem, wavy_curves, with_settings
from oracles import PlainRealScene, stored_ground
from scipy.interpolate import CubicSpline

from ng_ofs.physics.closed_form import NOISE
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.sampling import Sampling
from ng_ofs.physics.sources.ground import roughness_modes
from ng_ofs.study.ground import builtin_ground
from ng_ofs.study.problem import load_problem

PRESET = {"preset": "real-scenes"}
# On the SRON library: the best selections in the paper's model and in real scenes.
PAPER_OPTIMUM = np.array([60, 89, 103, 150, 729, 741, 797, 1531, 1541, 2169, 2252, 2895, 2966, 2968, 2996, 3982])
REAL_OPTIMUM = np.array([47, 60, 89, 150, 151, 247, 729, 877, 1457, 1515, 1587, 2228, 2343, 2393, 2982, 3982])


@pytest.fixture(scope="module")
def modelled():
    return load_problem(**PRESET)


@pytest.fixture(scope="module")
def sron(reference):
    return load_problem(reference / "sron-filters", **PRESET)


@pytest.mark.parametrize(("gain", "order"), [(0, 0), (0.001, 1)])
def test_closed_form_and_fit_match_dense_formulas_on_the_fine_grid(modelled, gain, order):
    config = PRESET | {"tolerances": {"gain": gain}, "retrieval": {"albedo_order": order}}
    simulator = with_settings(modelled, config).simulator
    plain = PlainRealScene(simulator.library.transmission[GOOD], gain, order)
    assert simulator.linear_budget(simulator.allocate(GOOD)) == pytest.approx(plain.budget(), rel=2e-3)
    assert plain.differences_from(simulator, GOOD, 20, np.random.default_rng(0)).max() < 0.01


@pytest.mark.parametrize("filters", [REAL_OPTIMUM, PAPER_OPTIMUM, np.arange(7, 4374, 273)])
def test_real_selections_match_scipy_draw_by_draw(sron, filters):
    plain = PlainRealScene(sron.simulator.library.transmission[filters])
    assert plain.differences_from(sron.simulator, filters, 20, np.random.default_rng(1)).max() < 0.01


def test_added_changes_give_the_error_of_the_full_product(modelled):
    simulator, rng = modelled.simulator, np.random.default_rng(0)
    curves = simulator.library.transmission[GOOD]
    plain = PlainRealScene(curves)
    full = np.concatenate([plain.true_signals(500, rng) for _ in range(6)])
    added = simulator.unknowns[0].true_signals(curves, simulator.sources, 100_000, rng)
    # The mean size is far steadier than the mean square, since built ground has heavy tails.
    sizes = [np.abs((signals - plain.signal) @ plain.gain_row).mean() for signals in (full, added)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.05)


@pytest.mark.parametrize("method", ["least-squares", "optimal-estimation"])
def test_each_source_simulates_to_its_closed_form(method):
    config = PRESET | {
        "retrieval": {"method": method, "prior_surfaces": ["bare"]},
        "tolerances": {"gain": 2e-4, "shift_nm": 0.002, "common_shift_nm": 0.002, "albedo_tilt": 0.002},
        "scenes": [{"albedo": 0.4, "surface_classes": ["bare"]}, {"albedo": 0.3, "surface_classes": ["vegetation"]}],
    }
    simulator = small_problem(13, config=config).simulator
    layout, rng = simulator.allocate(np.arange(13)), np.random.default_rng(0)
    budget = simulator.linear_budget(layout)
    assert len(budget) == 9
    total = sum(budget.values())
    assert simulator.simulate(layout, 20_000, rng).mse == pytest.approx(total, rel=0.1)
    for name, expected in budget.items():
        assert simulator.simulate(layout, 20_000, rng, [name]).mse == pytest.approx(expected, rel=0.1, abs=1e-5 * total)


@pytest.mark.parametrize(
    ("name", "method", "noise", "total"),
    [
        ("paper optimum", "least-squares", 1.93, 17.6),
        ("paper-top", "least-squares", 2.20, 15.3),
        ("paper-top", "optimal-estimation", 5.85, 6.33),
        ("baseline", "optimal-estimation", 9.23, 10.96),
        ("real optimum", "optimal-estimation", 3.39, 3.61),
    ],
)
def test_errors_match_an_independent_implementation(sron, cases, name, method, noise, total):
    simulator = with_settings(sron, PRESET | {"retrieval": {"method": method}}).simulator
    filters = {"paper optimum": PAPER_OPTIMUM, "real optimum": REAL_OPTIMUM}.get(name)
    layout = simulator.allocate(np.array(cases[name]["filters"]) if filters is None else filters)
    assert 100 * simulator.linear_mse(layout, [NOISE]) ** 0.5 == pytest.approx(noise, rel=0.05)
    assert 100 * simulator.linear_mse(layout) ** 0.5 == pytest.approx(total, rel=0.05)
    if method == "optimal-estimation":
        simulated = simulator.simulate(layout, 20_000, np.random.default_rng(0)).mse
        assert simulated == pytest.approx(simulator.linear_mse(layout), rel=0.1)


def test_the_prior_is_not_fitted_to_its_own_ground(modelled):
    nm, reflectance, _ = stored_ground()
    first, second = ((nm, half) for half in np.split(np.random.default_rng(0).permutation(reflectance), 2))
    totals = []
    for prior in (first, second, "flat"):
        config = PRESET | {"data": {"surfaces": first}, "retrieval": {"prior_surfaces": prior}}
        simulator = load_problem((WAVELENGTH, modelled.simulator.library.transmission[GOOD]), config=config).simulator
        totals.append(simulator.linear_mse(simulator.allocate(np.arange(16))) ** 0.5)
    assert totals[0] < totals[1] < 1.05 * totals[0] < totals[2]


@pytest.mark.parametrize("band", [(1625, 1670), (1460, 1500), (1650, 1790)])
def test_the_ground_is_scipys_splines_over_their_means(band):
    grid, (nm, reflectance, classes) = Grid(*band, 100), stored_ground()
    spectra = CubicSpline(nm, reflectance, axis=1)(grid.wavelength_nm)
    bright = spectra.mean(axis=1) >= 0.05
    shapes = spectra[bright] / spectra[bright].mean(axis=1, keepdims=True) - 1
    ground = builtin_ground(grid)
    assert np.abs(ground.coefficients @ ground.modes - shapes).max() < 1e-4
    built, own = ground.only(["built"]), shapes[classes[bright] == 1]
    assert np.abs(built.modes.T @ built.modes - own.T @ own / len(own)).max() < 1e-8


def test_roughness_has_its_stated_covariance():
    grid = Grid(1600, 1720, 300)
    modes, nm = roughness_modes(grid), grid.wavelength_nm
    assert np.abs(modes.T @ modes - np.exp(-((nm[:, None] - nm) ** 2) / 50)).max() < 1e-4


@pytest.mark.parametrize("samples", [7, 300, 5000])
def test_light_reaches_the_bins_from_any_spacing(samples):
    table_nm = np.append(np.random.default_rng(samples).uniform(1620, 1675, samples), [1620, 1675])
    sampling, curve = Sampling.line_by_line(Grid(), table_nm), wavy_curves(1)[0]
    nm = np.linspace(1625, 1670, 100_001)
    exact = np.trapezoid(np.interp(nm, WAVELENGTH, curve) * (nm - 1600), nm)
    assert curve @ sampling.to_bins((sampling.wavelength_nm - 1600) * sampling.width_nm) == pytest.approx(
        exact, rel=1e-4
    )
