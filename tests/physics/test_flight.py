"""The sources of error of a flown instrument, against plain formulas on the fine grid and against the simulation."""

import numpy as np
import pytest
from helpers import WAVELENGTH, wavy_curves
from oracles import PlainRealScene

import ng_ofs
from ng_ofs.physics.sources.catalog import SOURCES
from ng_ofs.physics.sources.unknowns import NAMES
from ng_ofs.settings import FLOWN
from ng_ofs.study.problem import load_problem

CURVES = wavy_curves(16, 3)
ALL = np.arange(16)
WIDE = {"instrument": {"band_nm": [1595, 1677]}}
REAL_SCENES_OPTIMUM = [47, 60, 89, 150, 151, 247, 729, 877, 1457, 1515, 1587, 2228, 2343, 2393, 2982, 3982]


def flown(config=None, curves=CURVES, preset="flight"):
    return load_problem((WAVELENGTH, curves), config=config, preset=preset).simulator


def budget(simulator, filters=ALL):
    return simulator.linear_budget(simulator.allocate(np.array(filters)))


def test_every_tolerance_has_its_source():
    assert sorted(source.name for source in SOURCES) == sorted(NAMES)


def test_the_changes_are_those_of_the_plain_formulas():
    plain, simulator = PlainRealScene(CURVES), flown({"scene": {"light_path_modes": 1}})
    nm, linear = plain.nm, simulator.linear[0]

    def light(first=1625.0, last=1670.0, path=1.0):
        edges = np.sin(np.pi / 2 * np.clip([(nm - first) / 2, (last - nm) / 2], 0, 1)) ** 2
        return plain.plain.spectrum(plain.plain.truth * [path, path, path, 1]) * edges.prod(axis=0)

    def slope(key, at):
        return plain.curves @ (light(**{key: at + 1e-4}) - light(**{key: at - 1e-4})) / 2e-4

    signal = plain.curves @ light()
    expected = {
        "stray_light": 0.001 * np.full((1, 16), light().sum()),
        "nonlinearity": 0.002 * signal[None] ** 2 / (45 * 110_000),
        "light_path": 0.03 * slope("path", 1)[None],
        "edge_shift_nm": 0.02 * np.array([slope("first", 1625), slope("last", 1670)]),
    }
    for name, changes in expected.items():
        assert linear.common[name] == pytest.approx(changes, rel=1e-3), name
    assert linear.variance - linear.noise_variance == pytest.approx((0.002 * signal) ** 2, rel=1e-3)


def test_a_sharp_edge_moves_the_light_at_the_end_of_the_band():
    def signals(first, last):
        config = {"instrument": {"edge_nm": 0, "band_nm": [first, last]}}
        simulator = flown(config, np.full((4, 225), 0.5))
        return simulator.library.transmission[0] @ simulator.models[0].spectrum, simulator.linear[0]

    signal, linear = signals(1630, 1660)
    moved = [signals(1630.004, 1660)[0] - signal, signals(1630, 1660.004)[0] - signal]
    assert linear.common["edge_shift_nm"][:, 0] == pytest.approx(np.array(moved) * 0.02 / 0.004, rel=0.02)


@pytest.mark.parametrize("method", ["least-squares", "optimal-estimation"])
def test_each_source_simulates_to_its_closed_form(method):
    tolerances = {name: value / 10 for name, value in FLOWN["tolerances"].items()}
    config = {"retrieval": {"method": method, "gas_priors": {"h2o": 0.01}}, "tolerances": tolerances}
    simulator = flown(config | {"scene": {"albedo": 0.5, "solar_zenith_deg": 20}})
    closed, layout = budget(simulator), simulator.allocate(ALL)
    for name in [*tolerances, "gas_priors"]:
        simulated = simulator.simulate(layout, 6000, np.random.default_rng(1), [name]).mse
        assert simulated == pytest.approx(closed[name], rel=0.08), name


def test_without_the_new_sources_it_is_real_scenes():
    config = {"tolerances": dict.fromkeys(FLOWN["tolerances"], 0), "instrument": {"edge_nm": 0}}
    assert budget(flown(config)) == pytest.approx(budget(flown(preset="real-scenes")), rel=1e-9)


def test_a_known_gas_is_one_that_is_fitted_under_a_prior():
    """Rodgers's posterior covariance, with CO2 in the state."""
    free, known = flown().linear[0], flown({"retrieval": {"gas_priors": {"CO2": 0.05}}})
    modes = free.stacked(free.common)
    covariance = np.diag(free.variance / 40 + free.independent_variance) + modes.T @ modes
    information = free.jacobian.T @ np.linalg.solve(covariance, free.jacobian) + np.diag([0, 0, 0.05**-2, 0])
    assert sum(budget(known).values()) == pytest.approx(np.linalg.inv(information)[0, 0], rel=1e-6)


