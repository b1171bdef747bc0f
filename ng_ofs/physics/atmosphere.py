"""Sunlight and the gases that absorb it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import constants

from ng_ofs.physics.grid import Grid
from ng_ofs.physics.sampling import Sampling, interpolation

# The tolerances that act through the optical depths.
TEMPERATURE, PRESSURE = "temperature_k", "pressure"
_SEA_LEVEL_HPA = 1013.25
_LOWEST_LAYER_PRESSURE = 0.9435  # the mean over the lowest kilometre, as a share of that at the ground


@dataclass(frozen=True, eq=False)
class LayerDepths:
    """The optical depth (layers, samples) that a gas would have if its whole column lay in each layer."""

    pressure_hpa: np.ndarray
    optical_depth: np.ndarray


@dataclass(frozen=True, eq=False)
class Absorber:
    """One gas: its vertical optical depth (samples,), and what else is known about it."""

    optical_depth: np.ndarray
    slopes: dict[str, np.ndarray] = field(default_factory=dict)  # of the depth, per unit of TEMPERATURE and PRESSURE
    layers: LayerDepths | None = None
    ppb: float | None = None  # the dry column mean that the depth stands for

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """With `function` applied to each spectrum, along the last axis."""
        layers = self.layers and replace(self.layers, optical_depth=function(self.layers.optical_depth))
        slopes = {name: function(slope) for name, slope in self.slopes.items()}
        return replace(self, optical_depth=function(self.optical_depth), slopes=slopes, layers=layers)


@dataclass(frozen=True, eq=False)
class Atmosphere:
    """Solar irradiance (samples,) and the gases, at the wavelengths at which the light is followed."""

    name: str
    sampling: Sampling
    irradiance_w_m2_um: np.ndarray
    absorbers: dict[str, Absorber]

    @property
    def grid(self) -> Grid:
        return self.sampling.grid

    @property
    def gases(self) -> tuple[str, ...]:
        return tuple(self.absorbers)

    @property
    def optical_depth(self) -> np.ndarray:
        """(gases, samples)"""
        return np.array([absorber.optical_depth for absorber in self.absorbers.values()])

    @property
    def surface_pressure_hpa(self) -> float:
        """The pressure that the optical depths stand for. A table without layers is taken to be at sea level."""
        lowest = (absorber.layers.pressure_hpa[0] for absorber in self.absorbers.values() if absorber.layers)
        return float(next(lowest, _SEA_LEVEL_HPA * _LOWEST_LAYER_PRESSURE)) / _LOWEST_LAYER_PRESSURE

    @property
    def photons_s_m2_nm(self) -> np.ndarray:
        return self.irradiance_w_m2_um * photons_per_nm(self.sampling.wavelength_nm)

    def resampled(self, sampling: Sampling) -> "Atmosphere":
        """At other wavelengths, with straight lines between the present ones."""
        if np.array_equal(sampling.wavelength_nm, self.sampling.wavelength_nm):
            return replace(self, sampling=sampling)
        matrix = interpolation(self.sampling.wavelength_nm, sampling.wavelength_nm)
        absorbers = {gas: each.mapped(lambda spectra: (matrix @ spectra.T).T) for gas, each in self.absorbers.items()}
        return Atmosphere(self.name, sampling, matrix @ self.irradiance_w_m2_um, absorbers)

    def depth(self, gas: str) -> np.ndarray:
        return self.absorbers[gas].optical_depth


@dataclass(frozen=True, eq=False)
class AtmosphereTable:
    """An atmosphere at its own wavelengths, in any order, before a study has chosen a band."""

    wavelength_nm: np.ndarray
    irradiance: np.ndarray | None
    absorbers: dict[str, Absorber]
    # To W m⁻² µm⁻¹. It is applied after resampling, which the checksums in stored benchmark folders rely on.
    irradiance_factor: float = 1.0


def photons_per_nm(wavelength_nm: np.ndarray) -> np.ndarray:
    """Return the photons per second and nm in one watt per µm."""
    return 1e-3 * wavelength_nm * 1e-9 / (constants.h * constants.c)


def airmass(zenith_deg: Any) -> Any:
    """Return the relative optical air mass of an angle or an array of them, after Young (1994)."""
    c = np.cos(np.radians(zenith_deg))
    return (1.002432 * c**2 + 0.148386 * c + 0.0096467) / (c**2 * c + 0.149864 * c**2 + 0.0102963 * c + 0.000303978)
