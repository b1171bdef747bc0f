"""Sunlight and the gases that absorb it."""

from dataclasses import dataclass

import numpy as np
from scipy import constants

from ng_ofs.physics.grid import Grid


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Solar irradiance (bins,) and vertical optical depth (gases, bins) on a grid."""

    name: str
    grid: Grid
    irradiance_w_m2_um: np.ndarray
    gases: tuple[str, ...]
    optical_depth: np.ndarray

    @property
    def photons_s_m2_nm(self) -> np.ndarray:
        photon_j = constants.h * constants.c / (self.grid.wavelength_nm * 1e-9)
        return self.irradiance_w_m2_um * 1e-3 / photon_j

    def depth(self, gas: str) -> np.ndarray:
        return self.optical_depth[self.gases.index(gas)]


def airmass(zenith_deg: float) -> float:
    """Relative optical air mass, after Young (1994)."""
    c = np.cos(np.radians(zenith_deg))
    return float((1.002432 * c**2 + 0.148386 * c + 0.0096467) / (c**3 + 0.149864 * c**2 + 0.0102963 * c + 0.000303978))