def test_the_proxy_removes_the_light_path_as_the_noise_goes():
    nm = np.linspace(1595, 1677, 410)
    quiet = dict.fromkeys([*FLOWN["tolerances"], "surface_roughness", "temperature_k", "pressure"], 0)

    def path_error(aperture_mm, priors):
        config = {
            "data": {"surfaces": "flat"},
            "instrument": WIDE["instrument"] | {"aperture_along_mm": aperture_mm},
            "tolerances": quiet | {"light_path": 0.03},
            "retrieval": {"gas_priors": priors},
        }
        simulator = load_problem((nm, wavy_curves(16, 3, nm)), config=config, preset="flight").simulator
        return budget(simulator)["light_path"] ** 0.5

    errors = [path_error(mm, {"CO2": 0}) for mm in (18, 1.8e4, 1.8e7, 1.8e10)]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-4
    assert [path_error(mm, None) for mm in (18, 1.8e10)] == pytest.approx([0.03, 0.03], rel=0.03)


def test_a_response_multiplies_all_filters(tmp_path):
    parts = np.array([np.linspace(0.9, 0.6, 225), np.full(225, 0.8)])
    np.savetxt(tmp_path / "optics.csv", np.c_[WAVELENGTH, parts.T], delimiter=",", header="nm,lens,window", comments="")
    (tmp_path / "study.toml").write_text('[instrument]\nresponse = "optics.csv"')
    expected = budget(flown(curves=CURVES * parts.prod(axis=0), preset="paper"))
    with pytest.warns(ng_ofs.Notice, match="product of the 2 curves"):
        assert budget(flown(tmp_path / "study.toml", preset="paper")) == pytest.approx(expected, rel=1e-9)
    in_memory = {"instrument": {"response": (WAVELENGTH, parts.prod(axis=0))}}
    assert budget(flown(in_memory, preset="paper")) == pytest.approx(expected, rel=1e-9)


def test_a_retrieval_that_weighs_less_does_worse_in_total_and_better_in_what_it_weighs():
    everything, varying = budget(flown()), budget(flown({"retrieval": {"weighs": "varying"}}))
    names = flown().varying_sources
    assert sum(varying.values()) > sum(everything.values())
    assert sum(map(varying.get, names)) < sum(map(everything.get, names))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"retrieval": {"gas_priors": {"N2O": 0.01}}}, "gas_priors.*has no gas 'N2O'"),
        ({"retrieval": {"gas_priors": {"ch4": 0.01}}}, "CH4 is the target"),
        ({"retrieval": {"gas_priors": {"CO2": -1}}}, "gas_priors must be gases with"),
        ({"retrieval": {"gas_priors": 0.005}}, "gas_priors must be gases with"),
        ({"retrieval": {"weighs": ["stray"]}}, "Did you mean 'stray_light'"),
        ({"instrument": {"edge_nm": 23}}, "at most 22.5, half the band"),
        ({"instrument": {"response": ([1630, 1700], [1, 1])}}, "response: .*does not cover the band"),
        ({"instrument": {"response": ([1600, 1700], [0, 0])}}, "response: .* 0 "),
        ({"instrument": {"response": "nothing.csv"}}, "response: nothing.csv: no such file"),
        ({"tolerances": {"edge_shift_nm": 3}}, "a twentieth of the band"),
    ],
)
def test_bad_input(config, message):
    with pytest.raises(ng_ofs.InputError, match=message):
        flown(config)


@pytest.mark.parametrize(("first_nm", "noted"), [(2300, False), (3700, True)])
def test_thermal_emission_gets_a_note(first_nm, noted, recwarn):
    import pandas as pd

    nm = np.linspace(first_nm, first_nm + 40, 200)
    air = pd.DataFrame({"wavelength_nm": nm, "tau_CH4": 0.05 + 0.04 * np.sin(nm)})
    load_problem((nm, wavy_curves(6, 0, nm)), air)
    assert any("thermal emission" in str(each.message) for each in recwarn) == noted


def test_the_papers_library_as_flown(reference, cases):
    library = reference / "sron-filters"
    simulator = load_problem(library, preset="flight").simulator
    real = ng_ofs.evaluate(REAL_SCENES_OPTIMUM, library, preset="real-scenes", samples=100)
    best = ng_ofs.select(library, preset="flight", samples=20_000)
    totals = [
        real.flight_same_retrieval_mse,
        real.flight_mse,
        sum(budget(simulator, cases["paper-top"]["filters"]).values()),
    ]
    assert np.sqrt([*totals, best.linear_total_mse]) == pytest.approx([0.0889, 0.0655, 0.1017, 0.0633], rel=0.01)
    assert real.flight_mse == pytest.approx(sum(budget(simulator, REAL_SCENES_OPTIMUM).values()), rel=1e-9)
    assert best.proven_optimal and best.linear_varying_mse**0.5 == pytest.approx(0.0442, rel=0.01)
    assert best.total_mse == pytest.approx(best.linear_total_mse, rel=0.05)
    for name, mse in best.linear_error_budget.items():
        assert mse < best.linear_total_mse / 100 or best.error_budget[name] == pytest.approx(mse, rel=0.1), name
