"""The forward model: from a state of the air and the ground to the electrons behind a filter. It holds no truth."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.physics.atmosphere import PRESSURE, Atmosphere, airmass, photons_per_nm
from ng_ofs.physics.passband import passband
from ng_ofs.physics.sampling import Sampling, interpolation
from ng_ofs.settings import ALBEDO, MISSION, PRESETS, Instrument, Retrieval

CH4_REFERENCE_PPB = 1895.0
_NO_BOUND = 1e30  # a wider bound of the fit means the same, and the square of the worst error would overflow


@dataclass(frozen=True, eq=False)
class Viewing:
    """The light's way from the sun over the ground to the instrument. Each field is a number, or one per sounding."""

    sun_cosine: Any
    airmass: Any  # down and up together, in vertical columns
    pressure_ratio: Any = None  # the surface pressure over the atmosphere table's; None where it is the table's

    @classmethod
    def from_angles(cls, solar_zenith_deg: Any, view_zenith_deg: Any, pressure_ratio: Any = None) -> "Viewing":
        path = airmass(solar_zenith_deg) + airmass(view_zenith_deg)
        return cls(np.cos(np.radians(solar_zenith_deg)), path, pressure_ratio)

    @property
    def columns(self) -> Any:
        """How many times the light crosses the table's column of air."""
        return self.airmass if self.pressure_ratio is None else self.airmass * self.pressure_ratio


@dataclass(frozen=True, eq=False)
class Absorption:
    """The slant optical depth as amounts @ `depths`, where an amount is a gas's scale times a factor of the viewing.

    Each gas has a row for its depth and, if the surface pressure varies, a row for the change of its lines' shapes.
    The gases that are not fitted share their rows, which come last.
    """

    depths: np.ndarray  # (rows, samples)
    owners: np.ndarray  # (rows,) the place of the row's gas in the state, or -1
    is_shape: np.ndarray  # (rows,)

    def factors(self, viewing: Viewing) -> np.ndarray:
        """Return the factors (..., rows)."""
        columns = np.asarray(viewing.columns)[..., None]
        if viewing.pressure_ratio is None:
            return columns * np.ones(len(self.owners))
        return columns * np.where(self.is_shape, np.asarray(viewing.pressure_ratio)[..., None] - 1, 1)

    def amounts(self, gas_scales: np.ndarray, viewing: Viewing) -> np.ndarray:
        """Return the amounts (..., rows) for the scales (..., gases) of the fitted gases."""
        return self.factors(viewing) * np.where(self.owners < 0, 1, gas_scales[..., self.owners])


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """A filter's signal as a function of the state: the fitted gases' scales, then the albedo's coefficients.

    signal = T · (cos(sun) × electrons × (coefficients · basis) × exp(−airmass × scales · optical depth))

    The product is taken at the light's samples, and then shared out among the bins of the curve T. The target is the
    first gas. A signal is that of one pixel, summed over all coadds.
    """

    atmosphere: Atmosphere
    gases: tuple[str, ...]
    reference_ppb: float  # of the target, at a scale of 1
    collection: np.ndarray | float  # per sample, the electrons for a radiance of 1 photon / (s m² sr nm)
    passband: np.ndarray  # (samples,)
    basis: np.ndarray  # (coefficients, samples), Legendre polynomials over the band
    bounds: np.ndarray  # (2, state)
    fits_albedo: bool
    gas_priors: dict[str, float]  # relative errors of gases that are known rather than fitted
    dark_variance: float
    weighted: bool

    @classmethod
    def build(
        cls, atmosphere: Atmosphere, instrument: Instrument, fit: Retrieval, response: np.ndarray | None = None
    ) -> "ForwardModel":
        """`response` (bins,) is that of the optics and the detector."""
        gas_priors = _gas_priors(atmosphere, fit)
        gases, fits_albedo = _fitted(atmosphere, fit, gas_priors)
        sampling = atmosphere.sampling
        collection = (
            sampling.width_nm
            * instrument.quantum_efficiency
            * instrument.exposure_s
            * instrument.etendue_m2_sr
            * instrument.coadds
        )
        if response is not None:
            collection = collection * np.interp(sampling.wavelength_nm, atmosphere.grid.wavelength_nm, response)
        bounds = [
            fit.target_bounds,
            *[fit.gas_bounds] * (len(gases) - 1),
            fit.albedo_bounds,
            *[(-fit.albedo_bounds[1], fit.albedo_bounds[1])] * fit.albedo_order,
        ]
        return cls(
            atmosphere=atmosphere,
            gases=gases,
            reference_ppb=_reference_ppb(gases[0], atmosphere, fit),
            collection=collection,
            passband=passband(sampling, instrument.edge_nm),
            basis=np.polynomial.legendre.legvander(sampling.across(-1, 1), fit.albedo_order).T,
            bounds=np.clip(np.array(bounds, dtype=float), -_NO_BOUND, _NO_BOUND).T.copy(),
            fits_albedo=fits_albedo,
            gas_priors=gas_priors,
            dark_variance=instrument.dark_variance_e2,
            weighted=fit.weighted,
        )

    @property
    def state_names(self) -> list[str]:
        """What users know the entries of the state by. The target is then in ppb."""
        shapes = (f"albedo_{order}" for order in range(1, len(self.basis)))
        return ["target_ppb", *(f"{gas}_scale" for gas in self.gases[1:]), ALBEDO, *shapes]

    @cached_property
    def electrons(self) -> np.ndarray:
        """Per albedo coefficient and sample, the electrons with the sun overhead, no gas and no filter."""
        return self.basis * (self.atmosphere.photons_s_m2_nm / np.pi * self.collection * self.passband)

    def absorption(self, pressure_varies: bool = False) -> Absorption:
        absorbers, rows = self.atmosphere.absorbers, []
        known = [gas for gas in absorbers if gas not in self.gases and absorbers[gas].optical_depth.any()]
        for owner, names in [*((place, [gas]) for place, gas in enumerate(self.gases)), (-1, known)]:
            gases = [absorbers[name] for name in names]
            if gases:
                rows.append((sum(gas.optical_depth for gas in gases), owner, False))
            shapes = [gas.slopes[PRESSURE] - gas.optical_depth for gas in gases if PRESSURE in gas.slopes]
            if shapes and pressure_varies:
                rows.append((sum(shapes), owner, True))
        return Absorption(*map(np.array, zip(*rows, strict=True)))

    def transmittance_weights(self, curves: np.ndarray) -> np.ndarray:
        """Return what each sample's transmittance adds to the signals (filters, samples), at albedo and sun of 1."""
        return (curves @ self.atmosphere.sampling.hats) * self.electrons[0]

    def signals_of_radiance(self, wavelength_nm: np.ndarray, w_m2_sr_um: np.ndarray, curves: np.ndarray) -> np.ndarray:
        """Return the signals (..., filters) of radiances (..., wavelengths), which run straight between samples."""
        own, fine = self.atmosphere.sampling, Sampling.line_by_line(self.atmosphere.grid, wavelength_nm)
        per_nm = np.interp(fine.wavelength_nm, own.wavelength_nm, self.collection / own.width_nm * self.passband)
        weights = (curves @ fine.hats) * (per_nm * fine.width_nm * photons_per_nm(fine.wavelength_nm))
        return w_m2_sr_um @ (weights @ interpolation(wavelength_nm, fine.wavelength_nm)).T

    def variance(self, signal: np.ndarray) -> np.ndarray:
        """Return the noise variance of one pixel; at least one electron², so that it can serve as a weight."""
        return np.maximum(signal + self.dark_variance, max(self.dark_variance, 1.0))


