"""Another band and gas from end to end: carbon dioxide at 2.06 µm, checked by a calculation that stands alone.

python examples/other_gas.py [HITRAN line files of CO2 and H2O, or their folder]

Without files it takes the lines in the folder that NG_OFS_REFERENCE names, or else makes some up.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import ng_ofs

BAND_NM = (2045, 2075)
STUDY = {
    "scene": {"target_ppb": 420_000, "albedo": 0.25, "solar_zenith_deg": 0},
    "instrument": {"band_nm": BAND_NM, "line_by_line": True},
    "retrieval": {"target_gas": "CO2"},
    "selection": {"num_filters": 8},
}


def made_up_air() -> pd.DataFrame:
    def lines(centres_nm: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        return (peaks / (1 + ((nm[:, None] - centres_nm) / 0.08) ** 2)).sum(axis=1)

    nm, rng, j = np.linspace(*BAND_NM, 6001), np.random.default_rng(0), np.arange(-18, 19)
    carbon = lines(2060 + 0.66 * j, 0.12 * np.abs(j) * np.exp(-((j / 11) ** 2)))
    water = lines(rng.uniform(*BAND_NM, 12), rng.uniform(0.05, 0.4, 12))
    return pd.DataFrame({"wavelength_nm": nm, "irradiance": 103, "tau_CO2": carbon, "tau_H2O": water, "ppb_CO2": 4e5})


def filter_curves(nm: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(0)
    period, phase = rng.uniform(3, 40, (60, 1)), rng.uniform(0, 7, (60, 1))
    return 0.5 + 0.4 * np.sin(2 * np.pi * (nm - BAND_NM[0]) / period + phase)


files = sys.argv[1:]
if not files and os.environ.get("NG_OFS_REFERENCE"):
    files = sorted(Path(os.environ["NG_OFS_REFERENCE"], "lines").glob("*_4000-5000.par"))
air = ng_ofs.atmosphere(files, BAND_NM, ppb={"CO2": 400_000}) if files else made_up_air()
nm = air.wavelength_nm.to_numpy()
library = nm[::10], filter_curves(nm[::10])
result = ng_ofs.select(library, air, config=STUDY)

# The check: the formulas of docs/validation/physics.md line by line, and SciPy's fit to 1000 noisy measurements.
exposure_s, etendue, airmass = 3.780e-3, 0.018**2 * 50 * 60 / 500e3**2, 2.0
photons = air.irradiance.to_numpy() * 1e-3 * nm * 1e-9 / (6.62607e-34 * 2.99792e8)
collected = filter_curves(nm)[result.filters] * photons / np.pi * (nm[1] - nm[0]) * 0.85 * exposure_s * etendue * 45
depths = air[["tau_CO2", "tau_H2O"]].to_numpy()


def signal(state: np.ndarray) -> np.ndarray:
    return collected @ (state[2] * np.exp(-airmass * depths @ state[:2]))


truth = np.array([420 / 400, 1, 0.25])
sigma = np.sqrt((signal(truth) + 45 * (98**2 + 30000 * exposure_s)) / result.pixels)
measured = signal(truth) + sigma * np.random.default_rng(1).standard_normal((1000, 8))
fits = [least_squares(lambda state, y=y: (signal(state) - y) / 100, [1, 1, 0.2], method="lm").x[0] for y in measured]
check = np.sqrt(np.mean((1 - np.array(fits) / truth[0]) ** 2))

kind = "real" if files else "made-up"
print(f"With {kind} lines and noise alone: CO2 to {result.precision:.3%}; the check gives {check:.3%}")
if abs(result.precision / check - 1) > 0.07:  # three standard errors of 1000 draws
    raise SystemExit("They disagree.")
if files:  # only a table from real lines has what the errors of temperature and pressure need
    real = ng_ofs.select(library, air, config=STUDY, preset="real-scenes")
    print(
        f"Designed for all errors over real ground: {real.total_mse**0.5:.2%} ({real.total_error_ppb / 1000:.1f} ppm)"
    )
