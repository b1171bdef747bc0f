"""What the retrieval does not know about one scene and the instrument: every source of error but noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE
from ng_ofs.physics.forward import SceneModel
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.sources.ground import Ground, Grounds, roughness_modes
from ng_ofs.physics.sources.noise import gaussian_noise
from ng_ofs.physics.sources.shifts import shift_slope, shifted_signals
from ng_ofs.settings import Scene, Study, Tolerances

SURFACE = "surface"
_ROUGHNESS, _TILT = "surface_roughness", "albedo_tilt"
_MOST_MODES = 256  # per source in the closed form; only the noise of finely measured ground has more
_SLOPE_COLUMNS = {TEMPERATURE: "dtau_dT", PRESSURE: "dtau_dlnp"}


@dataclass(frozen=True, eq=False)
class Unknowns:
    model: SceneModel
    tolerances: Tolerances
    ground: Ground | None
    expected_ground: Ground | None
    roughness: np.ndarray | None  # (modes, bins) of one standard deviation
    optimal: bool  # whether the retrieval weighs the signals by these sources

    @classmethod
    def build(cls, model: SceneModel, scene: Scene, study: Study, grounds: Grounds) -> "Unknowns":
        tolerances, air = study.tolerances, model.atmosphere
        for name, column in _SLOPE_COLUMNS.items():
            lacking = [gas for gas, absorber in air.absorbers.items() if name not in absorber.slopes]
            if getattr(tolerances, name) and lacking:
                raise InputError(
                    f"[tolerances] {name} needs the column {column}_{lacking[0]}, which the atmosphere ({air.name}) "
                    f'lacks. Use the atmosphere "line-by-line" or a table from ng-ofs atmosphere, or set {name} = 0.'
                )
        ground = grounds.true and grounds.true.only(scene.surface_classes)
        expected = ground if study.retrieval.prior_surfaces is None else grounds.prior
        roughness = tolerances.surface_roughness * roughness_modes(air.grid) if tolerances.surface_roughness else None
        return cls(model, tolerances, ground, expected, roughness, study.retrieval.optimal)

    @property
    def sources(self) -> tuple[str, ...]:
        return (*[SURFACE] * (self.ground is not None), *self.tolerances.sources)

    def independent(self, curves: np.ndarray) -> dict[str, np.ndarray]:
        """Per source that acts on each filter alone, the signal change (filters,) of one standard deviation."""
        changes = {}
        if self.tolerances.gain:
            changes["gain"] = self.tolerances.gain * (curves @ self.model.spectrum)
        if self.tolerances.shift_nm:
            changes["shift_nm"] = self.tolerances.shift_nm * shift_slope(curves, self.model.spectrum, self._grid)
        return changes

    def common(self, curves: np.ndarray) -> dict[str, np.ndarray]:
        """Per source that acts on all filters together, the signal changes (modes, filters) of its modes."""
        changes = {}
        if self.tolerances.common_shift_nm:
            slope = shift_slope(curves, self.model.spectrum, self._grid)
            changes["common_shift_nm"] = self.tolerances.common_shift_nm * slope[None]
        if self.tolerances.albedo_tilt:
            changes[_TILT] = self.tolerances.albedo_tilt * (curves @ self._tilt)[None]
        return changes | {name: modes[:_MOST_MODES] @ curves.T for name, modes in self._scene_modes.items()}

    def expected(self, curves: np.ndarray, common: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """`common` as the retrieval expects it. It is the same object if the retrieval expects the true ground."""
        if self.expected_ground is self.ground:
            return common
        others = {name: modes for name, modes in common.items() if name != SURFACE}
        return others | {SURFACE: self._expected_ground_modes[:_MOST_MODES] @ curves.T}

    def true_signals(
        self,
        curves: np.ndarray,
        sources: Sequence[str],
        draws: int,
        rng: np.random.Generator,
        surface_class: str | None = None,
    ) -> np.ndarray:
        """The noise-free signals (draws, filters) of as many manufactured instruments, each over its own scene.

        The changes by ground, roughness and air are added up. Their products with each other and with a shift are
        far smaller than either, and are left out.
        """
        shift, common_shift, tilt, gain = (
            getattr(self.tolerances, name) * (name in sources)
            for name in ("shift_nm", "common_shift_nm", _TILT, "gain")
        )
        spectra = np.array([self.model.spectrum, self._tilt])
        if shift or common_shift:
            flat, tilted = shifted_signals(curves, spectra, self._grid, shift, common_shift, draws, rng)
        else:
            flat, tilted = spectra @ curves.T
        tilts = tilt * rng.standard_normal((draws, 1))  # drawn even if 0, which seeded results rely on
        signals = flat + tilts * tilted if tilt else np.array(np.broadcast_to(flat, (draws, len(curves))), order="C")
        if self.ground is not None and SURFACE in sources:
            signals += self.ground.draw(draws, rng, surface_class) @ (self._scene_modes[SURFACE] @ curves.T)
        if _ROUGHNESS in sources:
            modes = self._scene_modes[_ROUGHNESS]
            signals += gaussian_noise(rng, draws, np.ones(len(modes))) @ (modes @ curves.T)
        if TEMPERATURE in sources or PRESSURE in sources:
            t, p = gaussian_noise(rng, draws, np.array([TEMPERATURE in sources, PRESSURE in sources], dtype=float)).T
            signals += np.array([t, p, t * t / 2, t * p, p * p / 2]).T @ (self._air_series @ curves.T)
        if gain:
            signals *= 1 + gain * rng.standard_normal((draws, len(curves)))
        return signals

    @property
    def _grid(self) -> Grid:
        return self.model.atmosphere.grid

    @cached_property
    def _tilt(self) -> np.ndarray:
        """The change of the spectrum (bins,) per unit of tilt."""
        return self.model.change(self.model.atmosphere.sampling.across(-0.5, 0.5))

    @cached_property
    def _scene_modes(self) -> dict[str, np.ndarray]:
        """Per source in the ground or the air, the changes of the spectrum (modes, bins) by its modes."""
        modes = {}
        if self.ground is not None:
            modes[SURFACE] = self._reflected(self.ground.modes)
        if self.roughness is not None:
            modes[_ROUGHNESS] = self._reflected(self.roughness)
        for row, name in enumerate((TEMPERATURE, PRESSURE)):
            if getattr(self.tolerances, name):
                modes[name] = self._air_series[row : row + 1]
        return modes

    @cached_property
    def _expected_ground_modes(self) -> np.ndarray:
        if self.expected_ground is None:
            return np.empty((0, self._grid.bins))
        return self._reflected(self.expected_ground.modes)

    def _reflected(self, modes: np.ndarray) -> np.ndarray:
        return self.model.atmosphere.sampling.weighted_onto_bins(modes, self.model.light)

    @cached_property
    def _air_series(self) -> np.ndarray:
        """The spectrum's derivatives (5, bins) in t, p, tt, tp and pp, with both in standard deviations."""
        model = self.model
        scales = dict(zip(model.gases, model.truth, strict=False))
        t, p = slopes = np.zeros((2, len(model.light)))
        for slope, name in zip(slopes, (TEMPERATURE, PRESSURE), strict=True):
            if deviation := getattr(self.tolerances, name):
                for gas, absorber in model.atmosphere.absorbers.items():
                    slope -= deviation * model.airmass * scales.get(gas, 1) * absorber.slopes[name]
        return model.change(np.array([t, p, t * t, t * p, p * p]))
