"""How aerosol layers change the light that reaches a satellite, by multiple scattering with DISORT.

Run as a script, it sizes [scene] haze: the value at which methane follows the ground's brightness as it does in DISORT.
"""

import itertools
from dataclasses import dataclass

import nanodisort
import numpy as np

import ng_ofs
from benchmarks.common import finish, show
from benchmarks.overflights import ETALONS
from ng_ofs.air.builtin import afgl_profile, line_by_line_table
from ng_ofs.physics.atmosphere import airmass
from ng_ofs.physics.sources.haze import haze_light
from ng_ofs.settings import MISSION, PRESETS
from ng_ofs.strips_function import StripsFunction

STREAMS = 8
SCATTERING_ALBEDO, ASYMMETRY, ANGSTROM = 0.95, 0.7, 1.0
DEPTHS = (0.02, 0.05, 0.15)  # at 1650 nm
TYPICAL_DEPTH, DARK_AND_BRIGHT = 0.05, (0.1, 0.25)
# By name, the first and the last of the table's layers that hold the aerosol.
HEIGHTS = {"0-2 km": (0, 1), "3-5 km": (3, 4), "10-12 km": (10, 10)}
SCENES = (
    {"albedo": 0.15, "solar_zenith_deg": 70},
    {"albedo": 0.07, "solar_zenith_deg": 30},
    {"albedo": 0.5, "solar_zenith_deg": 50},
)
# Per scene, the ground's relative rise over 100 nm: as plants, roofs and soil have it.
GROUND_SLOPES = (0.12, -0.05, 0.02)


@dataclass(frozen=True)
class Case:
    scene: int
    depth: float
    height: str


CASES = [Case(*values) for values in itertools.product(range(len(SCENES)), DEPTHS, HEIGHTS)]


def gas_layers(methane_scale: float = 2000 / 1895) -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths in nm, and the optical depth (layers, wavelengths) of all gases from the ground up."""
    columns, depth = afgl_profile("us-standard").layers(["CH4", "CO2"], {}).columns, 0
    for gas, scale in (("CH4", methane_scale), ("H2O", 1), ("CO2", 1)):
        table = line_by_line_table(gas)
        depth += scale * columns[gas][:, None] / columns[gas].sum() * table.absorbers[gas].layers.optical_depth
    return table.wavelength_nm, depth


def radiance_ratio(case: Case, wavelength_nm: np.ndarray, gas: np.ndarray, albedo: float | None = None) -> np.ndarray:
    """The nadir radiance with the aerosol over that without. Air that does not scatter is merged into one layer."""
    first, last = HEIGHTS[case.height]
    within, below = gas[first : last + 1].sum(axis=0), gas[:first].sum(axis=0)
    aerosol, count = case.depth * (wavelength_nm / 1650) ** -ANGSTROM, len(wavelength_nm)
    albedo = (albedo or SCENES[case.scene]["albedo"]) * (1 + GROUND_SLOPES[case.scene] * (wavelength_nm - 1650) / 100)
    sun = 1 / airmass(SCENES[case.scene]["solar_zenith_deg"])
    solver, moments = nanodisort.BatchSolver(nthreads=1), 32
    solver.nstr, solver.nlyr, solver.nmom, solver.ntau, solver.numu, solver.nphi = STREAMS, 2, moments, 1, 1, 1
    solver.usrtau = solver.usrang = solver.lamber = solver.quiet = True
    solver.intensity_correction = solver.old_intensity_correction = True
    solver.onlyfl, solver.umu0, solver.phi0 = False, sun, 0.0
    solver.set_utau(np.zeros(1))
    solver.set_umu(np.ones(1))
    solver.set_phi(np.zeros(1))
    solver.allocate(count)
    solver.set_dtauc(np.column_stack([within + aerosol, below + 1e-9]))
    solver.set_ssalb(np.column_stack([SCATTERING_ALBEDO * aerosol / (within + aerosol), np.zeros(count)]))
    solver.set_pmom(np.asfortranarray(np.tile(ASYMMETRY ** np.arange(moments + 1.0)[:, None, None], (1, 2, count))))
    solver.set_fbeam(np.full(count, np.pi))
    solver.set_albedo(albedo)
    solver.solve()
    # The gas above the aerosol dims both alike.
    return solver.uu.ravel() / (albedo * sun * np.exp(-(1 / sun + 1) * (within + below)))


def equivalent_haze(spectrometer: ng_ofs.Spectrometer, case: Case, wavelength_nm: np.ndarray, ratios: list) -> float:
    """The haze that gives DISORT's difference in methane between dark and bright ground, which have these ratios."""
    simulator = spectrometer._at({"solar_zenith_deg": SCENES[case.scene]["solar_zenith_deg"]})
    model, curves = simulator.models[0], simulator.library.transmission
    gain = simulator.linear[0].gain(*spectrometer._design.allocation.merged()) @ curves

    def difference(factors: list[np.ndarray]) -> float:
        dark, bright = (gain @ model.change(each / np.average(each, weights=model.light) - 1) for each in factors)
        return dark - bright

    exact = difference([np.interp(model.atmosphere.sampling.wavelength_nm, wavelength_nm, each) for each in ratios])
    haze = PRESETS[MISSION]["scene"]["haze"]
    hazy = [1 + haze * haze_light(model) * model.scene.albedo / albedo for albedo in DARK_AND_BRIGHT]
    return haze * exact / difference(hazy)


def main() -> None:
    designs = {
        "plate": ng_ofs.Spectrometer(StripsFunction().design),
        "etalons": ng_ofs.Spectrometer(ETALONS, preset=MISSION, config={"instrument": {"chief_ray": 0.0}}),
    }
    (wavelength_nm, gas), typical = gas_layers(), []
    inside = (wavelength_nm > 1620) & (wavelength_nm < 1675)
    wavelength_nm, gas = wavelength_nm[inside], gas[:, inside]
    for case in (case for case in CASES if case.scene == 0 or case.depth == TYPICAL_DEPTH):
        ratios = [radiance_ratio(case, wavelength_nm, gas, albedo) for albedo in DARK_AND_BRIGHT]
        for name, spectrometer in designs.items():
            haze = equivalent_haze(spectrometer, case, wavelength_nm, ratios)
            sun_deg = SCENES[case.scene]["solar_zenith_deg"]
            show(f"haze for {name}: sun at {sun_deg}°, optical depth {case.depth:g} at {case.height}", haze)
            typical += [haze] * (case.scene == 0 and case.depth == TYPICAL_DEPTH and case.height != "10-12 km")
    ratio = PRESETS[MISSION]["scene"]["haze"] / np.mean(typical)
    show(f"mean under mission's sun, for a depth of {TYPICAL_DEPTH:g} below 5 km", np.mean(typical))
    show("mission's haze is off that by a share of", abs(ratio - 1), most=0.5)
    finish()


if __name__ == "__main__":
    main()