def _gas_named(atmosphere: Atmosphere, name: str, key: str) -> str:
    gas = next((gas for gas in atmosphere.gases if gas.casefold() == name.casefold()), None)
    if gas is None:
        raise InputError(
            f"[retrieval] {key}: the atmosphere ({atmosphere.name}) has no gas {name!r}, only "
            f"{listing(atmosphere.gases, 12)}.{suggest(name, [*atmosphere.gases, *[ALBEDO] * (key == 'fit')])}"
        )
    return gas


def _gas_priors(atmosphere: Atmosphere, fit: Retrieval) -> dict[str, float]:
    priors: dict[str, float] = {}
    given = fit.gas_priors or {}
    if given == PRESETS[MISSION]["retrieval"]["gas_priors"]:  # a preset cannot know the atmosphere and the target
        given = {gas: size for gas, size in given.items() if gas in atmosphere.gases and gas != fit.target_gas.upper()}
    for name, deviation in given.items():
        gas = _gas_named(atmosphere, name, "gas_priors")
        if gas.casefold() == fit.target_gas.casefold():
            raise InputError(f"[retrieval] gas_priors: {gas} is the target, which must be measured and not assumed.")
        if gas in priors:
            raise InputError(f"[retrieval] gas_priors names {gas} twice.")
        priors[gas] = deviation
    return priors


def _fitted(atmosphere: Atmosphere, fit: Retrieval, known: Collection[str]) -> tuple[tuple[str, ...], bool]:
    """The fitted gases, target first, and whether the albedo is fitted."""
    absorbing = [gas for gas in atmosphere.gases if atmosphere.depth(gas).any()]

    def find(name: str, key: str) -> str:
        gas = _gas_named(atmosphere, name, key)
        if gas not in absorbing:
            raise InputError(f"[retrieval] {key}: {gas} does not absorb in the band, so it cannot be fitted.")
        return gas

    target = find(fit.target_gas, "target_gas")
    names = [*absorbing, ALBEDO] if fit.fit is None else fit.fit
    gases = [find(name, "fit") for name in names if name.casefold() != ALBEDO]
    fits_albedo = len(gases) < len(names)
    if target not in gases:
        raise InputError(f"[retrieval] fit must list the target gas, {target}.")
    if fit.albedo_order and not fits_albedo:
        raise InputError('[retrieval] albedo_order above 0 needs "albedo" in fit.')
    return tuple(gas for gas in dict.fromkeys([target, *gases]) if gas not in known), fits_albedo


def _reference_ppb(target: str, atmosphere: Atmosphere, fit: Retrieval) -> float:
    """Return the target's concentration in the atmosphere table."""
    if stated := fit.reference_ppb or atmosphere.absorbers[target].ppb:
        return stated
    if target.upper() != "CH4":
        raise InputError(f"[retrieval] reference_ppb must give the concentration of {target} in the atmosphere table.")
    return CH4_REFERENCE_PPB
