"""A design over the whole detector, at its temperature, and with curves that were measured at some resolution."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import ng_ofs
from ng_ofs import InputError, Notice, Spectrometer
from ng_ofs.optics.field import Field

pytestmark = pytest.mark.filterwarnings("ignore::ng_ofs.Notice")
ETALONS = Path(__file__).with_name("etalons.toml")
LEVELS = [0, 14, 15, 24]


def etalons(**sections):
    return Spectrometer(ETALONS, preset="flight", config={"data": {"sun": "smooth"}, **sections})


@pytest.fixture(scope="module")
def upright():
    return etalons(retrieval={"target_bounds": [0, 5]})


@pytest.fixture(scope="module")
def plate():
    return ng_ofs.evaluate(LEVELS, preset="mission", samples=20_000)


@pytest.mark.parametrize(
    ("instrument", "total_percent", "bias_percent"),  # from an independent trial
    [
        ({"tilt_deg": 1}, 3.44, -4.4),
        ({"tilt_deg": 2.35}, 3.85, -23),
        ({"tilt_deg": 5}, 10.9, None),
        ({"operating_temperature_k": 294}, 3.60, -4.4),
        ({"operating_temperature_k": 298}, 6.4, -92),
    ],
)
def test_tilt_and_warmth_detune_the_etalons(upright, instrument, total_percent, bias_percent):
    changed = etalons(instrument=instrument)
    simulator, allocation = changed._at({}), changed._allocation
    assert 100 * simulator.linear_mse(allocation) ** 0.5 == pytest.approx(total_percent, rel=0.15)
    if bias_percent:
        shift = upright.gain().sel(parameter="target_ppb").values @ (changed.signals() - upright.signals())
        assert 100 * shift / 2000 == pytest.approx(bias_percent, rel=0.15)


def test_a_drift_is_that_of_the_warmer_stacks():
    drifting = etalons(tolerances={"filter_drift_k": 0.5})
    simulator = drifting._at({})
    drawn = simulator.unknowns[0].true_signals(drifting.curves, ["filter_drift_k"], 1, np.random.default_rng(3))[0]
    kelvin = 0.5 * np.random.default_rng(3).standard_normal()
    warmer = etalons(instrument={"operating_temperature_k": 293 + kelvin}).signals()
    change = warmer - drifting.signals()
    assert abs(kelvin) > 0.5
    assert drawn / simulator.study.instrument.coadds == pytest.approx(warmer, abs=0.02 * np.abs(change).max())


def test_kelvin_follow_the_material():
    def nm_per_k(material):
        layers = [{"material": material, "thickness_nm": [60_000 + 9_070 * n for n in range(8)]}]
        result = ng_ofs.evaluate({"format": 1, "substrate": "air", "layers": layers}, preset="flight", samples=100)
        row = next(row for row in result.requirements if row.name == "common_shift_nm")
        return row.limit / row.limit_k

    # λ (dn/dT / n + expansion), with 1.8e-4 and 2.6e-6 for silicon, and 8.5e-6 and 0.5e-6 for fused silica
    assert nm_per_k("Si") == pytest.approx(1650 * (1.8e-4 / 3.47 + 2.6e-6), rel=0.1)
    assert nm_per_k("SiO2") == pytest.approx(1650 * (8.5e-6 / 1.44 + 0.5e-6), rel=0.15)


@pytest.mark.parametrize("resolution_nm", [0.3, 0.5])
def test_blurred_curves_give_the_bias_of_the_budget(resolution_nm):
    blurred = etalons(tolerances={"calibration_resolution_nm": resolution_nm}, retrieval={"weighs": "varying"})
    simulator, allocation = blurred._at({}), blurred._allocation
    sigma_bins = resolution_nm / 2.3548 / np.diff(blurred.wavelength_nm).mean()
    missed = (blurred.curves - ndimage.gaussian_filter1d(blurred.curves, sigma_bins)) @ simulator.models[0].spectrum
    expected = (simulator.linear[0].gain(*allocation.merged()) @ missed) ** 2
    assert simulator.linear_mse(allocation, ["calibration_resolution_nm"]) == pytest.approx(expected, rel=0.01)


def test_twice_the_positions_change_no_error(plate, monkeypatch):
    usual = Field.resolution
    monkeypatch.setattr(Field, "resolution", lambda *a: replace(fine := usual(*a), positions=2 * fine.positions))
    finer = ng_ofs.evaluate(LEVELS, preset="mission", samples=100, config={"instrument": {"strip_order": plate.strips}})
    assert len(finer.spectrometer._library.positions) == 2 * len(plate.spectrometer._library.positions)
    assert finer.linear_error_budget == pytest.approx(plate.linear_error_budget, rel=0.02, abs=1e-9)
    assert finer.as_built.p90_mse == pytest.approx(plate.as_built.p90_mse, rel=0.02)
    assert plate.total_mse == pytest.approx(plate.linear_total_mse, rel=0.06)


def test_the_field_is_the_mean_of_single_tilts():
    """With one row of the field, each place is the same as tilted filters behind a telecentric lens."""
    thin = {"ground_sample_along_m": 1e-3, "f_number": 6.74, "aperture_along_mm": 9e5}
    wide = etalons(instrument=thin | {"chief_ray": 1, "columns": 1024})
    angles_deg = np.degrees(np.arctan(512 * 60 / 500e3)) * (np.arange(8) + 0.5) / 8
    singles = [etalons(instrument=thin | {"tilt_deg": float(angle)}) for angle in angles_deg]
    mse = np.mean([each._at({}).linear_mse(each._allocation) for each in singles])
    assert wide._at({}, whole_field=True).linear_mse(wide._allocation) == pytest.approx(mse, rel=0.02)
    assert wide.signals(column=511.5 + 32 + 64 * 6) == pytest.approx(singles[6].signals(), rel=2e-4)


def test_each_column_has_its_own_calibration(plate, tmp_path):
    ng_ofs.evaluate(LEVELS, preset="mission", samples=100, out=tmp_path)
    spectrometer, columns = Spectrometer.load(tmp_path), np.array([0, 37, 255, 400, 511])
    ppb, sun_deg = np.array([1800, 2600])[:, None], np.array([30, 70])[:, None]
    signals = spectrometer.signals(ppb, 0.3, sun_deg, column=columns)
    found = spectrometer.retrieve(signals, sun_deg, column=columns)
    assert found["target_ppb"].values == pytest.approx(np.broadcast_to(ppb, (2, 5)), rel=3e-4)
    with pytest.warns(Notice, match="no column"):
        uncalibrated = spectrometer.retrieve(signals, sun_deg)
    assert np.abs(uncalibrated["target_ppb"].values / ppb - 1).max() > 3e-3
    assert spectrometer.retrieve(signals, sun_deg, column=columns + 200)["flag"].values[0].tolist()[3:] == [8, 8]


def test_what_cannot_follow_the_field_says_so():
    with pytest.raises(InputError, match="chief_ray = 0"):
        ng_ofs.select("crystals", preset="mission")
    with pytest.raises(InputError, match="thermal data from"):
        ng_ofs.select(preset="mission", config={"instrument": {"operating_temperature_k": 1900}})
    with pytest.warns(Notice, match="Only a recipe can follow"):
        Spectrometer([3, 17, 42, 99, 250], config={"instrument": {"tilt_deg": 2}})
    layers = [{"material": 3.2, "thickness_nm": [60_000, 70_100, 80_200, 90_300]}]
    with pytest.warns(Notice, match="dn/dT or the expansion is not known"):
        Spectrometer({"format": 1, "substrate": "air", "layers": layers}, preset="mission")


def test_mission_designs_under_the_resolved_sun():
    def mse(**data):
        return ng_ofs.evaluate(
            [3, 17, 42, 99], "builtin", preset="mission", config={"data": data}, samples=100
        ).linear_mse

    assert mse() == mse(sun="resolved") != mse(sun="smooth")
