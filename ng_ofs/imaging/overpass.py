"""One instrument passes over one scene: from the ground and a plume to the signals of every cell."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import constants, ndimage

from ng_ofs.analysis.detection_limit import column_kg_per_m2_ppb
from ng_ofs.errors import InputError
from ng_ofs.imaging.cells import Cells
from ng_ofs.imaging.ground import GroundImage
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.haze import haze_light
from ng_ofs.physics.sources.pointing import StripSource
from ng_ofs.physics.sources.source import Scope
from ng_ofs.physics.sources.surface import SURFACE, Roughness, Tilt
from ng_ofs.physics.strips import Strips

_PATCH_M = 500  # ground of one spectrum, one height and one slope of reflectance; an assumption
_GROUND_AIR_K = 288
_MOST_MISSING = 0.01  # of a cell's light
_PLUME_TERMS, _PLUME_KNOTS = 3, 40


@dataclass(frozen=True, eq=False)
class Platform:
    """How the line of sight moves in one pass. Each pair is along and across track."""

    drift_m_per_s: np.ndarray  # (2,)
    times_s: np.ndarray  # from the time at which the detector's middle is over the image's first edge
    jitter_m: np.ndarray  # (2, times)

    @classmethod
    def drawn(
        cls, strips: Strips, drift_m_per_s: float, jitter_m: float, length_m: float, rng: np.random.Generator
    ) -> "Platform":
        instrument = strips.instrument
        step_s = instrument.ground_sample_along_m / instrument.ground_speed_m_per_s
        times_s = (
            np.arange(
                -instrument.pixels / 2 - 2, instrument.pixels / 2 + length_m / instrument.ground_sample_along_m + 3
            )
            * step_s
        )
        kept = np.exp(-step_s / strips.jitter_s)
        kicks = jitter_m * rng.standard_normal((2, len(times_s)))
        kicks[:, 1:] *= np.sqrt(1 - kept**2)
        walks = [list(itertools.accumulate(each, lambda last, kick: kept * last + kick)) for each in kicks.tolist()]
        return cls(drift_m_per_s * rng.standard_normal(2), times_s, np.array(walks))

    def mean_offsets_m(self, strips: Strips, along_m: np.ndarray) -> np.ndarray:
        """Return the offset (2, strips, cells) while each strip passes over the cells at these places.

        The drift counts from the time at which the detector's middle does. The rest of it only misplaces the map.
        """
        middle_s = strips.time_s[:, None] + along_m / strips.instrument.ground_speed_m_per_s
        half_s, step_s = strips.duration_s[:, None] / 2, self.times_s[1] - self.times_s[0]
        integrals = step_s * self.jitter_m.cumsum(axis=1)  # up to half a step after each time
        ends = [
            [np.interp(middle_s + sign * half_s, self.times_s + step_s / 2, each) for each in integrals]
            for sign in (1, -1)
        ]
        return np.subtract(ends[0], ends[1]) / (2 * half_s) + self.drift_m_per_s[:, None, None] * strips.time_s[:, None]


class Overpass:
    """What all passes of one design over one image share. `simulator` has the design's distinct filters."""

    def __init__(self, simulator: Simulator, ground: GroundImage) -> None:
        self.simulator = simulator
        self.ground = ground
        self._model = model = simulator.models[0]
        self._curves = np.array([position.transmission for position in simulator.library.positions])
        self._albedo = model.state[len(model.gases)]
        self.unit_signals = self._curves @ model.spectrum / self._albedo  # (positions, distinct filters), coadded
        grid, view_deg = simulator.library.grid, model.scene.view_zenith_deg
        self.cells = Cells.over(
            ground.reflectance.shape, ground.pixel_m, simulator.study.instrument, view_deg, grid.last_nm
        )
        instrument, across = simulator.study.instrument, self.cells.across
        columns = instrument.detector_columns
        offsets = (across.centres_m - across.centres_m.mean()) / across.sample_m
        self.columns = np.clip((columns - 1) / 2 + offsets, 0, columns - 1)  # of the detector, for each column of cells
        self._mixture = simulator.library.interpolation((2 * self.columns + 1) / columns - 1)
        self.column_signals = self._mixture @ self.unit_signals
        missing = np.isnan(ground.reflectance)
        self._reflectance = np.maximum(_filled(ground.reflectance, missing), 0)
        self.missing = self.cells.means(missing.astype(np.float32)) > _MOST_MISSING
        if np.count_nonzero(~self.missing) < self.missing.size / 20:
            raise InputError(f"Nearly every cell over {ground.name} has missing pixels. Choose another --window.")
        self.brightness = self.cells.means(self._reflectance)
        self._spline = self.cells.spline(self._reflectance)

    @cached_property
    def kg_per_m2_ppb(self) -> float:
        gas = self.simulator.target_gas
        if (mass := column_kg_per_m2_ppb(gas, self.simulator.atmosphere.surface_pressure_hpa)) is None:
            raise InputError(f"A plume needs the mass of {gas}, which does not follow from its name.")
        return mass

    def kg_per_m2_in(self, unit: str) -> float:
        """Return the column in kg/m² of 1 "kg/m2", "mol/m2", "ppb" of the whole column, or "ppm m" near the ground."""
        air_mol_per_m2 = 100 * self.simulator.atmosphere.surface_pressure_hpa / constants.g / 0.0289647
        kg_per_mol = self.kg_per_m2_ppb / (1e-9 * air_mol_per_m2)
        air_mol_per_m3 = 100 * self.simulator.atmosphere.surface_pressure_hpa / (constants.R * _GROUND_AIR_K)
        return {
            "kg/m2": 1,
            "mol/m2": kg_per_mol,
            "ppb": self.kg_per_m2_ppb,
            "ppm m": 1e-6 * air_mol_per_m3 * kg_per_mol,
        }[unit]

    @cached_property
    def _plume_depth(self) -> np.ndarray:
        """The slant optical depth (samples,) of 1 kg/m² near the ground, or at all heights if there are no layers."""
        gas = self.simulator.atmosphere.absorbers[self.simulator.target_gas]
        depth = gas.optical_depth if gas.layers is None else gas.layers.optical_depth[0]
        return self._model.airmass * depth / (self.kg_per_m2_ppb * self._model.forward.reference_ppb)

    def plume_signature(self) -> np.ndarray:
        """Return the relative change of each distinct filter's signal per kg/m² of a thin plume, in the mean field."""
        curves = self.simulator.library.transmission
        return curves @ self._model.change(-self._plume_depth) / (curves @ self._model.spectrum)

    def signals(
        self,
        allocation: FilterAllocation,
        column_kg_per_m2: np.ndarray | None,
        rng: np.random.Generator,
        platform: Platform | None = None,
    ) -> np.ndarray:
        """Return the measured electrons per read-out (along, across, picks), with NaN where the image has gaps.

        The instrument's errors are drawn once for the pass, the flat field for each column, and noise for each cell.
        """
        study, picks = self.simulator.study, allocation.filters
        strips, tolerances, instrument = Strips(allocation, study.instrument), study.tolerances, study.instrument
        length_m = self.cells.along.pixels * self.cells.along.pixel_m
        platform = platform or Platform.drawn(strips, tolerances.drift_m_per_s, tolerances.jitter_m, length_m, rng)
        seen = self._seen_reflectance(strips, platform, rng)
        if column_kg_per_m2 is not None and column_kg_per_m2.any():
            seen += self._absorbed(column_kg_per_m2)[..., picks]
        signals = seen * (self.column_signals * self._spectral_shapes(rng))[..., picks]
        if haze := self._model.scene.haze:
            signals += haze * (self._mixture @ (self._curves @ self._model.change(haze_light(self._model))))[:, picks]
        signals *= self._calibration(signals, picks, rng)
        signals *= 1 + tolerances.pixel_gain * rng.standard_normal((self.cells.shape[1], len(picks))) / np.sqrt(
            allocation.pixels
        )
        signals += np.sqrt(self._model.variance(signals) / allocation.pixels) * rng.standard_normal(signals.shape)
        signals[self.missing] = np.nan
        return np.minimum(signals / instrument.coadds, instrument.full_well_e)

    def _seen_reflectance(self, strips: Strips, platform: Platform, rng: np.random.Generator) -> np.ndarray:
        """Return the mean reflectance (along, across, picks) that each pick's strips see of a cell."""
        tolerances, allocation = self.simulator.study.tolerances, strips.allocation
        assert allocation.strips is not None
        height_m, spread = self._in_patches(rng.standard_normal((self._patches.max() + 1, 2))).transpose(2, 0, 1)
        slope_per_deg = tolerances.brdf_per_deg * rng.standard_normal() + tolerances.brdf_spread_per_deg * spread
        along_m, across_m = platform.mean_offsets_m(strips, self.cells.along.centres_m)[..., None]
        seen = np.zeros((len(allocation.filters), *self.cells.shape))
        for at, (pick, tangent, angle_deg) in enumerate(
            zip(allocation.strips, strips.tangent, strips.angle_deg, strict=True)
        ):
            reflectance = self.cells.shifted(
                self._spline, along_m[at] - tolerances.height_m * height_m * tangent, across_m[at]
            )
            seen[pick] += strips.rows[at] / allocation.pixels[pick] * reflectance * (1 + slope_per_deg * angle_deg)
        return np.maximum(seen.transpose(1, 2, 0), 0)

    def _absorbed(self, column_kg_per_m2: np.ndarray) -> np.ndarray:
        """Return the change of reflectance (along, across, distinct filters) that stands for the plume's absorption.

        It is taken pixel by pixel, since absorption saturates where a plume is dense. A few terms hold all filters.
        """
        low, high = min(column_kg_per_m2.min(), 0), column_kg_per_m2.max()
        knots = np.union1d(low * np.linspace(0, 1, 5), high * np.linspace(0, 1, _PLUME_KNOTS) ** 2)
        changes = self._model.change(np.expm1(-knots[:, None] * self._plume_depth)) @ np.concatenate(self._curves).T
        relative = changes / (self._albedo * self.unit_signals.ravel())
        over_knots, sizes, over_filters = np.linalg.svd(relative, full_matrices=False)
        inside, field, terms = column_kg_per_m2 != 0, np.zeros(column_kg_per_m2.shape, np.float32), []
        for term in (over_knots * sizes).T[:_PLUME_TERMS]:
            field[inside] = self._reflectance[inside] * np.interp(column_kg_per_m2[inside], knots, term)
            terms.append(self.cells.means(field))
        over_columns = self._mixture @ over_filters[:_PLUME_TERMS].reshape(-1, *self.unit_signals.shape)
        return np.einsum("trc,tcf->rcf", terms, over_columns)

    def _drawn(self, sources: list[str], draws: int, rng: np.random.Generator) -> np.ndarray:
        """Return the factors (draws, positions, distinct filters) of some sources. All positions get the same draws."""
        seed, scenes = rng.integers(2**63), zip(self.simulator.unknowns, self._curves, strict=False)
        drawn = [each.true_signals(curves, sources, draws, np.random.default_rng(seed)) for each, curves in scenes]
        return np.stack(drawn, axis=1) / (self._albedo * self.unit_signals)

    def _spectral_shapes(self, rng: np.random.Generator) -> np.ndarray:
        """Return the factors (along, across, distinct filters) by which the ground is not grey."""
        sources = [Roughness.name, Tilt.name, *[SURFACE] * (self._cube_shapes is None)]
        drawn = self._drawn(sources, self._patches.max() + 1, rng)
        shapes = np.zeros((*self.cells.shape, drawn.shape[-1]))
        for at, shares in enumerate(self._mixture.T):
            shapes += self._in_patches(drawn[:, at]) * shares[:, None]
        return shapes if self._cube_shapes is None else shapes * self._cube_shapes

    @cached_property
    def _cube_shapes(self) -> np.ndarray | None:
        """The same from a cube's own spectra, which a cubic spline takes to the filters' bins."""
        spectra, bands_nm = self.ground.spectra, self.ground.wavelength_nm
        if spectra is None or bands_nm is None:
            return None
        from scipy.interpolate import CubicSpline

        basis = CubicSpline(bands_nm, np.eye(len(bands_nm)))(self.simulator.library.grid.wavelength_nm).T
        bands = np.stack([self.cells.means(np.nan_to_num(band)) for band in spectra.transpose(2, 0, 1)], axis=-1)
        per_band = self._mixture @ np.einsum("bw,pfw->bpf", self._model.reflected(basis), self._curves)
        signals, means = np.einsum("rcb,bcf->rcf", bands, per_band), bands @ basis.mean(axis=1)[:, None]
        grey = means * self._albedo * self.column_signals
        return np.divide(signals, grey, out=np.ones(signals.shape), where=means > 1e-3)

    def _calibration(self, signals: np.ndarray, picks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the factors on the signals from one draw of every error that is constant within the scene."""
        unknowns, nominal = self.simulator.unknowns[0], self._albedo * self.unit_signals[0]
        constant = [
            one
            for one in unknowns.true
            if not (one.varying or one.scope is Scope.PIXEL or isinstance(one, StripSource))
        ]
        brightness, factors = signals.sum(axis=-1, keepdims=True) / nominal[picks].sum(), np.ones(signals.shape)
        for power in sorted({source.brightness_power for source in constant}):
            names = [source.name for source in constant if source.brightness_power == power]
            relative = self._mixture @ (self._drawn(names, 1, rng)[0] - 1)
            factors += relative[:, picks] * brightness ** (power - 1)
        return factors

    @cached_property
    def _patches(self) -> np.ndarray:
        """The number of each cell's patch of ground."""
        rows, columns = (
            np.arange(count) // max(round(_PATCH_M / size_m), 1)
            for count, size_m in zip(self.cells.shape, self.cells.size_m, strict=True)
        )
        return rows[:, None] * (columns[-1] + 1) + columns

    def _in_patches(self, values: np.ndarray) -> np.ndarray:
        return values[self._patches]


def _filled(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the image with each gap filled from its nearest pixel, so that gaps make no edges of their own."""
    if not missing.any():
        return image
    return image[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]
