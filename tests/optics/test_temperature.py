import numpy as np
import pytest
import tmm

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Hole, Layer, Material, Resolution, Stack, curves
from ng_ofs.optics.materials import AIR, ThermalCoefficient, builtin_materials
from ng_ofs.optics.temperature import REFERENCE_K, at_temperature, without_thermal_data

BUILTIN = builtin_materials()
SI, SIO2 = BUILTIN["Si"], BUILTIN["SiO2"]


def index_at(name, kelvin, nm):
    return at_temperature([Stack((), BUILTIN[name])], kelvin)[0].substrate.index(nm).real


@pytest.mark.parametrize(
    ("name", "kelvin", "nm", "expected"),
    [  # Other pages of refractiveindex.info than those that are built in: Li's, Crystran's and Daimon's (in a vacuum).
        ("Si", 300, 1650, 1.81e-4),
        ("Si", 225, 1650, 1.58e-4),
        ("Si", 375, 1650, 1.98e-4),
        ("Si", 271.5, 2300, 1.605e-4),
        ("CaF2", 295.5, 1650, -1.17e-5),
    ],
)
def test_dn_dt_agrees_with_other_measurements(name, kelvin, nm, expected):
    assert index_at(name, kelvin + 0.5, nm) - index_at(name, kelvin - 0.5, nm) == pytest.approx(expected, rel=0.04)


def test_cold_germanium_has_the_index_of_its_table():
    assert index_at("Ge", 100, 2000) - BUILTIN["Ge"].index(2000).real == pytest.approx(4.0197 - 4.1008, abs=3e-4)


@pytest.mark.parametrize("rise_k", [1, 5, -1])
def test_the_fringes_of_silicon_move_by_85_pm_per_kelvin(rise_k):
    wafer, nm = Stack((Layer(SI, 100_000),)), np.arange(1648.5, 1652, 0.0005)
    cold, warm = curves([wafer, *at_temperature([wafer], REFERENCE_K + rise_k)], nm, Cone(), Resolution(rays=1))
    assert (nm[warm.argmax()] - nm[cold.argmax()]) / rise_k == pytest.approx(0.085, rel=0.02)


@pytest.mark.parametrize("kelvin", [200, 280, 350])
def test_warmed_stacks_match_tmm_with_indices_warmed_by_hand(kelvin):
    rising = ThermalCoefficient(((1e-4, 3e-4),), (193, 393))
    plate = Material("plate", n=(3.5,), dn_dt_per_k=rising, expansion_per_k=ThermalCoefficient(((3e-6,),)))
    glass = Material("glass", n=(1.5,), dn_dt_per_k=ThermalCoefficient(((-1e-5,),)))
    stack = Stack((Layer(Material.constant(2, 0.01), 200), Layer(plate, 90_000), Layer(glass, 300)), glass)
    nm, rise = np.linspace(1625, 1670, 7), kelvin - 293
    indices = [1, 2 + 0.01j, 3.5 + 2e-4 * rise + 5e-7 * rise**2, *[1.5 - 1e-5 * rise] * 2]
    depths = [np.inf, 200, 90_000 * np.exp(3e-6 * rise), 300, np.inf]
    cold = curves([stack], nm, Cone(), Resolution(rays=1))  # fills the solver's cache
    warm = curves(at_temperature([stack], kelvin), nm, Cone(), Resolution(rays=1))
    assert warm[0] == pytest.approx([tmm.coh_tmm("s", indices, depths, 0, each)["T"] for each in nm], abs=1e-9)
    assert np.abs(warm - cold).max() > 0.05


def test_holes_and_plates_expand_and_nothing_changes_at_293_k():
    slab = Layer(SI, 500, Hole("circle", 800, 400, 21))
    stacks = [Stack((slab,), SIO2), Stack((Layer(AIR, 100), Layer(BUILTIN["TiO2"], 50)), SI, 0.5)]
    assert all(after is before for after, before in zip(at_temperature(stacks, 293), stacks, strict=True))
    crystal, film = at_temperature(stacks, 294)
    lengths = [crystal.layers[0].thickness_nm, *crystal.layers[0].hole[1:3], film.substrate_mm]
    assert np.divide(lengths, [500, 800, 400, 0.5]) - 1 == pytest.approx([2.56e-6] * 4, rel=0.01)
    assert film.layers == stacks[1].layers and film.substrate is crystal.layers[0].material


@pytest.mark.parametrize(
    ("kelvin", "message"),
    [(150, "SiO2 has thermal data from 173 to 413 K, but is needed at 150 K"), (600, "Si has .* 75 to 500 K")]
    + [(kelvin, "above 0 K") for kelvin in (0, -20, np.nan, np.inf)],
)
def test_no_data_are_made_up(kelvin, message):
    with pytest.raises(InputError, match=message):
        at_temperature([Stack((Layer(SI, 100),), SIO2)], kelvin)


def test_what_lacks_data_is_named_once():
    half = Material("half", n=(2.0,), dn_dt_per_k=ThermalCoefficient(((1e-5,),)))
    assert without_thermal_data([AIR, SI, BUILTIN["TiO2"], half, SIO2, half]) == ["TiO2", "half"]


def test_builtin_materials_state_their_form_and_the_source_and_range_of_their_data():
    assert [BUILTIN[name].form for name in ("air", "Si", "SiO2", "a-Si", "Ge")] == ["", "bulk", "bulk", "film", "film"]
    known = [BUILTIN[name] for name in BUILTIN.keys() - {"air", *without_thermal_data(BUILTIN.values())}]
    assert {material.name for material in known} == {"Si", "SiO2", "Ge", "CaF2"}
    for table in (each for material in known for each in (material.dn_dt_per_k, material.expansion_per_k)):
        assert table.source and table.temperature_k[0] < REFERENCE_K < table.temperature_k[-1]
