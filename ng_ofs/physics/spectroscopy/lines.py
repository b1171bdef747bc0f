"""Spectral lines, and their shapes at a given pressure and temperature."""

from dataclasses import dataclass, fields

import numpy as np
from scipy import constants

from ng_ofs.physics.spectroscopy.molecules import mass_amu, partition_sum

REFERENCE_K = 296.0
REFERENCE_HPA = 1013.25
_C2_CM_K = 100 * constants.h * constants.c / constants.k


@dataclass(frozen=True, eq=False)
class Lines:
    """HITRAN's parameters, each (lines,). Wavenumbers, energies, widths and shifts are in cm⁻¹, at 296 K and 1 atm."""

    molecule: np.ndarray
    isotopologue: np.ndarray
    wavenumber: np.ndarray
    intensity: np.ndarray  # cm per molecule, with the isotopologue's natural abundance
    air_width: np.ndarray
    self_width: np.ndarray
    lower_energy: np.ndarray
    width_exponent: np.ndarray
    air_shift: np.ndarray

    def __len__(self) -> int:
        return len(self.wavenumber)

    def __getitem__(self, which: np.ndarray) -> "Lines":
        return Lines(*(getattr(self, field.name)[which] for field in fields(self)))

    def shapes(self, pressure_hpa: float, temperature_k: float, own_share: float) -> tuple[np.ndarray, ...]:
        """Intensity, centre, Lorentz half width and Doppler σ, where the gas makes up `own_share` of the air."""
        codes, species = np.unique(100 * self.molecule + self.isotopologue, return_inverse=True)
        pairs = [divmod(int(code), 100) for code in codes]
        partition = np.array(
            [partition_sum(*pair, REFERENCE_K) / partition_sum(*pair, temperature_k) for pair in pairs]
        )
        mass_kg = np.array([mass_amu(*pair) for pair in pairs]) * constants.atomic_mass

        population = np.exp(-_C2_CM_K * self.lower_energy * (1 / temperature_k - 1 / REFERENCE_K))
        photon_k = _C2_CM_K * self.wavenumber
        emission = np.expm1(-photon_k / temperature_k) / np.expm1(-photon_k / REFERENCE_K)
        atmospheres = pressure_hpa / REFERENCE_HPA
        width = (1 - own_share) * self.air_width + own_share * self.self_width
        return (
            self.intensity * partition[species] * population * emission,
            self.wavenumber + self.air_shift * (1 - own_share) * atmospheres,
            width * atmospheres * (REFERENCE_K / temperature_k) ** self.width_exponent,
            self.wavenumber * np.sqrt(constants.k * temperature_k / mass_kg)[species] / constants.c,
        )
