"""The crystal solver against fmmax's values and SRON's curves, and what its model of a band costs."""

from unittest import mock

import numpy as np

import ng_ofs
from benchmarks.common import REFERENCE, finish, maxwell_cases, show
from ng_ofs.curves.sron import read_sron
from ng_ofs.optics import Cone, Hole, Layer, Material, Resolution, Stack, curves
from ng_ofs.optics.crystals import averaging
from ng_ofs.optics.crystals.averaging import Crystal, crystal_curve
from ng_ofs.recipes import compute_curves, read_recipe

CONE = Cone.from_f_number(6.74)
OURS_NM, SHIFTS_NM = np.linspace(1612, 1684, 721), np.linspace(-12, 12, 481)
PAPER_NM, WIDE_NM = np.linspace(1625, 1670, 225), np.linspace(1595, 1677, 411)


def slab(case, width_nm=None):
    hole = Hole(case["hole"], case["lattice"], case["width"] if width_nm is None else width_nm)
    layer = Layer(Material.constant(case["n_slab"]), case["thickness"], hole)
    return Stack((layer,), Material.constant(case["n_substrate"]))


def in_band(case):
    """For each of a reference slab's wavelengths: its number, and the power by the model of the whole band."""
    wavelength_nm = np.array([*case["wavelengths"], *PAPER_NM[[0, -1]]])
    sine, azimuth = np.sin(np.radians(case["theta_deg"])), np.radians(case["phi_deg"])
    crystal = Crystal(slab(case), wavelength_nm, max(sine, CONE.sine))
    for i, s in enumerate(crystal.s[:-2]):
        yield i, crystal.power(*np.sqrt(s) * sine * np.array([np.cos(azimuth), np.sin(azimuth)]))


def reference_slabs():
    differences, shares, lost, unequal, not_film = [], [], [], [], []
    for case in maxwell_cases("slab"):
        for i, power in in_band(case):
            for ours, kind in ((power.undiffracted, "zero_order"), (power.transmitted, "all_orders")):
                differences.append(np.abs(ours[i] - [case[kind][side][i] for side in "ps"]))
                shares.append(differences[-1] / (2 * case["error"][i] + 0.002))
            lost.append(np.abs(power.transmitted + power.reflected - 1).max())
        unequal.append(np.ptp(Crystal(slab(case), PAPER_NM, 0.0).power(0, 0).undiffracted, axis=1).max())
        film = curves([slab(case, 0)], PAPER_NM, CONE, Resolution())[0]
        not_film.append(np.abs(crystal_curve(slab(case, 0), PAPER_NM, CONE) - film).max())
    show("six slabs: median difference from fmmax", np.median(differences))
    show("  largest difference over its tolerance", np.max(shares), most=1)
    show("  energy lost or gained", max(lost), most=1e-6)
    show("  difference between the polarizations, head-on", max(unequal), most=1e-6)
    show("  difference from the film when the solver is given a width of 0", max(not_film))


def error_percent(wavelength_nm, rows):
    band = {"instrument": {"band_nm": [wavelength_nm[0], wavelength_nm[-1]]}}
    library = wavelength_nm, np.array(rows)
    result = ng_ofs.evaluate(list(range(len(rows))), library, config=band, preset="real-scenes", samples=200)
    return 100 * result.linear_total_mse**0.5


def moved(curve, wavelength_nm, shift_nm):
    return np.interp(wavelength_nm + shift_nm, OURS_NM, curve)


