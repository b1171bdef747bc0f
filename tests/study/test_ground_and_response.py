"""Gaps in the ground's spectra, and the layouts of the files beside the library."""

import numpy as np
import pandas as pd
import pytest

from ng_ofs.errors import InputError, Notice
from ng_ofs.physics.grid import Grid
from ng_ofs.study.ground import builtin_ground
from ng_ofs.study.problem import load_problem

NM = np.arange(1550, 2301.0)
AIR = pd.DataFrame({"wavelength_nm": NM, "tau_CH4": np.where(NM > 2150, 0.03, 0.002)})
IN_GAP = (NM > 1790) & (NM < 1960)
TWO_BANDS = 0.9 * np.array([(NM > 1565) & (NM < 1655), (NM > 2100) & (NM < 2280)])


def soils(in_gap=None):
    values = 0.3 + np.outer([1e-4, -2e-4], NM - 1900)
    return NM, values if in_gap is None else np.where(IN_GAP, in_gap, values)


def load(surfaces, library=(NM, TWO_BANDS), **instrument):
    config = {"instrument": {"band_nm": [1555, 2295], "bin_nm": 1} | instrument, "data": {"surfaces": surfaces}}
    return load_problem(library, AIR, config | {"selection": {"num_filters": 2}})


def test_the_builtin_ground_keeps_its_spectra_on_both_sides_of_a_gap():
    def shapes(grid, bins):
        ground = builtin_ground(grid)
        values = (1 + ground.coefficients @ ground.modes)[:, bins]
        return values / values.mean(axis=1, keepdims=True)

    for first in (1560, 2100):
        whole = shapes(Grid(1560, 2300, 149), slice((first - 1560) // 5, (first - 1560) // 5 + 21))
        # Each band leaves out its own dark spectra; the first ones are bright in all.
        assert whole[:20] == pytest.approx(shapes(Grid(first, first + 100, 21), slice(None))[:20], abs=1e-5)


@pytest.mark.parametrize("in_gap", [np.nan, -3.0, 7.0])
def test_a_gap_in_which_no_filter_transmits_changes_nothing(in_gap):
    whole, broken = (load(spectra).simulator for spectra in (soils(), soils(in_gap)))
    assert broken.linear_mse(broken.baseline) == pytest.approx(whole.linear_mse(whole.baseline), rel=1e-6)


@pytest.mark.parametrize("surfaces", ["builtin", soils(np.nan)], ids=["builtin", "own"])
def test_a_gap_is_refused_where_light_passes_unless_the_optics_block_it(surfaces):
    leaky = NM, TWO_BANDS + np.array([[0], [0.01]])
    with pytest.raises(InputError, match=r"the filter 'filter 1' gets 1.6% of its light from .* 1790 to 1960 nm"):
        load(surfaces, leaky)
    blocking = NM, 1.0 * ((NM < 1780) | (NM > 1970))
    assert load(surfaces, leaky, response=blocking).inputs["surfaces"]["gaps"][0]["from_nm"] == 1790


def test_a_recipe_is_held_against_the_gaps_too():
    recipe = {"format": 1, "substrate": "air", "layers": [{"material": "Si", "thickness_nm": [900, 1000]}]}
    with pytest.raises(InputError, match="allowed only where no light passes"):
        load("builtin", recipe)


@pytest.mark.parametrize(
    ("section", "key", "table"), [("instrument", "response", "response_layout"), ("data", "surfaces", "ground")]
)
def test_advice_names_the_keys_that_act_on_the_file(section, key, table, tmp_path):
    (tmp_path / "a.csv").write_text("wavelength_nm,a\n1600,0.8\n1700,0.9\n")
    with pytest.warns(Notice) as notes:
        load_problem(config={section: {key: tmp_path / "a.csv"}})
    (note,) = (str(each.message) for each in notes if "a.csv" in str(each.message))
    assert "--" not in note and note.endswith(f"`transmission_unit` overrides. Such keys belong in [data.{table}].")


def test_a_response_is_picked_by_its_own_layout(tmp_path):
    (tmp_path / "optics.csv").write_text("nm,Transmission,Reflectance\n1600,11,80\n1700,11,80\n")
    (study := tmp_path / "study.toml").write_text('[instrument]\nresponse = "optics.csv"\n')
    with pytest.raises(InputError, match=r"cannot be used: reflectance.*\[data.response_layout\]"):
        load_problem(config=study)
    study.write_text(study.read_text() + '[data.response_layout]\ncolumns = "Reflectance"\ntransmission_unit = "%"')
    assert load_problem(config=study).simulator.instrument.response == pytest.approx(0.8)
