"""A design as an object: its signals, and the retrieval of any soundings."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import GOOD, WAVELENGTH, PlainInstrument, wavy_curves, write_library
from oracles import PlainSounding
from scipy import stats

import ng_ofs

RELEASE = Path(__file__).parents[1] / "release"
ETALONS = Path(__file__).with_name("etalons.toml")  # refined for the preset flight
DEEP_WELL = {"instrument": {"full_well_e": 1e6}}
WAFERS = {
    "format": 1,
    "substrate": "air",
    "layers": [{"material": "Si", "thickness_nm": [21390, 25872, 37474, 37600, 73101, 73343, 73460, 145743]}],
}


@pytest.fixture(scope="module")
def flown():
    return ng_ofs.Spectrometer(ETALONS, preset="flight", config=DEEP_WELL)


@pytest.fixture(scope="module")
def paper():
    return ng_ofs.Spectrometer(GOOD, config=DEEP_WELL)


def scenes(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(1500, 3500, count), rng.uniform(0.02, 0.9, count), rng.uniform(0, 80, count)


def test_signals_are_electrons_per_read_out(builtin):
    spectrometer = ng_ofs.Spectrometer(GOOD, config={"data": {"sun": "smooth"}})
    plain = PlainInstrument.like(builtin.simulator, scale=2400 / 1895, albedo=0.3, zenith=50)
    signals = spectrometer.signals(target_ppb=2400, albedo=0.3, solar_zenith_deg=50)
    assert signals == pytest.approx(spectrometer.curves @ plain.spectrum(plain.truth) / 45, rel=1e-4)
    assert spectrometer.noise(signals) == pytest.approx(np.sqrt((45 * signals + plain.dark) / 40) / 45)


def test_arguments_broadcast_and_many_signals_are_as_exact_as_few(flown):
    assert flown.signals([[1800], [2000]], [0.1, 0.2, 0.3]).shape == (2, 3, 16)
    ppb, albedo, sun = scenes(3000)
    many = flown.signals(ppb, albedo, sun, 20, 900, {"H2O": albedo * 3})
    few = flown.signals(ppb[:50], albedo[:50], sun[:50], 20, 900, {"H2O": albedo[:50] * 3})
    assert many[:50] == pytest.approx(few, rel=1e-8)


@pytest.mark.parametrize(
    "config",
    [
        {},
        {"retrieval": {"weighted": True, "albedo_order": 2}},
        {"retrieval": {"fit": ["CH4", "albedo"]}},
        {"preset": "flight", "retrieval": {"gas_priors": {"CO2": 0.01}}},
    ],
    ids=str,
)
def test_signals_without_noise_come_back(config):
    spectrometer = ng_ofs.Spectrometer([*GOOD[:9], GOOD[2]], "builtin", config=config | DEEP_WELL)
    ppb, albedo, sun = scenes(500)
    view, pressure = sun[::-1] / 2, np.linspace(600, 1050, 500)
    found = spectrometer.retrieve(spectrometer.signals(ppb, albedo, sun, view, pressure), sun, view, pressure)
    assert found["target_ppb"].values == pytest.approx(ppb, rel=1e-4)
    assert found["albedo"].values == pytest.approx(albedo, rel=1e-4) and not found["flag"].any()


def test_a_known_albedo_is_not_fitted():
    spectrometer = ng_ofs.Spectrometer(GOOD[:2], config={"retrieval": {"fit": ["CH4"]}})
    found = spectrometer.retrieve(spectrometer.signals(2222), 70)
    assert float(found["target_ppb"]) == pytest.approx(2222, rel=1e-4) and "albedo" not in found


@pytest.mark.parametrize("config", [{}, {"retrieval": {"method": "optimal-estimation"}}], ids=["plain", "optimal"])
def test_under_noise_the_uncertainty_is_the_scatter_and_chi2_has_its_distribution(config):
    spectrometer = ng_ofs.Spectrometer(GOOD, config=config | DEEP_WELL)
    ppb, albedo, sun = scenes(6000)
    signals = spectrometer.signals(ppb, 0.2 + albedo / 2, sun)
    noisy = np.random.default_rng(1).normal(signals, spectrometer.noise(signals))
    found = spectrometer.retrieve(noisy, sun)
    assert np.std((found["target_ppb"].values - ppb) / found["uncertainty_ppb"].values) == pytest.approx(1, abs=0.03)
    assert stats.kstest(found["chi2"], stats.chi2(found["chi2"].degrees_of_freedom).cdf).pvalue > 0.001


@pytest.mark.parametrize("scene", [{}, {"target_ppb": 3000, "albedo": 0.5, "solar_zenith_deg": 25}], ids=str)
def test_the_same_holds_under_all_errors_of_a_flown_instrument(flown, scene):
    """The signals are those of the simulation, in a scene that the retrieval was not built for."""
    truth = flown._at(scene)
    unknowns, rng = truth.unknowns[0], np.random.default_rng(2)
    signals = unknowns.true_signals(flown.curves, truth.sources, 6000, rng)
    variance = unknowns.model.variance(signals) + unknowns.pixel_variance(flown.curves, truth.sources)
    found = flown.retrieve(rng.normal(signals, np.sqrt(variance / 40)) / 45, scene.get("solar_zenith_deg", 70))
    errors = found["target_ppb"].values - scene.get("target_ppb", 2000)
    assert np.sqrt(np.nanmean(errors**2)) == pytest.approx(np.nanmedian(found["uncertainty_ppb"]), rel=0.05)
    assert np.nanmean(found["chi2"]) == pytest.approx(found["chi2"].degrees_of_freedom, rel=0.05)


def test_the_fit_is_scipys(flown):
    ppb, albedo, sun = scenes(4, seed=3)
    signals = flown.signals(ppb, albedo, sun)
    noisy = np.random.default_rng(3).normal(signals, flown.noise(signals))
    found = flown.retrieve(noisy, sun)
    for at in range(4):
        theirs = PlainSounding(flown, noisy[at], sun[at]).with_scipy()
        assert found["target_ppb"].values[at] == pytest.approx(theirs, abs=0.02 * found["precision_ppb"].values[at])


def test_the_uncertainty_is_the_results_closed_form():
    result = ng_ofs.evaluate(WAFERS, preset="flight", config={"data": {"sun": "resolved"}}, samples=100)
    spectrometer = pickle.loads(pickle.dumps(result)).spectrometer
    found = spectrometer.retrieve(spectrometer.signals(), 70)
    assert float(found["precision_ppb"]) == pytest.approx(2000 * result.linear_mse**0.5, rel=1e-3)
    assert float(found["uncertainty_ppb"]) == pytest.approx(2000 * result.linear_total_mse**0.5, rel=0.01)
    assert spectrometer.averaging_kernel().values == pytest.approx([layer.kernel for layer in result.averaging_kernel])


def test_jacobian_and_gain_are_finite_differences(flown):
    scene = {"target_ppb": 2100, "albedo": 0.3, "solar_zenith_deg": 40}
    signals = flown.signals(**scene)
    slope = (flown.signals(**scene | {"target_ppb": 2101}) - flown.signals(**scene | {"target_ppb": 2099})) / 2
    assert flown.jacobian(**scene).sel(parameter="target_ppb").values == pytest.approx(slope, rel=1e-5)
    assert (flown.gain(**scene).values @ flown.jacobian(**scene).values) == pytest.approx(np.eye(4), abs=1e-6)
    signals = flown.signals()
    changed = flown.retrieve(signals + np.vstack([np.zeros(16), np.eye(16)]), 70)["target_ppb"].values
    assert changed[1:] - changed[0] == pytest.approx(flown.gain().values[0], rel=0.02, abs=0.02)


def test_real_light_needs_the_resolved_sun(reference):
    um, *radiances = np.loadtxt(reference / "sron-radiance" / "foresa_earth_radiance_1600nm_highres.dat").T
    ratios = {}
    for sun in ("smooth", None):
        config = DEEP_WELL | ({"data": {"sun": sun}} if sun else {})
        spectrometer = ng_ofs.Spectrometer(ETALONS, preset="flight", config=config)
        found = spectrometer.retrieve(spectrometer.signals_of_radiance(1e3 * um, radiances), [70, 10, 10])
        ratios[sun] = found["target_ppb"].values / 1764
    assert ratios[None] == pytest.approx(1, abs=0.04) and (ratios["smooth"] < 0.9).all()
    assert found["albedo"].values == pytest.approx([0.05, 0.05, 0.75], rel=0.08)


def test_surface_pressure_follows_the_lines(reference):
    """The air at 800 hPa is computed from HITRAN's lines, and retrieved with the table for sea level."""
    lines = [reference / "lines" / "CH4_iso1_5935-6309.par"]
    low, high = (ng_ofs.atmosphere(lines, (1660, 1670), surface_pressure=hpa) for hpa in (None, 800))
    config = {"instrument": {"line_by_line": True}, "retrieval": {"method": "optimal-estimation"}}
    at_sea, on_hill = (ng_ofs.Spectrometer(WAFERS, atmosphere=air, config=config) for air in (low, high))
    found = at_sea.retrieve(on_hill.signals(2000), 70, surface_pressure_hpa=800)
    assert float(found["target_ppb"]) == pytest.approx(2000, rel=0.01)


