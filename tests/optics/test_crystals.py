import json
from pathlib import Path

import numpy as np
import pytest
from plain_rcwa import rcwa

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Hole, Layer, Material, Resolution, Stack, curves
from ng_ofs.optics.crystals.averaging import Crystal, directions
from ng_ofs.optics.crystals.shapes import hole_coefficients
from ng_ofs.optics.materials import AIR, builtin_materials
from ng_ofs.optics.stacks import SHAPES

CASES = json.loads((Path(__file__).parent / "maxwell.json").read_text())["cases"]
BAND = np.linspace(1625, 1670, 16)
CONE = Cone.from_f_number(6.74)
SI, SIO2 = builtin_materials()["Si"], builtin_materials()["SiO2"]


def slab(shape, lattice_nm, width_nm, thickness_nm=400, orders=49, material=SI, substrate=SIO2):
    return Stack((Layer(material, thickness_nm, Hole(shape, lattice_nm, width_nm, orders)),), substrate)


@pytest.mark.parametrize("case", [case for case in CASES if case["kind"] == "slab"], ids=lambda case: case["name"])
def test_slabs_agree_with_fmmax(case):
    media = Material.constant(case["n_slab"]), Material.constant(case["n_substrate"])
    stack = slab(case["hole"], case["lattice"], case["width"], case["thickness"], 325, *media)
    sine, azimuth = np.sin(np.radians(case["theta_deg"])), np.radians(case["phi_deg"])
    for i, wavelength_nm in enumerate(case["wavelengths"]):
        power = Crystal(stack, np.array([wavelength_nm]), sine).power(sine * np.cos(azimuth), sine * np.sin(azimuth))
        for ours, kind in ((power.undiffracted, "zero_order"), (power.transmitted, "all_orders")):
            assert ours[0] == pytest.approx([case[kind][side][i] for side in "ps"], abs=2 * case["error"][i] + 0.002)


@pytest.mark.parametrize("seed", range(12))
def test_the_small_model_agrees_with_plain_rcwa_across_the_band_and_conserves_energy(seed):
    rng = np.random.default_rng(seed)
    lattice_nm = rng.uniform(500, 1500)
    width_nm = lattice_nm * rng.uniform(0.15, 0.9)
    stack = slab(SHAPES[seed % 6], lattice_nm, width_nm, rng.uniform(100, 600), substrate=AIR if seed > 8 else SIO2)
    crystal, (x, y) = Crystal(stack, BAND, 0.1), rng.uniform(-0.07, 0.07, 2)
    power = crystal.power(x, y)
    assert power.transmitted + power.reflected == pytest.approx(1, abs=1e-9)
    for i, error in ((0, 0.01), (7, 1e-3), (15, 0.01)):  # it is a Taylor series about mid-band
        stretch = crystal.s[i] ** -0.5  # the model holds the Bloch vector, so the angle grows with the wavelength
        expected = rcwa(stack, BAND[i], x * stretch, y * stretch)
        assert np.array([power.undiffracted[i], power.transmitted[i]]) == pytest.approx(expected, abs=error)


def test_a_wide_band_in_a_cone_agrees_with_plain_rcwa_at_the_true_angles():
    stack, wavelength_nm = slab("circle", 800, 400, orders=29), np.linspace(1595, 1677, 42)
    curve = curves([stack], wavelength_nm, CONE, Resolution())[0]
    for i in (0, 20, 21, 41):
        rays = [weight * rcwa(stack, wavelength_nm[i], x, y)[0].mean() for x, y, weight in directions(CONE, 18)]
        assert curve[i] == pytest.approx(sum(rays), abs=0.01)


@pytest.mark.parametrize("lattice_nm", [900, 1400, 1900])
def test_the_undiffracted_beam_is_reciprocal(lattice_nm):
    crystal = Crystal(slab("cross", lattice_nm, 600, orders=129), BAND, 0.1)
    forth, back = crystal.power(0.06, 0.02), crystal.power(-0.06, -0.02, from_substrate=True)
    assert back.undiffracted.mean(axis=1) == pytest.approx(forth.undiffracted.mean(axis=1), abs=1e-5)
    assert back.transmitted + back.reflected == pytest.approx(1, abs=1e-9)
    assert (back.transmitted - back.undiffracted > 1e-3).all() == (lattice_nm > BAND.max())


def test_a_larger_basis_gathers_no_false_fields(monkeypatch):
    """Mid-band lies on a resonance of the sines of order zero, which only keep their place in the arrays."""
    stack, wavelength_nm = slab("square", 1100, 352, 500, orders=325), np.linspace(1625.4, 1635.4, 5)
    usual = Crystal(stack, wavelength_nm, CONE.sine).power(0, 0).undiffracted
    monkeypatch.setattr("ng_ofs.optics.crystals.averaging.TOLERANCE", 3e-4)
    assert Crystal(stack, wavelength_nm, CONE.sine).power(0, 0).undiffracted == pytest.approx(usual, abs=1e-3)


