"""How aerosol layers change the light that reaches a satellite, by multiple scattering with DISORT."""

import itertools
from dataclasses import dataclass

import nanodisort
import numpy as np

from ng_ofs.air.builtin import afgl_profile, line_by_line_table
from ng_ofs.physics.atmosphere import airmass

STREAMS = 8
SCATTERING_ALBEDO, ASYMMETRY, ANGSTROM = 0.95, 0.7, 1.0
DEPTHS = (0.02, 0.05, 0.15)  # at 1650 nm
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


def radiance_ratio(case: Case, wavelength_nm: np.ndarray, gas: np.ndarray) -> np.ndarray:
    """The nadir radiance with the aerosol over that without. Air that does not scatter is merged into one layer."""
    first, last = HEIGHTS[case.height]
    within, below = gas[first : last + 1].sum(axis=0), gas[:first].sum(axis=0)
    aerosol, count = case.depth * (wavelength_nm / 1650) ** -ANGSTROM, len(wavelength_nm)
    albedo = SCENES[case.scene]["albedo"] * (1 + GROUND_SLOPES[case.scene] * (wavelength_nm - 1650) / 100)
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