def against_sron():
    folder = REFERENCE / "sron-filters"
    sron, recipe = read_sron(folder), read_recipe("paper-crystals")
    labels, by_label = sron.labels, dict(zip(recipe.labels(recipe.filters), recipe.filters, strict=True))
    axes, theirs = (np.array(rows)[:, : len(PAPER_NM)] for rows in zip(*sron.each_curve(), strict=True))

    def stacks(indices):
        return recipe.stacks([by_label[labels[index]] for index in indices])

    def ours(indices, cone):
        return compute_curves(stacks(indices), OURS_NM, cone, Resolution(), cache=True)

    def aligned(name, indices, rows, most=(None, None)):
        shifted = np.array([moved(curve, axes[0], SHIFTS_NM[:, None]) for curve in rows])
        misfit = np.sqrt(((shifted - theirs[indices, None]) ** 2).mean(axis=2))
        shifts_nm = SHIFTS_NM[misfit.argmin(axis=1)]
        show(f"{name}: median shift in nm", np.median(np.abs(shifts_nm)), most=most[0])
        show("  median rms after it", np.median(misfit.min(axis=1)), most=most[1])
        return shifts_nm

    optimum = ng_ofs.select(folder, preset="real-scenes", samples=200)
    show("SRON's own curves of the optimum: error in %", 100 * optimum.linear_total_mse**0.5)
    picks = list(optimum.filters)
    shifts_nm = aligned("the optimum's 16", picks, ours(picks, Cone()), (1.5, 0.03))
    for name, cone, expected in (("head-on", Cone(), 3.6), ("F/6.74", CONE, 13)):
        rows = [moved(curve, axes[0], shift) for curve, shift in zip(ours(picks, cone), shifts_nm, strict=True)]
        error = error_percent(PAPER_NM, rows)
        show(f"those 16 recomputed and aligned, {name}: error in %", error)
        show(f"  relative distance from {expected}", abs(error / expected - 1), most=0.1)

    drawn = np.random.default_rng(0).choice(len(labels), 200, replace=False)
    rows = ours(drawn, Cone())
    aligned("200 random filters", drawn, rows)
    large = np.array([stack.layers[0].hole.lattice_nm > PAPER_NM[0] for stack in stacks(drawn)])
    aligned(f"the {sum(~large)} whose lattice is below the wavelength", drawn[~large], rows[~large])
    aligned(f"the other {sum(large)}", drawn[large], rows[large])
    powers = (Crystal(stack, OURS_NM, 0.0).power(0, 0, from_substrate=True) for stack in stacks(drawn[large]))
    rows = [power.transmitted.mean(axis=1) for power in powers]
    aligned("those lit through the substrate, with every order", drawn[large], rows)


def bands():
    """Against pieces of 11 nm with a large basis. In those the Bloch vector and the expansions are all but exact."""
    recipe = read_recipe("crystals")
    picks = ng_ofs.select("crystals", preset="real-scenes", samples=200).filters
    stacks = recipe.stacks([recipe.filters[index] for index in picks])

    def solved(wavelength_nm, widest_band=averaging.WIDEST_BAND, tolerance=averaging.TOLERANCE):
        with mock.patch.multiple(averaging, WIDEST_BAND=widest_band, TOLERANCE=tolerance):
            return curves(stacks, wavelength_nm, CONE, Resolution())

    large = {"tolerance": 3e-4}
    for wavelength_nm, ways in (
        (PAPER_NM, {"in one piece": large, "as it is solved": {}}),
        (WIDE_NM, {"in one piece": large | {"widest_band": 1}, "in two pieces": large, "as it is solved": {}}),
    ):
        exact = solved(wavelength_nm, widest_band=0.007, **large)
        for name, way in ways.items():
            rows, band = solved(wavelength_nm, **way), f"{wavelength_nm[0]:g}-{wavelength_nm[-1]:g} nm"
            show(f"the 16 picks of crystals, {band} {name}: rms difference", np.sqrt(((rows - exact) ** 2).mean()))
            show("  largest difference", np.abs(rows - exact).max())
            change = error_percent(wavelength_nm, rows) / error_percent(wavelength_nm, exact) - 1
            show("  change of their methane error, in % of itself", 100 * change)


if __name__ == "__main__":
    reference_slabs()
    if REFERENCE:
        against_sron()
    bands()
    finish()
