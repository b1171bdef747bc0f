"""Films against `tmm`, and how far the methane error of picks moves when wavelengths and rays are doubled."""

import numpy as np
import tmm

import ng_ofs
from benchmarks.common import finish, maxwell_cases, show
from ng_ofs.optics import Cone, Layer, Material, Stack, curves, resolution
from ng_ofs.optics.films import polarized
from ng_ofs.recipes import read_recipe

BAND_NM = (1625, 1670)
PAIR = [{"material": "Si", "thickness_nm": 118.9}, {"material": "SiO2", "thickness_nm": 285.9}]
# Mirror pairs, the spacer with its range and step in nm, and the F-number.
CASES = [
    (0, "Si", 60_000, 160_000, 283, 6.74),
    (0, "Si", 60_000, 160_000, 283, 3),
    (1, "Si", 60_000, 160_000, 283, 6.74),
    (2, "Si", 60_000, 160_000, 1283, 6.74),
    (3, "Si", 440, 520, 0.3, 6.74),
    (3, "air", 4050, 4200, 1, 6.74),
    (4, "Si", 455, 490, 0.2, 6.74),
    (4, "Si", 455, 490, 0.2, np.inf),
    (5, "Si", 455, 490, 0.3, 6.74),
]


def transmitted(indices, depths_nm, wavelength_nm, angle):
    """For s and p. The last index is the substrate's."""
    *media, substrate = (Material.constant(n.real, n.imag) for n in indices)
    stack = Stack(tuple(map(Layer, media, depths_nm)), substrate)
    return polarized([stack], np.atleast_1d(wavelength_nm), np.sin([angle]))[0, :, 0]


def agreement():
    rng, differences, lost = np.random.default_rng(0), [], []
    for number in range(2000):
        count, absorbs = rng.integers(1, 31), number % 2
        indices = rng.uniform(1, 4.5, count + 1) + 1j * absorbs * 10 ** rng.uniform(-5, -0.5, count + 1)
        depths_nm, nm, angle = rng.uniform(0, 700, count), rng.uniform(1400, 2400), rng.uniform(0, np.radians(80))
        theirs = [tmm.coh_tmm(side, [1, *indices], [np.inf, *depths_nm, np.inf], angle, nm) for side in "sp"]
        for ours, peer in zip(transmitted(indices, depths_nm, nm, angle)[:, 0], theirs, strict=True):
            differences.append(abs(ours - peer["T"]))
            lost += [] if absorbs else [abs(ours + peer["R"] - 1)]
    show("2000 random stacks: largest difference from tmm", max(differences), most=1e-9)
    show("  our transmission and its reflection without absorption, less 1", max(lost), most=1e-9)
    for case in maxwell_cases("films"):
        indices, depths_nm = ([layer[key] for layer in case["layers_from_air"]] for key in ("n", "thickness"))
        light = case["wavelengths"], np.radians(case["theta_deg"])
        difference = transmitted([*indices, case["n_substrate"]], depths_nm, *light) - [
            case["zero_order"][side] for side in "sp"
        ]
        show(f"the reference {case['name']}: largest difference", np.abs(difference).max(), most=1e-9)


def arguments(stacks, cone, multiple=1):
    fine = resolution(stacks, BAND_NM, cone).times(multiple)
    wavelength_nm = fine.wavelength_nm(BAND_NM)
    config = {"instrument": {"bin_nm": np.ptp(BAND_NM) / len(wavelength_nm)}}
    library = wavelength_nm, curves(stacks, wavelength_nm, cone, fine)
    return {"library": library, "preset": "real-scenes", "config": config, "samples": 200}


def sampling():
    for pairs, material, low, high, step, f_number in CASES:
        spacer = {"material": material, "thickness_nm": {"from": low, "to": high, "step": step}}
        layers = [{"repeat": pairs, "layers": PAIR}, spacer, {"repeat": pairs, "layers": PAIR[::-1]}]
        recipe, cone = read_recipe({"format": 1, "substrate": "air", "layers": layers}), Cone.from_f_number(f_number)
        stacks = recipe.stacks(recipe.filters)
        picks = [stacks[index] for index in ng_ofs.select(**arguments(stacks, cone)).filters]
        once, twice = (ng_ofs.evaluate(list(range(16)), **arguments(picks, cone, n)).linear_total_mse for n in (1, 2))
        name = f"{pairs} pairs around {low:,} to {high:,} nm of {material}, F/{f_number}: change in %"
        show(name, 100 * abs((twice / once) ** 0.5 - 1), most=1)


if __name__ == "__main__":
    agreement()
    sampling()
    finish()
