import gc
import weakref

import numpy as np
import pytest
from helpers import GOOD, TOLERANCES, WAVELENGTH, PlainInstrument, small_problem, wavy_curves, with_settings
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

import ng_ofs
from ng_ofs.analysis.scene_map import scene_map
from ng_ofs.design.optimum import find_optimum
from ng_ofs.physics.allocation import even_pixels
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.sources.shifts import shift_slope, shifted_signals
from ng_ofs.study.problem import load_problem


def rng():
    return np.random.default_rng(0)


def test_sron_folder_gives_the_papers_library(real, cases):
    library = real.simulator.library
    assert len(library) == len(set(library.labels)) == 4374
    assert library.transmission[60, :3].tolist() == [0.310248, 0.30991, 0.309566]
    assert library.transmission[4373, :3].tolist() == [0.702295, 0.702069, 0.701824]
    assert real.simulator.baseline.filters.tolist() == cases["baseline"]["filters"]
    assert real.simulator.line_overlap[60] == pytest.approx(0.082707, abs=1e-6)
    assert library.sharpness[60] == pytest.approx(1.326609, abs=1e-6)


@pytest.mark.parametrize("name", ["paper-top", "baseline", "random-a", "paper-top-bright"])
def test_errors_and_signals_match_the_authors_simulator(real, cases, name):
    case = cases[name]
    scene = {key: case[key] for key in ("target_ppb", "albedo", "solar_zenith_deg")}
    simulator = with_settings(real, {"scene": scene}).simulator
    estimate = simulator.simulate(simulator.allocate(np.array(case["filters"])), 60_000, rng())
    assert abs(estimate.mse - case["mse"]) < 3 * case["mse_stderr"] + 0.02 * case["mse"]
    linear, first = simulator.linear[0], case["filters"][:3]
    assert simulator.library.transmission[first] @ simulator.models[0].spectrum == pytest.approx(
        case["signal"], rel=0.012
    )
    assert np.sqrt(linear.variance[first]) == pytest.approx(case["noise"], rel=0.012)


def test_builtin_atmosphere_is_close_to_the_reference(reference, real, cases):
    ours = load_problem(reference / "sron-filters").simulator
    for name in ("paper-top", "baseline"):
        layout = ours.allocate(np.array(cases[name]["filters"]))
        errors = [simulator.simulate(layout, 20_000, rng()).mse for simulator in (ours, real.simulator)]
        assert errors[0] == pytest.approx(errors[1], rel=0.12)


def test_modelled_library_resembles_the_real_one(builtin):
    simulator, curves = builtin.simulator, builtin.simulator.library.transmission
    assert curves.shape == (4374, 225) and curves.min() >= 0 and curves.max() <= 1
    assert np.percentile(curves.mean(axis=1), [5, 50, 95]) == pytest.approx([0.09, 0.41, 0.66], abs=0.04)
    assert np.percentile(np.ptp(curves, axis=1), [5, 50, 95]) == pytest.approx([0.015, 0.13, 0.77], rel=0.45)
    random = np.median([simulator.linear_mse(simulator.allocate(p)) for p in rng().integers(4374, size=(200, 16))])
    assert 100 < random / simulator.linear_mse(simulator.allocate(GOOD)) < 500


@given(st.lists(st.integers(0, 4373), min_size=8, max_size=40))
def test_closed_form_matches_a_pixel_by_pixel_pseudoinverse(builtin, picks):
    simulator = builtin.simulator
    layout = simulator.allocate(np.array([*GOOD[:4], *picks]))
    pixel_curves = np.repeat(simulator.library.transmission[layout.filters], layout.pixels, axis=0)
    assert simulator.linear_mse(layout) == pytest.approx(
        PlainInstrument.like(simulator).linear_mse(pixel_curves), rel=1e-6
    )


@pytest.mark.parametrize("picks", [[7] * 16, [90, 221, 256] * 5, [90]])
def test_too_few_distinct_filters_get_the_worst_loss(builtin, picks):
    layout = builtin.simulator.allocate(np.array(picks))
    assert builtin.simulator.linear_mse(layout) is None
    assert builtin.simulator.simulate(layout, 100, rng()).mse == pytest.approx((1 - 2 * 1895 / 2000) ** 2)


@pytest.mark.parametrize("ripple", [0, 1e-9, 1e-6, 1e-4, 1e-3])
def test_nearly_flat_filters_never_look_good(ripple):
    curves = np.linspace(0, 0.9, 8)[:, None] * (1 + ripple * wavy_curves(8))
    assert 0.1 < ng_ofs.evaluate(range(8), (WAVELENGTH, curves), samples=500).mse < 0.81


