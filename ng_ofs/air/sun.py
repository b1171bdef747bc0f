"""The two built-in suns: a smooth one, and one that resolves the sun's own lines, which real light has."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.sampling import Sampling

SMOOTH_NM, RESOLVED_NM = (280.0, 4000.0), (740.0, 2600.0)
RESOLVED_FILE = Path(__file__).parents[1] / "data" / "resolved_sun.npz"
# The resolved sun is stored every 0.01 nm, as differences of its logarithm in steps of 1 / LOG_STEPS.
LOG_STEPS = 2000
_SAME_SUN = 0.002  # relative rms; the sun's lines are 30 times as deep


def smooth_sun() -> tuple[np.ndarray, np.ndarray]:
    """Return wavelengths in nm, about 1 nm apart, and the irradiance above the atmosphere in W m⁻² µm⁻¹."""
    wavelength_nm, irradiance = np.loadtxt(RESOLVED_FILE.with_name("sun.csv"), delimiter=",", skiprows=1).T
    return wavelength_nm, irradiance


def resolved_sun() -> tuple[np.ndarray, np.ndarray]:
    """Return the same at a resolution of 0.025 nm."""
    with np.load(RESOLVED_FILE, allow_pickle=False) as file:
        irradiance = np.exp(file["steps"].cumsum() / LOG_STEPS)
    return np.linspace(*RESOLVED_NM, len(irradiance)), irradiance


def with_sun(atmosphere: Atmosphere, name: str) -> Atmosphere:
    """Return the atmosphere under the "smooth" or the "resolved" sun, in place of its own."""
    wavelength_nm, irradiance = smooth_sun() if name == "smooth" else resolved_sun()
    if not atmosphere.grid.covered_by(wavelength_nm):
        raise InputError(
            f"[data] sun: the {name} sun spans {wavelength_nm[0]:g} to {wavelength_nm[-1]:g} nm and does not cover "
            "the band. Leave the key out, and give the atmosphere table an irradiance column."
        )
    return replace(atmosphere, irradiance_w_m2_um=_sampled(atmosphere.sampling, wavelength_nm, irradiance))


def with_real_light(atmosphere: Atmosphere) -> Atmosphere:
    """Return the atmosphere under the resolved sun if it has the smooth one. A sun of the user's own stays."""
    if not atmosphere.grid.covered_by(np.array(SMOOTH_NM)):
        return atmosphere
    if np.mean((atmosphere.irradiance_w_m2_um / _sampled(atmosphere.sampling, *smooth_sun()) - 1) ** 2) > _SAME_SUN**2:
        return atmosphere
    if atmosphere.grid.covered_by(np.array(RESOLVED_NM)):
        return with_sun(atmosphere, "resolved")
    notice(
        f"The resolved sun spans only {RESOLVED_NM[0]:g} to {RESOLVED_NM[1]:g} nm, so the smooth one is used. Real "
        "light would be retrieved wrongly with it. Give the atmosphere table an irradiance with the sun's lines."
    )
    return atmosphere


def _sampled(sampling: Sampling, wavelength_nm: np.ndarray, irradiance: np.ndarray) -> np.ndarray:
    if sampling.fine_nm is None:
        return sampling.grid.averaging(wavelength_nm) @ irradiance
    return np.interp(sampling.fine_nm, wavelength_nm, irradiance)