def test_bad_soundings_are_flagged_and_leave_the_others_alone(paper):
    signals = np.tile(paper.signals(2100), (9, 1))
    signals[1, 3], signals[2, 0], signals[3, 5], signals[4], signals[8, 1] = np.nan, -1, 1e6, 0, np.inf
    signals[5], signals[7, 0] = paper.signals(6000), 1.01 * signals[7, 0]
    found = paper.retrieve(signals, [70] * 6 + [95, 70, 70])
    assert found["flag"].values.tolist()[:8] == [0, 1, 2, 4, 2, 32 | found["flag"].values[5], 8, 64]
    assert found["converged"].values.tolist() == [True] + [False] * 6 + [True, False]
    assert np.isnan(found["target_ppb"].values).tolist() == (~found["converged"].values).tolist()
    assert found["target_ppb"].values[0] == pytest.approx(
        float(paper.retrieve(signals[0], 70)["target_ppb"]), rel=1e-12
    )
    rubbish = paper.retrieve(np.random.default_rng(0).uniform(0, 1e4, (300, 16)), 70)
    assert rubbish["flag"].all()


def test_images_frames_and_labelled_arrays(paper):
    ppb = np.linspace(1800, 2400, 12).reshape(3, 4)
    sun = xr.DataArray([20.0, 40, 60], dims="line")
    cube = paper.signals(ppb, 0.2, sun.values[:, None])
    labelled = xr.DataArray(cube, {"line": [5, 6, 7], "filter": paper.labels}, ("line", "sample", "filter"))
    for found in (
        paper.retrieve(cube, sun.values[:, None]),
        paper.retrieve(np.moveaxis(cube, -1, 0), sun.values[:, None]),
        paper.retrieve(labelled.transpose("filter", ...)[::-1], sun),
    ):
        assert found["target_ppb"].values == pytest.approx(ppb, rel=1e-4) and found["target_ppb"].units == "ppb"
    assert found["line"].values.tolist() == [5, 6, 7]
    frame = pd.DataFrame(cube[0], list("abcd"), paper.labels).iloc[:, ::-1]
    assert float(paper.retrieve(frame, 20)["target_ppb"].sel(sounding="b")) == pytest.approx(ppb[0, 1], rel=1e-4)
    assert paper.retrieve(np.empty((0, 16)), 70).sizes == {"sounding": 0}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.retrieve(np.ones((16, 15))), r"16 filters.*\(16, 15\)"),
        (lambda s: s.retrieve(pd.DataFrame([[1] * 16], columns=["oops", *s.labels[1:]])), "'oops'.*no column for"),
        (lambda s: s.retrieve(np.ones((3, 16)), [10, 20]), "solar_zenith_deg has the shape"),
        (lambda s: s.retrieve(np.ones(16), 91), "solar_zenith_deg must be"),
        (lambda s: s.retrieve(np.ones(16), 10, 0, 101325), "surface_pressure_hpa must be"),
        (lambda s: s.retrieve(["a"] * 16), "real numbers"),
        (lambda s: s.signals(-1), "target_ppb must be"),
        (lambda s: s.signals([1, 2], [0.1, 0.2, 0.3]), "broadcast"),
        (lambda s: s.signals(gas_scales={"H20": 2}), "Did you mean 'H2O'"),
        (lambda s: s.signals_of_radiance([1.6, 1.7], [1, 1]), "do not cover the band"),
        (lambda s: ng_ofs.Spectrometer([1, 2]).retrieve([1, 1]), "cannot determine"),
    ],
)
def test_bad_input_is_refused_by_name(paper, call, message):
    with pytest.raises(ng_ofs.InputError, match=message):
        call(paper)