def test_an_eighth_of_the_cone_stands_for_all_of_it():
    crystal = Crystal(slab("cross", 900, 500), BAND, 0.1)
    images = [crystal.power(x, y).undiffracted for x, y in ((0.06, 0.02), (0.02, 0.06), (-0.06, 0.02), (0.02, -0.06))]
    assert np.ptp(images, axis=0).max() < 1e-5
    x, y, weight = directions(CONE, 32).T
    assert weight.sum() == pytest.approx(1) and weight @ (x**2 + y**2) == pytest.approx(CONE.sine**2 / 2)


@pytest.mark.parametrize("shape", SHAPES)
def test_head_on_both_polarizations_agree(shape):
    power = Crystal(slab(shape, 950, 430), BAND, 0.0).power(0.0, 0.0).undiffracted
    assert power[:, 0] == pytest.approx(power[:, 1], abs=1e-6)


@pytest.mark.parametrize("width_nm", [0, 1e-3])
def test_a_hole_of_no_width_leaves_the_film(width_nm):
    stack, film = slab("circle", 700, width_nm), Stack((Layer(SI, 400),), SIO2)
    expected = curves([film], BAND, Cone(), Resolution())[0]
    assert curves([stack, film], BAND, Cone(), Resolution())[0] == pytest.approx(expected, abs=1e-4)
    assert Crystal(stack, BAND, 0.0).power(0, 0).undiffracted[:, 0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("f_number", [1e4, 300, 2])
def test_narrow_and_fast_cones_agree_with_plain_rcwa(f_number):
    stack, cone = slab("circle", 800, 400, orders=29), Cone.from_f_number(f_number)
    crystal = Crystal(stack, BAND, cone.sine)
    for i in (0, 7, 15):
        ours, plain = np.transpose(
            [
                (crystal.power(x, y).undiffracted[i].mean(), rcwa(stack, BAND[i], x, y)[0].mean())
                for x, y, _ in directions(cone, 8)
            ]
        )
        assert np.abs(ours - plain).mean() < (0.01 if f_number == 2 else 1e-3)


def test_a_crystal_of_almost_no_thickness_leaves_the_substrate():
    bare, *thin = curves(
        [Stack((), SIO2), *(slab("circle", 600, 100, nm) for nm in (1e-6, 0.1))], BAND, CONE, Resolution()
    )
    assert np.abs(thin - bare).max() < 1e-5


def test_the_faint_absorption_of_real_glass_is_neglected():
    clear, faint = (slab("circle", 700, 300, substrate=Material.constant(1.5, k)) for k in (0, 4e-7))
    assert curves([faint], BAND, Cone(), Resolution()) == pytest.approx(curves([clear], BAND, Cone(), Resolution()))


def test_a_square_hole_as_wide_as_its_cell_leaves_the_substrate():
    bare, etched = curves([Stack((), SIO2), slab("square", 700, 700)], BAND, CONE, Resolution())
    assert etched == pytest.approx(bare, abs=1e-4)


def test_a_wavelength_right_at_a_cut_off():
    curve = curves(
        [slab("circle", 1650, 800, orders=97)], np.array([1649.99999, 1650, 1650.00001]), Cone(), Resolution()
    )
    assert np.ptp(curve) < 0.01


@pytest.mark.parametrize("fill", [0.4, 0.7])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_shapes_are_as_described(shape, fill):
    x, y = np.abs(np.meshgrid(*2 * [np.fft.fftfreq(601)]))
    far, near, half = np.maximum(x, y), np.minimum(x, y), fill / 2
    inside = {
        "circle": np.hypot(x, y) < half,
        "square": far < half,
        "square-bcc": (far < half) | (0.5 - near < half),
        "octagon": np.maximum(far, (x + y) / np.sqrt(2)) < half * np.cos(np.pi / 8),
        "cross": (far < half) & (near < half / 3),
        "cross-hw": (far < half) & (near < half / 6),
    }[shape]
    m, n = np.mgrid[-5:6, -5:6]
    assert hole_coefficients(shape, fill, m, n) == pytest.approx(np.fft.fft2(inside).real[m, n] / 601**2, abs=3e-3)


@pytest.mark.parametrize(
    ("stack", "multiple", "message"),
    [
        (slab("circle", 700, 701), 1, "wider than its cell"),
        (slab("circle", 700, 300, material=builtin_materials()["Ge"]), 1, "Ge absorbs"),
        (slab("circle", 700, 300, substrate=Material.constant(1.5, 2e-6)), 1, "at most k = 1e-06"),
        (slab("circle", 700, 300, orders=1000), 4, "4,000 orders"),
        (slab("circle", 2000, 300), 1, "needs orders = 130"),
        (slab("circle", 700, 300, 5000), 1, "thickness can be at most"),
        (Stack(2 * slab("circle", 700, 300).layers), 1, "only layer"),
    ],
)
def test_what_the_solver_cannot_do_is_refused(stack, multiple, message):
    with pytest.raises(InputError, match=message):
        curves([stack], BAND, CONE, Resolution().times(multiple))
