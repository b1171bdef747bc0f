"""The varying error, the detection limit and the requirements."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import WAVELENGTH, wavy_curves
from in_process import cli

import ng_ofs
from ng_ofs.settings import POINTING, Tolerances
from ng_ofs.study.problem import load_problem

GOOD = [90, 823, 955, 989, 1021, 1558, 1559, 1690, 1724, 1872, 1909, 2463, 3137, 3356, 3953, 4086]
VARYING = ("noise", "pixel_gain", "surface", "surface_roughness")


@pytest.fixture(scope="module")
def result():
    return ng_ofs.evaluate(GOOD, "builtin", preset="flight", samples=10_000)


@pytest.fixture(scope="module")
def simulator():
    return load_problem("builtin", preset="flight").simulator


def test_the_varying_and_the_constant_part_make_the_total(result):
    assert result.linear_varying_mse == pytest.approx(sum(map(result.linear_error_budget.get, VARYING)))
    assert result.varying_mse == pytest.approx(result.linear_varying_mse, rel=0.06)
    assert result.varying_mse + result.constant_mse == pytest.approx(result.total_mse, rel=0.06)


def test_the_detection_limit_follows_jacob(result):
    precision = result.varying_mse**0.5 / result.averaging_kernel[0].kernel
    expected = 3600 * 2 * 3 * (450 * 300) ** 0.5 * precision * 0.01145
    assert result.detection_limit_kg_per_h == pytest.approx(expected, rel=0.002)
    windy = ng_ofs.evaluate(GOOD, "builtin", preset="flight", samples=10_000, config={"scene": {"wind_m_per_s": 6}})
    assert windy.detection_limit_kg_per_h == pytest.approx(2 * expected, rel=0.002)


@pytest.mark.parametrize(
    ("config", "pixel_m"),
    [
        ({"instrument": {"coadds_temporal": 1, "smear_m": 50}}, [150, 300]),
        ({"instrument": {"smear_m": 600}}, [1800, 300]),
        ({"instrument": {"coadds_temporal": 1, "smear_m": 30}}, [150, 300]),  # no smaller than what the optics see
        ({"scene": {"view_zenith_deg": 50}}, [450 * 1.4824, 300 * 1.4824 / 0.64279]),  # by the law of sines
    ],
)
def test_the_leak_is_for_the_ground_that_gives_the_signal(config, pixel_m):
    found = ng_ofs.evaluate(GOOD, "builtin", preset="flight", config=config, samples=2000)
    assert found.detection_conditions[0].pixel_m == pytest.approx(pixel_m, rel=0.001)
    precision = found.varying_mse**0.5 / found.averaging_kernel[0].kernel
    expected = 3600 * 2 * 3 * np.prod(pixel_m) ** 0.5 * precision * 0.01145
    assert found.detection_limit_kg_per_h == pytest.approx(expected, rel=0.003)


def test_every_printed_leak_has_its_conditions(result):
    conditions = "wind 3 m/s, albedo 0.15, sun 70° from the zenith, pixel 450 × 300 m"
    flags = "--library", "builtin", "--preset", "flight", "--samples", 100
    assert conditions in repr(result) and conditions in cli("evaluate", ",".join(map(str, GOOD)), *flags).stdout
    table = cli("sweep", *flags, "--num-filters", 5, "--vary", "albedo=0.15,0.3").stdout
    assert conditions in table and conditions.replace("0.15", "0.3") in table


def test_an_altitude_inside_the_air_gets_a_note():
    config = {"instrument": {"altitude_km": 20, "ground_sample_along_m": 2, "ground_sample_across_m": 2}}
    with pytest.warns(ng_ofs.Notice, match="altitude_km = 20 lies inside the atmosphere"):
        ng_ofs.evaluate(GOOD, config=config, samples=100)


def test_limits_refer_to_the_error_that_is_minimized():
    def evaluated(**tolerances):
        config = {"selection": {"minimize": "varying"}, "tolerances": tolerances}
        return ng_ofs.evaluate(GOOD, "builtin", preset="flight", config=config, samples=100)

    found = evaluated()
    rows = {row.name: row for row in found.requirements}
    assert (rows["pixel_gain"].refers_to, rows["gain"].refers_to) == ("varying", "total")
    rise = evaluated(pixel_gain=rows["pixel_gain"].limit).linear_varying_mse / found.linear_varying_mse
    assert rise**0.5 == pytest.approx(1.1, abs=0.02)


def test_kelvin_follow_the_band():
    nm = np.linspace(2040, 2080, 200)
    air = pd.DataFrame({"wavelength_nm": nm, "tau_CH4": 0.05 + 0.04 * np.sin(nm)})
    found = ng_ofs.evaluate(range(6), (nm, wavy_curves(6, wavelength=nm)), air, samples=100)
    row = next(row for row in found.requirements if row.name == "common_shift_nm")
    assert row.limit / row.limit_k == pytest.approx(2060 * 1.8e-4 / 3.47, rel=0.02)  # λ · (dn/dT) / n of silicon


@pytest.mark.parametrize(
    ("gas", "layers", "lack"), [("CH4", False, "no layer_CH4 columns"), ("XY", True, "mass of XY")]
)
def test_without_its_data_there_is_no_detection_limit(gas, layers, lack):
    depth = 0.05 + 0.04 * np.sin(WAVELENGTH)
    air = pd.DataFrame({"wavelength_nm": WAVELENGTH, f"tau_{gas}": depth, f"ppb_{gas}": 1900})
    air = air.assign(**{f"layer_{gas}_950hPa": depth} if layers else {})
    config = {"retrieval": {"target_gas": gas}, "scene": {"wind_m_per_s": 3}}
    with pytest.warns(ng_ofs.Notice, match=f"no detection limit.*{lack}"):
        found = ng_ofs.evaluate(range(6), (WAVELENGTH, wavy_curves(6)), air, config=config, samples=100)
    assert "detection_limit_kg_per_h" not in found.to_dict()
    rows = {row["name"]: row for row in found.to_dict()["requirements"]}
    assert rows["temperature_k"]["limit"] is None and rows["gain"]["limit"] > 0


# These need strips or a recipe, or are not linear. See physics/test_strips.py and test_field_and_temperature.py.
ELSEWHERE = (*POINTING, "filter_drift_k", "calibration_resolution_nm")


@pytest.mark.parametrize("name", [key for key in Tolerances.model_fields if key not in ELSEWHERE])
def test_a_requirement_agrees_with_a_finite_change_under_the_same_gain_row(name, result, simulator):
    """The simulation's true signals at a small value and at the limit, through the unchanged gain row."""
    row = next(row for row in result.requirements if row.name == name)
    curves, response = (
        simulator.library.transmission[GOOD],
        simulator.linear[0].gain(np.array(GOOD), np.full(16, 40)),
    )

    def mse_at(value):
        tolerances = simulator.study.tolerances.model_copy(update={name: value})
        own = type(simulator.unknowns[0])(
            simulator.models[0], simulator.study.model_copy(update={"tolerances": tolerances}), None, None
        )
        signals = own.true_signals(curves, [name], 60_000, np.random.default_rng(0))
        errors = (signals - curves @ own.model.spectrum) @ response
        return np.mean(errors**2) + np.sum(response**2 * own.pixel_variance(curves, [name]) / 40)

    small = row.limit / 1000
    assert mse_at(small) ** 0.5 / small == pytest.approx(row.error_per_unit, rel=0.02)
    added = mse_at(row.limit) - (mse_at(row.value) if row.value else 0)
    if row.capped:  # the model ends before this tolerance has added a tenth
        assert added**0.5 == pytest.approx(row.error_per_unit * (row.limit**2 - row.value**2) ** 0.5, rel=0.05)
        assert added < (1.1**2 - 1) * result.linear_total_mse
        with pytest.raises(ng_ofs.InputError, match=name):
            ng_ofs.evaluate(GOOD, "builtin", preset="flight", config={"tolerances": {name: 1.001 * row.limit}})
    else:
        assert (1 + added / result.linear_total_mse) ** 0.5 == pytest.approx(1.1, rel=0.02)
    assert (row.limit_k is not None) == (name == "common_shift_nm")


