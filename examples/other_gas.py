"""Another band and gas from end to end: carbon dioxide at 2.06 µm, checked by a calculation that stands alone.

The lines are made up, with the look of that band. docs/atmospheres.md tells how to get real ones.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import ng_ofs

STUDY = """
[data]
library = "filters.csv"
atmosphere = "air.csv"
[scene]
target_ppb = 420000
albedo = 0.25
solar_zenith_deg = 0
[instrument]
band_nm = [2045, 2075]
bin_nm = 0.02
[retrieval]
target_gas = "CO2"
reference_ppb = 400000
[selection]
num_filters = 8
"""


def lines(nm: np.ndarray, centres_nm: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    return (peaks / (1 + ((nm[:, None] - centres_nm) / 0.08) ** 2)).sum(axis=1)


def spectra(nm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sunlight, the optical depths of CO2 and H2O, and 60 filter curves."""
    rng, j = np.random.default_rng(0), np.arange(-18, 19)
    carbon = lines(nm, 2060 + 0.66 * j, 0.12 * np.abs(j) * np.exp(-((j / 11) ** 2)))
    water = lines(nm, rng.uniform(2045, 2075, 12), rng.uniform(0.05, 0.4, 12))
    period, phase = rng.uniform(3, 40, (60, 1)), rng.uniform(0, 7, (60, 1))
    return 105 - 0.15 * (nm - 2045), carbon, water, 0.5 + 0.4 * np.sin(2 * np.pi * (nm - 2045) / period + phase)


with tempfile.TemporaryDirectory() as name:
    folder, wavenumber = Path(name), np.arange(4810, 4900, 0.005)
    sun, carbon, water, curves = spectra(1e7 / wavenumber)
    table = np.column_stack([wavenumber, sun, carbon, water])
    np.savetxt(folder / "air.csv", table, delimiter=",", header="wavenumber,irradiance,tau_CO2,tau_H2O", comments="")
    table = np.column_stack([1e4 / wavenumber, 100 * curves.T])[::10]
    header = ";".join(["wavelength (um)", *(f"F{index} (%)" for index in range(60))])
    np.savetxt(folder / "filters.csv", table, "%.9g", ";", header=header, comments="")
    (folder / "study.toml").write_text(STUDY)
    result = ng_ofs.select(config=folder / "study.toml")

# The check: the formulas of docs/physics.md line by line, and SciPy's fit to each of 1000 noisy measurements.
nm = np.linspace(2045, 2075, 6001)
sun, carbon, water, curves = spectra(nm)
exposure_s, etendue, airmass = 3.780e-3, 0.018**2 * 50 * 60 / 500e3**2, 2.0
photons = sun * 1e-3 * nm * 1e-9 / (6.62607e-34 * 2.99792e8)
collected = curves[result.filters] * photons / np.pi * (nm[1] - nm[0]) * 0.85 * exposure_s * etendue * 45


def signal(state: np.ndarray) -> np.ndarray:
    return collected @ (state[2] * np.exp(-airmass * (state[0] * carbon + state[1] * water)))


truth = np.array([420 / 400, 1, 0.25])
sigma = np.sqrt((signal(truth) + 45 * (98**2 + 30000 * exposure_s)) / result.pixels)
measured = signal(truth) + sigma * np.random.default_rng(1).standard_normal((1000, 8))
fits = [least_squares(lambda state, y=y: (signal(state) - y) / 100, [1, 1, 0.2], method="lm").x[0] for y in measured]
check = np.sqrt(np.mean((1 - np.array(fits) / truth[0]) ** 2))

print(f"{result.labels}: CO2 to {result.precision:.3%} ({result.precision_ppb:.0f} ppb); the check gives {check:.3%}")
if abs(result.precision / check - 1) > 0.07:  # three standard errors of 1000 draws
    raise SystemExit("They disagree.")
