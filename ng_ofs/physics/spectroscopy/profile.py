"""The air from the ground up, and the layers in which its absorption is computed."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import constants

from ng_ofs.errors import InputError

_LAYER_EDGES_KM = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 21, 25, 30, 37.5, 50, 120)
_STEPS_PER_LAYER = 20
_DRY_AIR_KG, _WATER_KG = 28.9647 * constants.atomic_mass, 18.0153 * constants.atomic_mass
_EARTH_KM = 6371
WATER = "H2O"


@dataclass(frozen=True, eq=False)
class Layers:
    """Means and columns (layers,), from the ground up. Columns are in molecules per cm²."""

    pressure_hpa: np.ndarray
    temperature_k: np.ndarray
    dry_column: np.ndarray
    columns: dict[str, np.ndarray]

    def ppb(self, gas: str) -> float:
        """The dry column mean."""
        return float(1e9 * self.columns[gas].sum() / self.dry_column.sum())

    def share(self, gas: str) -> np.ndarray:
        """The gas's share of all molecules, which sets its self broadening."""
        return np.minimum(self.columns[gas] / (self.dry_column + self.columns.get(WATER, 0)), 1)


@dataclass(frozen=True, eq=False)
class Profile:
    """Values at rising levels, each (levels,)."""

    altitude_km: np.ndarray
    pressure_hpa: np.ndarray
    temperature_k: np.ndarray
    ppm: dict[str, np.ndarray]

    def layers(self, gases: list[str], ppb: dict[str, float], surface_hpa: float | None = None) -> Layers:
        """The layers in hydrostatic balance.

        A gas in `ppb` is scaled to that dry column mean; if the profile lacks it, it is evenly mixed.
        `surface_hpa` scales all pressures, and with them the columns.
        """
        edges = np.array([np.linspace(*pair, _STEPS_PER_LAYER + 1) for pair in itertools.pairwise(_LAYER_EDGES_KM)])
        middle = (edges[:, 1:] + edges[:, :-1]) / 2

        def exponential(values: np.ndarray, altitude_km: np.ndarray) -> np.ndarray:
            return np.exp(np.interp(altitude_km, self.altitude_km, np.log(np.maximum(values, 1e-30))))

        pressure_hpa = self.pressure_hpa * (1 if surface_hpa is None else surface_hpa / self.pressure_hpa[0])
        gravity = constants.g * (_EARTH_KM / (_EARTH_KM + middle)) ** 2
        kg_per_cm2 = -np.diff(exponential(pressure_hpa, edges)) * 1e-2 / gravity
        water = 1e-6 * exponential(self.ppm[WATER], middle)
        if WATER in ppb:
            water *= 1e-9 * ppb[WATER] / np.average(water, weights=kg_per_cm2)
        molecules = kg_per_cm2 / ((1 - water) * _DRY_AIR_KG + water * _WATER_KG)
        dry_column = (molecules * (1 - water)).sum(axis=1)

        columns = {}
        for gas in dict.fromkeys([*gases, WATER]):
            if gas in self.ppm:
                columns[gas] = (1e-6 * exponential(self.ppm[gas], middle) * molecules).sum(axis=1)
            elif gas in ppb:
                columns[gas] = dry_column.copy()
            else:
                raise InputError(f"The AFGL profiles have no {gas}. Give its concentration, as in --ppb {gas}=0.5.")
            if gas in ppb:
                columns[gas] *= 1e-9 * ppb[gas] * dry_column.sum() / columns[gas].sum()
        return Layers(
            np.average(exponential(pressure_hpa, middle), axis=1, weights=molecules),
            np.average(np.interp(middle, self.altitude_km, self.temperature_k), axis=1, weights=molecules),
            dry_column,
            columns,
        )