@pytest.mark.parametrize(
    "retrieval", [{}, {"weighted": True, "albedo_order": 1}, {"fit": ["CH4"]}, {"fit": ["CH4", "albedo"]}]
)
def test_each_source_agrees_between_closed_form_and_simulation(builtin, retrieval):
    tolerances = TOLERANCES | {"common_shift_nm": 0.02}
    problem = with_settings(builtin, {"tolerances": tolerances, "retrieval": retrieval})
    simulator, layout = (
        problem.simulator,
        find_optimum(problem.simulator, problem.constraints, rng(), descents=3).allocation,
    )
    budget = simulator.linear_budget(layout)
    negligible = 1e-3 * sum(budget.values())  # the search can cancel a common source, which leaves only second order
    for sources in [*([name] for name in budget), list(budget)]:
        simulated = simulator.simulate(layout, 10_000, rng(), sources).mse
        assert simulated == pytest.approx(sum(budget[name] for name in sources), rel=0.1, abs=negligible), sources


def test_the_papers_selection_under_tolerances(real, cases):
    simulator = with_settings(real, {"tolerances": TOLERANCES | {"common_shift_nm": 0.02}}).simulator
    layout = simulator.allocate(np.array(cases["paper-top"]["filters"]))
    budget = simulator.linear_budget(layout)
    assert [100 * budget[name] ** 0.5 for name in ("noise", *TOLERANCES)] == pytest.approx(
        [1.3, 3.1, 3.8, 3.8], abs=0.06
    )
    for sources in [*([name] for name in budget), list(budget)]:
        assert simulator.simulate(layout, 10_000, rng(), sources).mse == pytest.approx(
            sum(map(budget.get, sources)), rel=0.1
        )


def test_shifted_signals_match_a_shifted_spline():
    curves, spectrum, bins = wavy_curves(3), np.hanning(225) ** 4, np.arange(225)
    spline = CubicHermiteSpline(bins, curves, np.gradient(curves, axis=1), axis=1)
    shifts = rng().uniform(-3, 3, (5, 3))
    expected = [[spline(bins - shift)[i] @ spectrum for i, shift in enumerate(row)] for row in shifts]
    assert shifted_signals(curves, shifts, spectrum) == pytest.approx(np.array(expected), rel=1e-8)
    together = [spline(bins - shift) @ spectrum for shift in shifts[:, 0]]
    assert shifted_signals(curves, shifts[:, :1], spectrum) == pytest.approx(np.array(together), rel=1e-8)
    slope = -np.gradient(curves, WAVELENGTH, axis=1) @ np.linspace(1, 2, 225)
    assert curves @ shift_slope(np.linspace(1, 2, 225), Grid()) == pytest.approx(slope)


def test_scenes_combine_by_weighted_mean_or_worst_case():
    scenes = [{"albedo": 0.1, "weight": 3}, {"albedo": 0.4, "solar_zenith_deg": 30, "target_ppb": 1800}]
    problem = small_problem(8)
    layout = problem.simulator.allocate(np.arange(8))
    alone = [with_settings(problem, {"scene": scene}).simulator.linear_mse(layout) for scene in scenes]
    for how, expected in (("mean", 0.75 * alone[0] + 0.25 * alone[1]), ("worst", max(alone))):
        simulator = with_settings(problem, {"scenes": scenes, "selection": {"combine_scenes": how}}).simulator
        assert simulator.linear_mse(layout) == pytest.approx(expected)
        assert simulator.simulate(layout, 20_000, rng()).mse == pytest.approx(expected, rel=0.1)


def test_scene_map_and_saturation():
    simulator = small_problem(8).simulator
    layout, curves = simulator.allocate(np.arange(8)), simulator.library.transmission
    mse, saturated = scene_map(simulator, layout, np.array([0.1, 0.9]), np.array([0.0, 70]))
    for (row, column), value in np.ndenumerate(mse):
        plain = PlainInstrument.like(simulator, albedo=[0.1, 0.9][column], zenith=[0, 70][row])
        assert value == pytest.approx(plain.linear_mse(np.repeat(curves, 80, axis=0)))
        assert saturated[row, column] == ((curves @ plain.spectrum(plain.truth)).max() / 45 > 110000)
    assert saturated.any() and not saturated.all()
    with pytest.warns(ng_ofs.Notice, match="full well"):
        ng_ofs.evaluate(
            range(8), (WAVELENGTH, curves), config={"scene": {"albedo": 0.9, "solar_zenith_deg": 0}}, samples=10
        )


def test_the_first_filters_get_the_spare_pixels():
    assert even_pixels(7, 640).tolist() == [92, 92, 92, 91, 91, 91, 91]


@pytest.mark.parametrize("minimize", ["total", "varying"])
def test_a_simulator_of_trial_curves_is_freed_without_the_collector(minimize):
    simulator = small_problem(20, config={"tolerances": {"gain": 0.001}}, minimize=minimize).simulator
    trial = type(simulator)(simulator.instrument, simulator.library)
    assert ("gain" in trial.objective.sources) == (minimize == "total")
    trial.objective.linear_mse(trial.allocate(np.arange(16)))
    alive = weakref.ref(trial)
    gc.disable()
    try:
        del trial
        assert alive() is None
    finally:
        gc.enable()