@pytest.mark.parametrize("weighs", ["all", "varying"])
def test_minimizing_the_varying_error(weighs):
    library = WAVELENGTH, wavy_curves(9, 5)
    config = {
        "selection": {"minimize": "varying"},
        "retrieval": {"weighs": weighs},
        "scene": {"albedo": 0.6, "solar_zenith_deg": 0},
    }
    found = ng_ofs.select(library, num_filters=5, preset="flight", config=config, samples=100)
    simulator = load_problem(library, preset="flight", config=config).simulator
    budgets = [simulator.linear_budget(simulator.allocate(np.array(c))) for c in itertools.combinations(range(9), 5)]
    assert found.linear_varying_mse == pytest.approx(min(sum(map(each.get, VARYING)) for each in budgets))
    assert found.proven_optimal and found.lower_bound == pytest.approx(found.linear_varying_mse)


def test_the_function_follows_what_is_minimized(result):
    for minimize, expected in (("total", result.total_mse), ("varying", result.varying_mse)):
        config = {"selection": {"minimize": minimize}}
        function = ng_ofs.OFSFunction("builtin", preset="flight", config=config, samples=10_000, seed=0)
        assert function(GOOD) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("preset", ["paper", "real-scenes"])
def test_the_older_presets_say_what_flight_would_give(preset, result):
    arguments = "evaluate", ",".join(map(str, GOOD)), "--preset", preset, "--samples", 100
    older = cli(*arguments, "--json").json
    assert older["flight_mse"] == pytest.approx(result.linear_total_mse, rel=1e-6)
    assert older["flight_same_retrieval_mse"] > older["flight_mse"] and result.flight_mse is None
    assert "--preset flight" in cli(*arguments).stdout


