import json
from pathlib import Path

import numpy as np
import pytest
import tmm
from scipy import integrate

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Layer, Material, Resolution, Stack, curves, resolution
from ng_ofs.optics.films import polarized
from ng_ofs.optics.materials import AIR, builtin_materials

CASES = json.loads((Path(__file__).parent / "maxwell.json").read_text())["cases"]
SI, SIO2 = builtin_materials()["Si"], builtin_materials()["SiO2"]
BAND, CONE = (1625, 1670), Cone.from_f_number(6.74)


def random_stack(rng, absorbing=True):
    def material(most_k):
        return Material.constant(rng.uniform(1, 4.5), absorbing * rng.choice([0, rng.uniform(0, most_k)]))

    layers = [Layer(material(0.3), rng.uniform(0, 700)) for _ in range(rng.integers(0, 12))]
    thick = Layer(material(1e-4), rng.uniform(0, 200_000))
    return Stack((*layers[:3], thick, *layers[3:]), material(0.5))


def by_tmm(stack, wavelength_nm, sine, side):
    indices = [
        1,
        *(layer.material.index(wavelength_nm) for layer in stack.layers),
        stack.substrate.index(wavelength_nm),
    ]
    depths = [np.inf, *(layer.thickness_nm for layer in stack.layers)]
    if stack.substrate_mm is None:
        return tmm.coh_tmm(side, indices, [*depths, np.inf], np.arcsin(sine), wavelength_nm)
    kinds = ["i", *"c" * len(stack.layers), "i", "i"]
    depths += [1e6 * stack.substrate_mm, np.inf]
    return tmm.inc_tmm(side, [*indices, 1], depths, kinds, np.arcsin(sine), wavelength_nm)


def cavity(pairs, spacer):
    mirror = (Layer(SI, 118.9), Layer(SIO2, 285.9)) * pairs
    return Stack((*mirror, spacer, *mirror[::-1]), SIO2)


@pytest.mark.parametrize("seed", range(8))
def test_random_stacks_agree_with_tmm(seed):
    rng = np.random.default_rng(seed)
    stacks = [random_stack(rng) for _ in range(4)]
    plate = Material.constant(rng.uniform(1.3, 3.5), rng.choice([0, 1e-4]))
    stacks += [random_stack(rng)._replace(substrate=plate, substrate_mm=0.5), Stack((), SIO2, 1.0)]
    stacks += [Stack((Layer(Material.constant(0.3), 200), Layer(Material.constant(0.5, 11), 20)), SI)]  # evanescent
    wavelength_nm, sines = rng.uniform(1400, 2400, 3), np.append(0, rng.uniform(0, 0.95, 2))
    ours = polarized(stacks, wavelength_nm, sines)
    for (row, side, ray, column), value in np.ndenumerate(ours):
        expected = by_tmm(stacks[row], wavelength_nm[column], sines[ray], "sp"[side])["T"]
        assert value == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("case", [case for case in CASES if case["kind"] == "films"], ids=lambda case: case["name"])
def test_the_reference_stacks(case):
    layers = tuple(Layer(Material.constant(layer["n"]), layer["thickness"]) for layer in case["layers_from_air"])
    stack = Stack(layers, Material.constant(case["n_substrate"]))
    ours = polarized([stack], np.array(case["wavelengths"]), np.sin(np.radians([case["theta_deg"]])))
    assert ours[0, :, 0] == pytest.approx(np.array([case["zero_order"][side] for side in "sp"]), abs=1e-9)


def test_without_absorption_what_is_not_reflected_is_transmitted():
    rng = np.random.default_rng(0)
    for stack in (random_stack(rng, absorbing=False) for _ in range(10)):
        ours = polarized([stack], np.array([1650.0]), np.array([0.4])).ravel()
        assert ours + [by_tmm(stack, 1650, 0.4, side)["R"] for side in "sp"] == pytest.approx(1, abs=1e-9)


