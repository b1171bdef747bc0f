"""How the filters in flight differ from the curves that were measured on the ground."""

from functools import cached_property

import numpy as np
from scipy import fft

from ng_ofs.physics.sources.shifts import CommonShift, shifted_signals
from ng_ofs.physics.sources.source import Draws, LightSource

_SILICON_SHIFT_PER_K = 0.085 / 1650  # as a share of the wavelength
_FWHM_IN_SIGMA = np.sqrt(8 * np.log(2))


class FilterDrift(CommonShift):
    """All filters are warmer than when they were calibrated. Curves without a stack are taken to be of silicon.

    The first order is that of the stacks. The higher ones are those of the shift that comes nearest to it.
    """

    name = "filter_drift_k"

    def shift_nm(self, curves: np.ndarray) -> np.ndarray:
        grid = self.model.atmosphere.grid
        if self.per_kelvin is None:
            return np.full(len(curves), _SILICON_SHIFT_PER_K * (grid.first_nm + grid.last_nm) / 2)
        slopes = -np.gradient(curves, grid.spacing_nm, axis=1)
        rates = np.vecdot(slopes, self.per_kelvin) / (np.vecdot(slopes, slopes) + 1e-30)
        return np.clip(rates, -1e-3 * grid.last_nm, 1e-3 * grid.last_nm)  # a flat curve has no shift to speak of

    def changes(self, curves: np.ndarray) -> np.ndarray:
        return super().changes(curves) if self.per_kelvin is None else (self.per_kelvin @ self.model.spectrum)[None]

    def higher_orders(self, curves: np.ndarray) -> tuple[None, np.ndarray]:
        return None, self._modes(self._remainders(curves, self.size))

    def draw(self, draws: Draws) -> None:
        if size := draws.sizes.get(self.name):
            kelvin, curves, spectrum = draws.normal(size), draws.curves, self.model.spectrum
            shift_bins = draws.shift_bins + kelvin * self.shift_nm(curves) / self.model.atmosphere.grid.spacing_nm
            not_a_shift = self.changes(curves) - super().changes(curves)
            draws.signals = shifted_signals(curves, shift_bins, spectrum) + kelvin * not_a_shift


class CalibrationResolution(LightSource):
    """The measured curves are the true ones under a Gaussian blur. That is a bias, which grows with its square."""

    name = "calibration_resolution_nm"

    @cached_property
    def _half_squares(self) -> np.ndarray:
        """Per cosine of the spectrum, its damping's exponent for a blur of 1 nm."""
        grid = self.model.atmosphere.grid
        return (np.pi * np.arange(grid.bins) / (grid.bins * grid.spacing_nm) / _FWHM_IN_SIGMA) ** 2 / 2

    def _filtered(self, factors: np.ndarray) -> np.ndarray:
        # Blurring the light in place of each curve gives the same signals.
        return fft.idct(fft.dct(self.model.spectrum) * factors)[None]

    def modes(self) -> np.ndarray:
        return self._filtered(-np.expm1(-self._half_squares * self.size**2) / self.size)

    def mse_terms(self, gain: np.ndarray, curves: np.ndarray, pixels: np.ndarray) -> tuple[float, float]:
        return 0.0, self.scope.mse(self._filtered(self._half_squares) @ curves.T, gain, pixels)

    def draw(self, draws: Draws) -> None:
        if size := draws.sizes.get(self.name):
            draws.signals += size * self.changes(draws.curves)
