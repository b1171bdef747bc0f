import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import GOOD, WAVELENGTH, wavy_curves
from oracles import PlainRealScene

import ng_ofs
from ng_ofs import InputError, Notice
from ng_ofs.report.summary import summary
from ng_ofs.report.text_tables import detail_tables
from ng_ofs.study.study_file import read_study
from ng_ofs.study.template import study_template

LIBRARY = (WAVELENGTH, wavy_curves(30))
PICKS = list(range(12))


def evaluate(config=None, preset="real-scenes", **more):
    return ng_ofs.evaluate(PICKS, LIBRARY, config=config, preset=preset, samples=more.pop("samples", 200), **more)


@pytest.fixture(scope="module")
def good():
    return ng_ofs.evaluate(GOOD, preset="real-scenes", samples=20_000)


def test_the_total_is_split_by_source_and_by_ground(good):
    assert list(good.error_budget) == ["noise", "surface", "surface_roughness", "temperature_k", "pressure"]
    assert good.mse + good.systematic_mse == pytest.approx(good.total_mse, rel=0.05)
    assert good.total_error_ppb == pytest.approx(2000 * good.total_mse**0.5)
    assert [surface.name for surface in good.surfaces] == ["bare", "built", "dry-vegetation", "vegetation"]
    assert np.mean([surface.total_mse for surface in good.surfaces]) == pytest.approx(good.total_mse, rel=0.05)
    bare = good.surfaces[0]
    assert bare.total_p95 == pytest.approx(1.96 * bare.total_mse**0.5, rel=0.04)  # nearly all of it is normal noise
    assert good.real_scenes_mse is None
    assert detail_tables(good)[0].rows[0][0] == "this selection, total"


def test_the_averaging_kernel_is_the_response_to_each_layer(good, builtin):
    plain = PlainRealScene(builtin.simulator.library.transmission[GOOD])
    expected = -plain.layers @ plain.seen.T @ plain.gain_row
    kernel = np.array([layer.kernel for layer in good.averaging_kernel])
    assert kernel == pytest.approx(expected, rel=1e-3)
    assert kernel[0] > 1 > kernel[-1]  # gas high up absorbs in line cores, which are dark already


@pytest.mark.parametrize(
    "config",
    [
        {},
        {"retrieval": {"weighted": True, "albedo_order": 1, "fit": ["CH4", "albedo", "H2O"]}},
        {"tolerances": {"gain": 0.001}, "scenes": [{"albedo": 0.1}, {"solar_zenith_deg": 20}]},
        {"instrument": {"pixels": 100}, "retrieval": {"method": "optimal-estimation"}},
    ],
)
def test_flat_ground_reports_what_the_preset_gives_for_the_same_retrieval(config):
    flat = evaluate(config, "paper")
    same = config | {"retrieval": {"method": "least-squares"} | config.get("retrieval", {})}
    assert flat.real_scenes_mse == pytest.approx(evaluate(same).linear_total_mse, rel=1e-9)
    assert "--preset real-scenes" in " ".join(summary(flat))


def test_flat_ground_is_named_where_the_builtin_data_cannot_help():
    result = evaluate({"retrieval": {"target_gas": "CO2", "reference_ppb": 410_000}}, "paper")
    assert "real_scenes_mse" not in result.to_dict()
    assert "taken as flat" in " ".join(summary(result))