def test_thick_absorbing_layers_do_not_overflow():
    dark = Material.constant(4, 2)
    stacks = [Stack((Layer(dark, depth_nm),), AIR) for depth_nm in (2e4, 1e7)]
    stacks += [Stack((Layer(dark, 1e7), Layer(SI, 100)) * 200, SIO2, 1.0), Stack((), dark, 1.0)]
    with np.errstate(over="raise", invalid="raise"):
        values = curves(stacks, np.array([1650.0]), Cone(), Resolution())[:, 0]
    n = 4 + 2j
    assert values[0] == pytest.approx(
        abs(4 * n / (1 + n) ** 2) ** 2 * np.exp(-4 * np.pi * 2 * 2e4 / 1650), rel=1e-9, abs=0
    )
    assert values[1:].tolist() == [0, 0, 0]


def test_a_large_batch_gives_what_its_stacks_give_alone():
    rng = np.random.default_rng(1)
    stacks, wavelength_nm = [random_stack(rng) for _ in range(20)], np.linspace(1600, 1700, 3001)
    together = curves(stacks, wavelength_nm, CONE, Resolution())
    for row in (0, 7, 19):
        alone = curves([stacks[row]], wavelength_nm[::500], CONE, Resolution())[0]
        assert together[row, ::500] == pytest.approx(alone, abs=1e-13)


def test_the_cone_is_an_evenly_filled_pupil():
    stack, cone = cavity(2, Layer(SI, 475)), Cone.from_f_number(2)

    def ring(radius):
        return radius * sum(by_tmm(stack, 1645, radius * cone.sine, side)["T"] for side in "sp")

    ours = curves([stack], np.array([1645.0]), cone, Resolution(rays=12))[0, 0]
    assert ours == pytest.approx(integrate.quad(ring, 0, 1)[0], abs=1e-7)


def test_the_cone_carries_the_etendue():
    cone = Cone.from_etendue(3.9e-12, 15)
    assert np.pi * (cone.sine * 15e-6) ** 2 == pytest.approx(3.9e-12, abs=0, rel=1e-12)
    assert Cone.from_f_number(np.inf) == Cone() and Cone().f_number == np.inf
    with pytest.raises(InputError, match=r"pitch must be above 1\.11"):
        Cone.from_etendue(3.9e-12, 1)
    with pytest.raises(InputError, match="F-number"):
        Cone.from_f_number(0.4)


SHARP = {
    "wafer": Stack((Layer(SI, 400_000),)),
    "coated wafer": cavity(1, Layer(SI, 150_000)),
    "high finesse": cavity(4, Layer(SI, 475.3)),
    "air gap": cavity(3, Layer(AIR, 4120)),
    "coupled": Stack((*cavity(3, Layer(SI, 475)).layers, Layer(SIO2, 285.9), *cavity(3, Layer(SI, 475)).layers), SIO2),
}


@pytest.mark.parametrize("cone", [Cone(), CONE], ids=["head-on", "F/6.74"])
@pytest.mark.parametrize("name", SHARP)
def test_the_fineness_resolves_sharp_curves(name, cone):
    fine = resolution([SHARP[name], Stack((Layer(SI, 100),))], BAND, cone)
    coarse_nm, dense_nm = fine.wavelength_nm(BAND), fine.times(4).wavelength_nm(BAND)
    truth = curves([SHARP[name]], dense_nm, cone, fine.times(2))[0]
    error = np.interp(dense_nm, coarse_nm, curves([SHARP[name]], coarse_nm, cone, fine)[0]) - truth
    assert truth.std() / 20_000 < error.std() < truth.std() / 50  # and it is not wasteful


def test_what_cannot_be_resolved_is_refused():
    with pytest.raises(InputError, match="sharpest filter needs"):
        resolution([Stack((Layer(SI, 1e7),))], (1500, 1700), CONE)
    with pytest.raises(InputError, match=r"10,000 filters at 14,\d+ wavelengths"):
        resolution([Stack((Layer(SI, 5e6),))] * 10_000, BAND, CONE)
    with pytest.raises(InputError, match="200,000,000 values"):
        curves([Stack(())] * 20_000, np.linspace(*BAND, 10_000), CONE, Resolution())
