import numpy as np
import pytest

import ng_ofs
from ng_ofs.air.builtin import WINDOW_2300, line_by_line_table
from ng_ofs.errors import Notice

NM = np.linspace(2240, 2300, 301)
FRINGES = NM, 0.5 + 0.4 * np.sin(2 * np.pi * NM / np.linspace(1.5, 9, 8)[:, None])
BAND = {"instrument": {"band_nm": [2240, 2300]}}


def test_the_window_is_what_the_lines_give(reference):
    fresh = ng_ofs.atmosphere([reference / "lines", reference / "lines-2300nm"], (2298, 2300), step=0.005)
    stored, rows = line_by_line_table("CH4", WINDOW_2300), slice(37600, 38001)
    assert stored.wavelength_nm[rows] == pytest.approx(fresh.wavelength_nm.to_numpy())
    for gas, own in stored.absorbers.items():
        depth = fresh[f"tau_{gas}"].to_numpy()
        assert own.optical_depth[rows] == pytest.approx(depth, rel=1.1e-3)
        for slope, column, most in zip(own.slopes.values(), ("dtau_dT", "dtau_dlnp"), (1.2e-4, 0.013), strict=True):
            assert np.abs((slope[rows] - fresh[f"{column}_{gas}"]) / depth).max() < most
    layers, expected = stored.absorbers["CH4"].layers.optical_depth[:10, rows], fresh.filter(like="layer_CH4").T[:10]
    assert layers == pytest.approx(expected.to_numpy(), rel=0.053)
    assert layers.sum(axis=1) == pytest.approx(expected.sum(axis=1).to_numpy(), rel=0.01)


def test_a_band_in_the_window_can_be_flown_and_retrieved():
    with pytest.warns(Notice, match="at 2.3 µm lacks CO, N2O"):
        result = ng_ofs.evaluate(range(8), FRINGES, preset="flight", config=BAND, samples=2)
    assert result.detection_limit_kg_per_h > 0 and result.averaging_kernel[0].kernel == pytest.approx(1, abs=0.3)
    signals = result.spectrometer.signals(target_ppb=2400, albedo=0.3)
    assert float(result.spectrometer.retrieve(signals)["target_ppb"].squeeze()) == pytest.approx(2400, rel=1e-3)


def test_a_kinder_model_is_compared_with_the_other_presets_there():
    result = ng_ofs.evaluate(range(8), FRINGES, "line-by-line", config=BAND, samples=2)
    assert result.linear_mse < min(result.real_scenes_mse, result.flight_mse)