@pytest.mark.parametrize(("preset", "default"), [("paper", 0), ("flight", 0.0005)])
def test_none_in_a_sweep_gives_a_key_its_default(preset, default):
    library, config = (WAVELENGTH, wavy_curves(7)), {"tolerances": {"gain": 0.01}, "selection": {"num_filters": 5}}
    vary = {"gain": [None, default], "scene.albedo": [None], "method": [None]}
    rows = ng_ofs.sweep(library, config=config, preset=preset, vary=vary, samples=100).rows
    assert rows[0].linear_total_mse == rows[1].linear_total_mse


def test_a_result_is_short_at_the_prompt_and_text_in_a_notebook():
    curves = pd.DataFrame(wavy_curves(5).T, index=WAVELENGTH, columns=["<b>a</b>", "$1 and $2", "c", "d", "e"])
    found = ng_ofs.select(curves, num_filters=5, samples=100)
    assert len(repr(found)) < 160 and f"{100 * found.precision:.3g}" in repr(found)
    assert "&lt;b&gt;a" in found._repr_html_() and "$1" not in found._repr_html_()
    swept = ng_ofs.sweep(curves, num_filters=[4, 5], samples=100)
    assert "2 rows" in repr(swept) and swept._repr_html_().count("<tr>") == 3


def test_a_filters_weight_is_the_retrievals_response_to_its_signal(simulator):
    layout, curves = simulator.allocate(np.array(GOOD)), simulator.library.transmission[GOOD]
    deviations = np.diag(1e-5 * (curves @ simulator.models[0].spectrum))
    retrieved = -simulator.retrieval_errors(0, np.array(GOOD), np.full(16, 40.0), deviations)
    assert simulator.signal_weights(layout) == pytest.approx(retrieved / 1e-5, rel=0.01, abs=0.01)
