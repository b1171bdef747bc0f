"""Aerosol and thin cloud scatter the light, so its path through the gases is not the geometric one."""

from functools import cached_property

import numpy as np

from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE
from ng_ofs.physics.sources.source import Draws, LightSource

# The other modes per unit of the first, as multiple scattering gives them (benchmarks/validation/light_path.py).
SLOPE_PER_100_NM, SPREAD, LOWER_LN_PRESSURE = 0.35, 2.0, 0.2
_K_PER_LN_PRESSURE = 49  # at a lapse rate of 6.5 K/km


class LightPath(LightSource):
    """The first mode makes the whole path longer or shorter, which scales every gas's slant depth alike.

    That alone would promise too much of a proxy gas. So in the second, the path changes with wavelength, as aerosol
    and ground do. In the third, photons take paths of different lengths, so strong lines grow less than weak ones.
    In the fourth, the path lies lower or higher in the air, where lines have other widths and strengths.
    """

    name = "light_path"

    def modes(self) -> np.ndarray:
        model, depth = self.model, self.model.total_depth
        wavelength_nm = model.atmosphere.sampling.wavelength_nm
        absorbed = model.slant_depth[0] * model.light
        from_target_nm = wavelength_nm - absorbed @ wavelength_nm / max(absorbed.sum(), 1e-300)
        longer, sloped, spread = model.change(np.array([-depth, -depth * from_target_nm / 100, depth**2 / 2]))
        # What of the spread looks like another path or albedo is in the first mode already.
        alike, weight = np.array([longer, model.spectrum]), model.variance(model.spectrum) ** -0.5
        spread -= np.linalg.lstsq((alike * weight).T, spread * weight)[0] @ alike
        lower = LOWER_LN_PRESSURE * self._lower()
        return np.vstack([longer, SLOPE_PER_100_NM * sloped, SPREAD * spread, lower])[: model.scene.light_path_modes]

    def _lower(self) -> np.ndarray:
        """The change (1, bins) from the same gases in denser and warmer air; no row if the table does not tell."""
        model = self.model
        slopes = [
            model.scale(gas)
            * (each.slopes[PRESSURE] - each.optical_depth + _K_PER_LN_PRESSURE * each.slopes[TEMPERATURE])
            for gas, each in model.atmosphere.absorbers.items()
            if {PRESSURE, TEMPERATURE} <= each.slopes.keys()
        ]
        if not slopes:
            return np.empty((0, len(model.spectrum)))
        return model.change(-model.airmass * np.sum(slopes, axis=0, keepdims=True))

    @cached_property
    def _series(self) -> np.ndarray:
        """The modes, then the spectrum's second and third Taylor coefficients in the first."""
        depth = self.model.total_depth
        return np.vstack([self.spectra, self.model.change(np.array([depth**2 / 2, -(depth**3) / 6]))])

    def draw(self, draws: Draws) -> None:
        if size := draws.sizes.get(self.name):
            longer, *others = draws.normal(*[size] * len(self.spectra)).T
            draws.add(np.array([longer, *others, longer**2, longer**2 * longer]).T, self._series @ draws.curves.T)
