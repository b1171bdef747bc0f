"""The forward model of one scene: from sunlight to the electrons behind a filter."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.physics.atmosphere import Atmosphere, airmass
from ng_ofs.physics.passband import passband
from ng_ofs.settings import ALBEDO, Instrument, Retrieval, Scene

CH4_REFERENCE_PPB = 1895.0
CH4_TRUE_PPB = 2000.0
_NO_BOUND = 1e30  # a wider bound of the fit means the same, and the square of the worst error would overflow


@dataclass(frozen=True, eq=False)
class SceneModel:
    """A filter's signal as a function of the state: the fitted gas scales, then the albedo's coefficients.

    signal = T · (electrons × (coefficients · basis) × exp(−scales · slant_depth))

    The product is taken at the light's samples, and then shared out among the bins of T.
    The target is the first gas. An albedo that is not fitted stays in the state, pinned by its bounds.
    """

    gases: tuple[str, ...]
    target_ppb: float
    atmosphere: Atmosphere
    airmass: float
    collected: np.ndarray  # (samples,) electrons at unit albedo and transmission, after the gases that are not fitted
    passband: np.ndarray  # (samples,)
    slant_depth: np.ndarray  # (gases, samples)
    basis: np.ndarray  # (coefficients, samples), Legendre polynomials over the band
    truth: np.ndarray  # (state,)
    lower: np.ndarray
    upper: np.ndarray
    dark_variance: float
    weighted: bool
    gas_priors: dict[str, float]  # relative errors of gases that are known rather than fitted
    light_path_modes: int

    @classmethod
    def build(
        cls,
        atmosphere: Atmosphere,
        scene: Scene,
        instrument: Instrument,
        fit: Retrieval,
        response: np.ndarray | None = None,
    ) -> "SceneModel":
        """`response` (bins,) is that of the optics and the detector."""
        gas_priors = _gas_priors(atmosphere, fit)
        gases, fits_albedo = _fitted(atmosphere, fit, gas_priors)
        reference_ppb, target_ppb = _concentrations(gases[0], atmosphere.absorbers[gases[0]].ppb, scene, fit)
        _check_inside(scene, fit, reference_ppb, target_ppb, len(gases) > 1, fits_albedo)
        path = airmass(scene.solar_zenith_deg) + airmass(scene.view_zenith_deg)
        known_depth = sum((atmosphere.depth(gas) for gas in atmosphere.gases if gas not in gases), np.zeros(1))
        radiance = np.cos(np.radians(scene.solar_zenith_deg)) / np.pi * atmosphere.photons_s_m2_nm
        collection = (
            atmosphere.sampling.width_nm
            * instrument.quantum_efficiency
            * instrument.exposure_s
            * instrument.etendue_m2_sr
            * instrument.coadds
        )
        if response is not None:
            collection = collection * np.interp(
                atmosphere.sampling.wavelength_nm, atmosphere.grid.wavelength_nm, response
            )
        bounds = [
            fit.target_bounds,
            *[fit.gas_bounds] * (len(gases) - 1),
            fit.albedo_bounds if fits_albedo else (scene.albedo, scene.albedo),
            *[(-fit.albedo_bounds[1], fit.albedo_bounds[1])] * fit.albedo_order,
        ]
        lower, upper = np.clip(np.array(bounds, dtype=float), -_NO_BOUND, _NO_BOUND).T.copy()
        truth = [target_ppb / reference_ppb, *[1.0] * (len(gases) - 1), scene.albedo, *[0.0] * fit.albedo_order]
        return cls(
            gases=gases,
            target_ppb=target_ppb,
            atmosphere=atmosphere,
            airmass=path,
            collected=radiance * collection * np.exp(-path * known_depth),
            passband=passband(atmosphere.sampling, instrument.edge_nm),
            slant_depth=path * np.array([atmosphere.depth(gas) for gas in gases]),
            basis=np.polynomial.legendre.legvander(atmosphere.sampling.across(-1, 1), fit.albedo_order).T,
            truth=np.array(truth),
            lower=lower,
            upper=upper,
            dark_variance=instrument.dark_variance_e2,
            weighted=fit.weighted,
            gas_priors=gas_priors,
            light_path_modes=scene.light_path_modes,
        )

    @cached_property
    def electrons(self) -> np.ndarray:
        return self.collected * self.passband

    def true_scale(self, gas: str) -> float:
        return self.truth[self.gases.index(gas)] if gas in self.gases else 1.0

    @cached_property
    def true_depth(self) -> np.ndarray:
        """The slant optical depth (samples,) of all gases, fitted or not."""
        return (
            self.airmass * np.array(list(map(self.true_scale, self.atmosphere.gases))) @ self.atmosphere.optical_depth
        )

    @cached_property
    def free(self) -> np.ndarray:
        """The positions in the state that are fitted."""
        return np.flatnonzero(self.lower < self.upper)

    @property
    def worst_error(self) -> float:
        """1 − retrieved / true target at the bound that lies farther from the truth."""
        return float(max(1 - self.lower[0] / self.truth[0], 1 - self.upper[0] / self.truth[0], key=abs))

    @cached_property
    def light_before_edges(self) -> np.ndarray:
        count = len(self.gases)
        return self.truth[count] * self.collected * np.exp(-self.truth[:count] @ self.slant_depth)

    @cached_property
    def light(self) -> np.ndarray:
        """The true electrons per sample (samples,) behind a filter that lets everything through."""
        return self.light_before_edges * self.passband

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The same per bin, (bins,)."""
        return self.atmosphere.sampling.to_bins(self.light)

    def change(self, relative: np.ndarray) -> np.ndarray:
        """The changes of `spectrum` (rows, bins) when the light changes by the shares `relative` (rows, samples)."""
        return self.atmosphere.sampling.to_bins(relative * self.light)

    def reflected(self, relative: np.ndarray) -> np.ndarray:
        """The same for changes (rows, bins) that are smooth, as those of the ground are."""
        return self.atmosphere.sampling.weighted_onto_bins(relative, self.light)

    @cached_property
    def gradient(self) -> np.ndarray:
        """The derivative of `spectrum` in the state, (state, bins)."""
        return self.change(np.vstack([-self.slant_depth, self.basis / self.truth[len(self.gases)]]))

    def variance(self, signal: np.ndarray) -> np.ndarray:
        """The noise variance of one pixel; at least one electron², so that it can serve as a weight."""
        return np.maximum(signal + self.dark_variance, max(self.dark_variance, 1.0))

    def pixel_weight(self, signal: np.ndarray) -> np.ndarray:
        return 1 / self.variance(signal) if self.weighted else np.ones_like(signal)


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
    for name, deviation in (fit.gas_priors or {}).items():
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