def test_a_saved_design_stands_alone(tmp_path):
    (tmp_path / "inputs").mkdir()
    library = write_library(tmp_path / "inputs" / "library.csv", wavy_curves(9))
    air = pd.DataFrame({"wavelength_nm": WAVELENGTH, "tau_CH4": 0.05 + 0.04 * np.sin(WAVELENGTH), "irradiance": 230})
    config = {"instrument": {"response": (WAVELENGTH, np.linspace(0.5, 0.9, 225))}, "tolerances": {"gain": 1e-3}}
    result = ng_ofs.evaluate([7, 2, 4, 2], library, air, config=config, samples=100, out=tmp_path / "first")
    shutil.rmtree(tmp_path / "inputs")
    loaded = ng_ofs.Spectrometer.load((tmp_path / "first").rename(tmp_path / "moved"))
    assert loaded.labels == ["F7", "F2", "F4", "F2"] and loaded.curves == pytest.approx(wavy_curves(9)[[7, 2, 4, 2]])
    xr.testing.assert_identical(*(each.retrieve(loaded.signals(2345), 70) for each in (loaded, result.spectrometer)))
    measured = ng_ofs.Spectrometer(library=tmp_path / "moved" / "curves.csv", atmosphere=air, config=config)
    assert measured.signals() == pytest.approx(loaded.signals()[:3])
    (tmp_path / "moved" / "spectrometer.npz").write_bytes(b"PK")
    with pytest.raises(ng_ofs.InputError, match="damaged"):
        ng_ofs.Spectrometer.load(tmp_path / "moved")


