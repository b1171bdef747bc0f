from dataclasses import replace

import numpy as np
import pytest
from made_up_lines import records, write_lines
from oracles import hapi_cross_section, sron_radiance_differences

import ng_ofs
from ng_ofs.air.builtin import PROFILES, afgl_profile, line_by_line_table
from ng_ofs.air.hitran import read_lines
from ng_ofs.physics.spectroscopy.absorption import absorber
from ng_ofs.physics.spectroscopy.cross_section import CrossSection

LAYERS = [(1000, 290, 0.01), (300, 230, 0), (2, 260, 0)]  # hPa, K, the gas's own share


def check_against_hapi(path, wavenumber, folder):
    section = CrossSection(read_lines([path], 0, np.inf)[0], wavenumber)
    for layer in LAYERS:
        expected = hapi_cross_section(path, folder, wavenumber, *layer)
        assert np.abs(section.cm2(*layer) - expected).max() < 1e-3 * expected.max()
        assert section.cm2(*layer).sum() == pytest.approx(expected.sum(), rel=1e-3)


@pytest.mark.parametrize(("molecule", "span"), [(6, (6020, 6080)), (1, (700, 760)), (7, (13000, 13060))])
def test_cross_sections_match_hapi(tmp_path, molecule, span):
    path = write_lines(tmp_path / "lines.par", records(molecule, span=span))
    check_against_hapi(path, np.arange(span[0] - 30, span[1] + 30, span[0] / 1e6), tmp_path)


@pytest.mark.parametrize("name", ["CH4_iso1_5935-6309", "H2O_iso1_5900-6450", "CO2_iso1_5935-6309"])
def test_real_cross_sections_match_hapi(reference, tmp_path, name):
    lines = (reference / "lines" / f"{name}.par").read_text().splitlines()
    path = write_lines(tmp_path / "lines.par", [line for line in lines if 6055 < float(line[3:15]) < 6070])
    check_against_hapi(path, np.arange(6040, 6085, 0.01), tmp_path)


@pytest.mark.parametrize("name", ["lines-2300nm/CH4_iso1_4310-4762", "lines/H2O_iso1_4000-5000"])
def test_real_cross_sections_match_hapi_at_2300_nm(reference, tmp_path, name):
    lines = (reference / f"{name}.par").read_text().splitlines()
    path = write_lines(tmp_path / "lines.par", [line for line in lines if 4348 < float(line[3:15]) < 4351])
    check_against_hapi(path, np.arange(4340, 4360, 0.005), tmp_path)


def test_slopes_predict_warmer_and_denser_air(tmp_path):
    lines = read_lines([write_lines(tmp_path / "lines.par", records())], 0, np.inf)[0]
    profile, nm = afgl_profile("us-standard"), np.linspace(1645, 1660, 2000)

    def computed(kelvin=0, surface_hpa=1013):
        warmer = replace(profile, temperature_k=profile.temperature_k + kelvin)
        return absorber("CH4", lines, warmer.layers(["CH4"], {"CH4": 1900}, surface_hpa), nm, lambda: None)

    slopes = computed().slopes
    differences = {
        "temperature_k": (computed(1).optical_depth - computed(-1).optical_depth) / 2,
        "pressure": (computed(0, 1013 * 1.01).optical_depth - computed(0, 1013 * 0.99).optical_depth) / 0.02,
    }
    for name, expected in differences.items():
        assert np.abs(slopes[name] - expected).max() < 2e-3 * np.abs(expected).max()


@pytest.mark.parametrize(("name", "water_cm"), [*zip(PROFILES, [1.42, 4.12, 2.92, 0.85, 2.08, 0.42], strict=True)])
def test_profiles_hold_their_known_columns(name, water_cm):
    layers = afgl_profile(name).layers(["O2", "CH4"], {"CH4": 2000})
    assert layers.columns["H2O"].sum() * 18.015 / 6.022e23 == pytest.approx(water_cm, rel=0.025)
    assert layers.columns["O2"].sum() == pytest.approx(4.5e24, rel=0.01)
    assert layers.columns["CH4"].sum() == pytest.approx(2e-6 * layers.dry_column.sum())


def test_the_builtin_table_is_what_the_lines_give(reference):
    fresh, stored = ng_ofs.atmosphere(reference / "lines", (1664, 1668)), line_by_line_table("CH4")
    rows = slice(18250, 19251)
    assert stored.wavelength_nm[rows] == pytest.approx(fresh.wavelength_nm.to_numpy())
    for gas, own in stored.absorbers.items():
        assert own.optical_depth[rows] == pytest.approx(fresh[f"tau_{gas}"].to_numpy(), rel=1e-4)
    layers = fresh.filter(like="layer_CH4").to_numpy().T
    assert stored.absorbers["CH4"].layers.optical_depth[:10, rows] == pytest.approx(layers[:10], rel=2e-3)


def test_radiances_match_srons(reference):
    for mean, rms in sron_radiance_differences(reference / "sron-radiance"):
        assert abs(mean) < 0.005 and rms < 0.005
