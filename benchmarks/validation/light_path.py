"""The light path against multiple scattering, on the designs that our own search makes.

Per aerosol case, the modes' amplitudes are fitted to the change of the whole spectrum, without any filter. The bias
that they predict behind a design's filters is then compared with the bias from DISORT's own spectrum.
"""

import functools

import numpy as np

import ng_ofs
from benchmarks.common import REFERENCE, finish, show
from benchmarks.designs import FLIGHT, ONE_MODE, WIDE, design
from benchmarks.validation.aerosol import CASES, SCENES, gas_layers, radiance_ratio
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.sampling import interpolation
from ng_ofs.study.problem import load_problem

EFFORTS = {"etalons": 1, "cavities": 1, "examples/recipes/coupled.toml": 3}


@functools.cache
def ratios():
    wavelength_nm, gas = gas_layers()
    return wavelength_nm, [radiance_ratio(case, wavelength_nm, gas) for case in CASES]


def biases(simulator, layout):
    """Per case: DISORT's relative bias of methane, the model's, and the amplitudes of its modes."""
    wavelength_nm, rows = ratios()[0], []
    filters, pixels = layout.merged()
    for case, ratio in zip(CASES, ratios()[1], strict=True):
        model, modes = simulator.models[case.scene], simulator.unknowns[case.scene].possible["light_path"].spectra
        sampling = model.atmosphere.sampling
        ratio = np.interp(sampling.wavelength_nm, wavelength_nm, ratio)
        change = model.change((ratio / np.average(ratio, weights=model.light) - 1)[None])[0]
        # A smooth continuum and the water column are not the light path's to explain.
        across = sampling.across(-1, 1)
        others = model.change(np.array([across**0, across, across**2, model.atmosphere.depth("H2O")]))
        # At one resolution, so that the amplitudes belong to the case and not to the design's bins.
        fine_nm = sampling.grid.wavelength_nm
        coarse = interpolation(np.linspace(*fine_nm[[0, -1]], round(np.ptp(fine_nm) / 0.2)), fine_nm)
        spectrum = model.spectrum @ coarse
        weight = np.maximum(spectrum, 1e-6 * spectrum.max()) ** -0.5
        columns = (np.vstack([modes, others]) @ coarse * weight).T
        amplitudes = np.linalg.lstsq(columns, change @ coarse * weight)[0][: len(modes)]
        gain = simulator.linear[case.scene].gain(filters, pixels) @ simulator.library.transmission[filters]
        rows.append([gain @ change, gain @ (amplitudes @ modes), np.linalg.norm(modes @ gain), *amplitudes])
    return np.array(rows).T


def check(name, library, filters, study):
    modes = study.get("scene", {})
    config = {key: value for key, value in study.items() if key != "scene"}
    problem = load_problem(library, config=config | {"scenes": [scene | modes for scene in SCENES]})
    chosen = problem.filter_set(FilterAllocation.even(np.array(filters), problem.constraints.pixels))
    exact, predicted, per_unit, *amplitudes = np.sqrt(
        np.mean(np.square(found := biases(chosen.simulator, chosen.allocation)), axis=1)
    )
    misfit = np.sqrt(np.mean((found[1] - found[0]) ** 2)) / exact
    show(f"{name}: rms misfit over DISORT's rms", misfit, most=None if modes else 0.25)
    show("    |predicted rms / DISORT's − 1|", abs(predicted / exact - 1), most=None if modes else 0.25)
    print(
        f"    rms bias: DISORT {exact:.2%}, predicted {predicted:.2%}, and the budget at the same path "
        f"{per_unit * amplitudes[0]:.2%}; amplitudes {np.round(amplitudes, 3)}"
    )


def main():
    for modes, label in (({}, "4 modes"), (ONE_MODE, "1 mode")):
        if REFERENCE:
            library = REFERENCE / "sron-filters"
            chosen = ng_ofs.select(library, config=FLIGHT | modes, samples=100).filters
            check(f"SRON, {label}", library, chosen, FLIGHT | modes)
        for band, study in (("narrow", FLIGHT | modes), ("wide", WIDE | modes)):
            for recipe, effort in list(EFFORTS.items())[: 2 if modes else None]:
                result = (found := design(recipe, study, effort=effort)).result
                name = f"{found.picks.parent.name.split('-')[0]}, {band}, {label}"
                check(f"{name}, grid", recipe, result["refined"]["grid_filters"], study)
                check(f"{name}, refined", found.picks, result["filters"], study)
    finish()


if __name__ == "__main__":
    main()
