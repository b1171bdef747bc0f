"""Rebuild ng_ofs/data/atmosphere.csv from the sources in ng_ofs/data/CREDITS.md.

pip install ".[data]"
pip download --no-deps mag1c==1.2.0
python scripts/build_atmosphere.py mag1c-1.2.0-py3-none-any.whl > ng_ofs/data/atmosphere.csv
"""

import argparse
import re
import sys
import zipfile

import numpy as np
from pvlib.spectrum import get_reference_spectra

from ng_ofs.physics.grid import Grid

GRID = Grid()
# Centre in nm and integrated optical depth in pm, for the US Standard column (HITRAN).
WATER_LINES = {
    1632.43: 4.5, 1634.99: 2.5, 1639.53: 10.7, 1645.21: 4.9, 1645.47: 2.7, 1645.98: 4.6, 1646.46: 1.7,
    1648.49: 1.9, 1649.58: 2.8, 1652.02: 13.8, 1652.44: 1.8, 1653.50: 11.1, 1655.07: 1.7, 1655.83: 2.3,
    1657.13: 3.6, 1657.31: 4.0, 1657.80: 4.0, 1661.33: 11.3, 1661.67: 1.3, 1661.92: 3.3, 1662.38: 3.0,
    1663.48: 8.3, 1665.77: 2.7, 1666.29: 6.4, 1668.78: 6.8, 1669.20: 1.3, 1669.41: 2.9,
}  # fmt: skip


def with_band_integral(depth: np.ndarray, integral_nm: float) -> np.ndarray:
    return depth * integral_nm / (depth.sum() * GRID.width_nm)


def lorentz_lines(centre_nm: np.ndarray, area_nm: np.ndarray, half_width_nm: float) -> np.ndarray:
    """The exact bin means of a sum of Lorentz lines."""
    edges = np.append(GRID.wavelength_nm, GRID.last_nm + GRID.spacing_nm) - GRID.spacing_nm / 2
    return np.diff(np.arctan((edges[:, None] - centre_nm) / half_width_nm) @ area_nm) / np.pi / GRID.spacing_nm


def methane(wheel: str) -> np.ndarray:
    with zipfile.ZipFile(wheel) as archive:
        header = archive.read("mag1c/ch4.hdr").decode()
        radiance = np.frombuffer(archive.read("mag1c/ch4.lut"), "<f8").reshape(-1, 7)
    wavelength_nm = np.array(re.findall(r"wavelength = \{(.*?)\}", header, re.S)[0].split(","), dtype=float)
    near = np.abs(wavelength_nm - GRID.wavelength_nm.mean()) < 25
    depth = -np.log(radiance[near, 3] / radiance[near, 0])  # 2000 ppm·m against none
    return with_band_integral(np.maximum(GRID.averaging(wavelength_nm[near]) @ depth, 0), 0.722)


def carbon_dioxide() -> np.ndarray:
    k = np.concatenate([np.arange(1, 100, 2), -np.arange(2, 100, 2)])
    j = np.where(k > 0, k - 1, -k)
    wavenumber = 6075.999 + 0.778374 * k - 0.0014296 * k**2
    strength = np.abs(k) * np.exp(-1.4388 * 0.39022 * j * (j + 1) / 250)
    return with_band_integral(lorentz_lines(1e7 / wavenumber, strength, 0.012), 0.090)


def sunlight() -> np.ndarray:
    spectrum = get_reference_spectra()["extraterrestrial"]
    return GRID.averaging(spectrum.index.to_numpy(float)) @ spectrum.to_numpy() * 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wheel", help="the wheel file of mag1c")
    water = lorentz_lines(np.array(list(WATER_LINES)), np.array(list(WATER_LINES.values())) * 1e-3, 0.02)
    table = [GRID.wavelength_nm, sunlight(), methane(parser.parse_args().wheel), water, carbon_dioxide()]
    header = "wavelength_nm,irradiance,tau_CH4,tau_H2O,tau_CO2"
    np.savetxt(sys.stdout, np.transpose(table), ["%.6f", "%.3f", *["%.5e"] * 3], ",", header=header, comments="")


if __name__ == "__main__":
    main()