def test_a_recipes_curves_follow_other_settings(tmp_path):
    wider = {"instrument": {"aperture_across_mm": 36}}
    ng_ofs.evaluate(WAFERS, samples=100, out=tmp_path)
    assert ng_ofs.Spectrometer.load(tmp_path, config=wider).curves == pytest.approx(
        ng_ofs.Spectrometer(WAFERS, config=wider).curves
    )
    with pytest.raises(ng_ofs.InputError, match="band_nm cannot be changed"):
        ng_ofs.Spectrometer.load(tmp_path, config={"instrument": {"band_nm": [1630, 1660]}})


@pytest.mark.parametrize(
    "result", sorted(RELEASE.glob("0.[123]/*/result.json")), ids=lambda path: str(path.parent)[-14:]
)
def test_older_designs_load_with_their_inputs(result, monkeypatch):
    record = json.loads(result.read_text())
    monkeypatch.chdir(result.parents[1])
    spectrometer = ng_ofs.Spectrometer.load(result.parent, config={"data": {"sun": "smooth"}})
    assert (spectrometer.labels, spectrometer.pixels) == (record["labels"], record["pixels"])
    if len(record["settings"]["scenes"]) == 1:
        found = spectrometer.retrieve(spectrometer.signals())
        assert float(found["precision_ppb"] / found["target_ppb"]) == pytest.approx(
            record["linear_mse"] ** 0.5, rel=0.01
        )


def test_an_older_design_names_the_input_that_it_lacks(tmp_path):
    folder = shutil.copytree(RELEASE / "0.1" / "selection", tmp_path / "design")
    with pytest.raises(ng_ofs.InputError, match=r"its library is not at library\.csv"):
        ng_ofs.Spectrometer.load(folder)
    assert ng_ofs.Spectrometer.load(folder, RELEASE / "0.1" / "library.csv").labels
    changed = pd.read_csv(RELEASE / "0.1" / "library.csv", index_col=0) * 0.9
    changed.to_csv(tmp_path / "library.csv")
    with pytest.raises(ng_ofs.InputError, match="another library"):
        ng_ofs.Spectrometer.load(folder, tmp_path / "library.csv")
