"""The forward model at one state, which a simulation takes as the truth and a retrieval as its first guess."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.forward import ForwardModel, Viewing
from ng_ofs.settings import Retrieval, Scene

CH4_TRUE_PPB = 2000.0


@dataclass(frozen=True, eq=False)
class SceneModel:
    """The light of one state and one viewing, and its derivatives, on which every source of error acts."""

    forward: ForwardModel
    state: np.ndarray
    viewing: Viewing
    scene: Scene  # for the settings that are no part of the state

    @classmethod
    def of(cls, forward: ForwardModel, scene: Scene) -> "SceneModel":
        """Return the model of a study's scene: grey ground, and the other gases as in the atmosphere table."""
        state = np.zeros(forward.bounds.shape[1])
        gases = len(forward.gases)
        state[:gases] = 1
        state[0] = _target_ppb(forward, scene) / forward.reference_ppb
        state[gases] = scene.albedo
        return cls(forward, state, Viewing.from_angles(scene.solar_zenith_deg, scene.view_zenith_deg), scene)

    @property
    def atmosphere(self) -> Atmosphere:
        return self.forward.atmosphere

    @property
    def gases(self) -> tuple[str, ...]:
        return self.forward.gases

    @property
    def airmass(self) -> float:
        return float(self.viewing.airmass)

    @property
    def target_ppb(self) -> float:
        return _target_ppb(self.forward, self.scene)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lower and upper bounds (2, state). An albedo that is not fitted stays in the state, pinned by them."""
        bounds = self.forward.bounds.copy()
        if not self.forward.fits_albedo:
            bounds[:, len(self.gases)] = self.state[len(self.gases)]
        return bounds

    @cached_property
    def free(self) -> np.ndarray:
        """The positions in the state that are fitted."""
        return np.flatnonzero(self.bounds[0] < self.bounds[1])

    @property
    def worst_error(self) -> float:
        """1 − retrieved / true target at the bound that lies farther from the truth."""
        return float(max(1 - self.bounds[:, 0] / self.state[0], key=abs))

    @cached_property
    def slant_depth(self) -> np.ndarray:
        """The slant optical depths (gases, samples) of the fitted gases, at a scale of 1."""
        return self.airmass * np.array([self.atmosphere.depth(gas) for gas in self.gases])

    def scale(self, gas: str) -> float:
        return self.state[self.gases.index(gas)] if gas in self.gases else 1.0

    @cached_property
    def total_depth(self) -> np.ndarray:
        """The slant optical depth (samples,) of all gases, fitted or not."""
        return self.airmass * np.array(list(map(self.scale, self.atmosphere.gases))) @ self.atmosphere.optical_depth

    @cached_property
    def _collected(self) -> np.ndarray:
        """The electrons (samples,) at unit albedo and transmission, after the gases that are not fitted."""
        air = self.atmosphere
        known_depth = sum((air.depth(gas) for gas in air.gases if gas not in self.gases), np.zeros(1))
        radiance = self.viewing.sun_cosine / np.pi * air.photons_s_m2_nm
        return radiance * self.forward.collection * np.exp(-self.airmass * known_depth)

    @cached_property
    def electrons(self) -> np.ndarray:
        return self._collected * self.forward.passband

    @cached_property
    def light_before_edges(self) -> np.ndarray:
        count = len(self.gases)
        return self.state[count] * self._collected * np.exp(-self.state[:count] @ self.slant_depth)

    @cached_property
    def light(self) -> np.ndarray:
        """The electrons per sample (samples,) behind a filter that lets everything through."""
        return self.light_before_edges * self.forward.passband

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The same per bin, (bins,)."""
        return self.atmosphere.sampling.to_bins(self.light)

    def change(self, relative: np.ndarray) -> np.ndarray:
        """Return the changes of `spectrum` (rows, bins) if the light changes by the shares (rows, samples)."""
        return self.atmosphere.sampling.to_bins(relative * self.light)

    def reflected(self, relative: np.ndarray) -> np.ndarray:
        """Return the same for changes (rows, bins) that are smooth, as those of the ground are."""
        return self.atmosphere.sampling.weighted_onto_bins(relative, self.light)

    @cached_property
    def gradient(self) -> np.ndarray:
        """The derivative of `spectrum` in the state, (state, bins). Times a curve, it is that filter's Jacobian."""
        return self.change(np.vstack([-self.slant_depth, self.forward.basis / self.state[len(self.gases)]]))

    def variance(self, signal: np.ndarray) -> np.ndarray:
        return self.forward.variance(signal)

    def pixel_weight(self, signal: np.ndarray) -> np.ndarray:
        return 1 / self.variance(signal) if self.forward.weighted else np.ones_like(signal)

    def check_inside(self, fit: Retrieval) -> None:
        """Refuse a scene outside the fit's bounds, which could never be retrieved."""
        low, high = (bound * self.forward.reference_ppb for bound in fit.target_bounds)
        if not low < self.target_ppb < high:
            raise InputError(
                f"[scene] target_ppb must be between {low:g} and {high:g} ([retrieval] target_bounds times "
                f"reference_ppb), not {self.target_ppb:g}."
            )
        if len(self.gases) > 1 and not fit.gas_bounds[0] <= 1 <= fit.gas_bounds[1]:
            raise InputError(f"[retrieval] gas_bounds must contain 1, the true scale, not {list(fit.gas_bounds)}.")
        if self.forward.fits_albedo and not fit.albedo_bounds[0] <= self.scene.albedo <= fit.albedo_bounds[1]:
            raise InputError(
                f"[scene] albedo must be within [retrieval] albedo_bounds, {list(fit.albedo_bounds)}, not "
                f"{self.scene.albedo:g}."
            )


def _target_ppb(forward: ForwardModel, scene: Scene) -> float:
    return scene.target_ppb or (CH4_TRUE_PPB if forward.gases[0].upper() == "CH4" else forward.reference_ppb)