def test_a_preset_only_sets_defaults(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('preset = "real-scenes"\n[tolerances]\npressure = 0\n[data]\nsurfaces = "flat"\n')
    study = read_study(path, {})
    assert [name for name, value in study.tolerances if value] == ["surface_roughness", "temperature_k"]
    assert (study.data.surfaces, study.data.atmosphere) == ("flat", "line-by-line")
    assert not read_study(path, {}, "paper").robust
    for written in ("paper", "real-scenes"):
        path.write_text(study_template(written))
        assert read_study(path, {}) == read_study(None, {}, written)
        assert read_study(path, {}, "real-scenes") == read_study(None, {}, "real-scenes")


def test_own_ground_reads_alike_from_a_file_and_from_memory(tmp_path):
    nm = np.arange(1600.0, 1701, 10)
    slopes = {"up": 0.3 + 0.003 * (nm - 1647.5) / 45, "down": 0.6 - 0.006 * (nm - 1647.5) / 45}
    frame = pd.DataFrame({"wavelength_nm": nm, **slopes, "soot": 0.01})
    frame.to_csv(tmp_path / "ground.csv", index=False)
    tilt = evaluate({"data": {"surfaces": "flat"}, "tolerances": {"albedo_tilt": 0.01}})
    for source in (frame, tmp_path / "ground.csv"):
        with pytest.warns(Notice, match="below 0.05: soot"):
            result = evaluate({"data": {"surfaces": source}})
        assert result.linear_error_budget["surface"] == pytest.approx(tilt.linear_error_budget["albedo_tilt"], rel=1e-6)
        assert [surface.spectra for surface in result.surfaces] == [2]


def test_the_closed_form_holds_over_ground_with_fine_structure():
    spectra = 0.3 + 0.003 * np.random.default_rng(0).standard_normal((400, 225))
    result = ng_ofs.evaluate(
        GOOD, config={"data": {"surfaces": (WAVELENGTH, spectra)}}, preset="real-scenes", samples=20_000
    )
    assert result.error_budget["surface"] == pytest.approx(result.linear_error_budget["surface"], rel=0.05)


def test_the_function_gives_the_total_error(good):
    function = ng_ofs.OFSFunction(preset="real-scenes", samples=20_000, seed=0)
    assert function.copy()(GOOD) == pytest.approx(good.total_mse, rel=0.06)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"preset": "real-scene"}, "unknown preset.*Did you mean 'real-scenes'"),
        ({"scene": {"preset": "paper"}}, "belongs at the top"),
        ({"scene": {"surface_classes": ["vegtation"]}}, "unknown class.*'vegetation'"),
        ({"scene": {"surface_classes": []}}, "at least one class"),
        ({"scene": {"surface_classes": ["bare"]}, "data": {"surfaces": "flat"}}, "needs .data. surfaces"),
        ({"retrieval": {"method": "optimal"}}, "method must be.*optimal-estimation"),
        ({"data": {"surfaces": "bultin"}}, "no such file.*Did you mean 'builtin'"),
        ({"data": {"atmosphere": "line_by_line"}}, "Did you mean 'line-by-line'"),
        ({"data": {"atmosphere": "builtin"}}, "temperature_k needs the column dtau_dT_CH4"),
        ({"instrument": {"band_nm": [1625, 1700]}}, "1591 to 1678 nm and 2110 to 2315 nm, and does not cover"),
        ({"data": {"surfaces": (WAVELENGTH, np.full((1, 225), 0.01))}}, "No spectrum of the ground"),
        ({"data": {"surfaces": (WAVELENGTH, np.full((1, 225), -0.2))}}, "reflectance"),
        ({"data": {"surfaces": (WAVELENGTH[:99], np.full((1, 99), 0.2))}}, "cover"),
        ({"scenes": [{}] * 5000}, "5,000 scenes.*the limit is"),
    ],
)
def test_faults_are_named(config, message):
    with pytest.raises(InputError, match=message):
        evaluate({"preset": "real-scenes"} | config, None)


def test_too_many_draws_for_the_scenes_are_refused():
    with pytest.raises(InputError, match="at most 16,666,666 with 6 scenes"):
        evaluate({"scenes": [{}] * 6}, "paper", samples=10**8)


@pytest.mark.parametrize(
    "config",
    [
        {"scene": {"target_ppb": 1043}},
        {"scene": {"solar_zenith_deg": 89.9}},
        {"scenes": [{}, {"target_ppb": 3789, "weight": 0.1}]},
        {"retrieval": {"gas_bounds": [0.999, 1.001], "albedo_bounds": [0.149999, 0.150001]}},
        {},
    ],
)
def test_errors_that_the_bounds_cut_off_are_flagged(config):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ng_ofs.evaluate(GOOD, config=config, samples=10_000)
    noted = any("bounds cut off" in str(warning.message) for warning in caught)
    assert noted == bool(result.cut_by_bounds) == bool(config) == ("cut off" in " ".join(summary(result)))