def _concentrations(target: str, table_ppb: float | None, scene: Scene, fit: Retrieval) -> tuple[float, float]:
    """The target's concentration in the table and in the scene, in ppb."""
    reference_ppb = fit.reference_ppb or table_ppb
    if target.upper() == "CH4":
        return reference_ppb or CH4_REFERENCE_PPB, scene.target_ppb or CH4_TRUE_PPB
    if reference_ppb is None:
        raise InputError(f"[retrieval] reference_ppb must give the concentration of {target} in the atmosphere table.")
    return reference_ppb, scene.target_ppb or reference_ppb


def _check_inside(
    scene: Scene, fit: Retrieval, reference_ppb: float, target_ppb: float, other_gases: bool, fits_albedo: bool
) -> None:
    """A truth outside the fit's bounds could never be retrieved."""
    low, high = (bound * reference_ppb for bound in fit.target_bounds)
    if not low < target_ppb < high:
        raise InputError(
            f"[scene] target_ppb must be between {low:g} and {high:g} ([retrieval] target_bounds times "
            f"reference_ppb), not {target_ppb:g}."
        )
    if other_gases and not fit.gas_bounds[0] <= 1 <= fit.gas_bounds[1]:
        raise InputError(f"[retrieval] gas_bounds must contain 1, the true scale, not {list(fit.gas_bounds)}.")
    if fits_albedo and not fit.albedo_bounds[0] <= scene.albedo <= fit.albedo_bounds[1]:
        raise InputError(
            f"[scene] albedo must be within [retrieval] albedo_bounds, {list(fit.albedo_bounds)}, not {scene.albedo:g}."
        )
