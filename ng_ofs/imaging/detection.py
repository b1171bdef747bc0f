"""Finding a plume in a map at a stated rate of false alarms, and its flux by integrated mass."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, special

from ng_ofs.imaging.plumes import Leak, column_kg_per_m2
from ng_ofs.imaging.processing import GasMap

_KNOWN_WIND_DEG = (-30, -15, 0, 15, 30)  # about as well as a weather model knows the direction
_CLIP = 3.5  # standard deviations; one odd cell must not make a plume
_PATCH_M, _PATCH_CELLS, _PATCH_CLIP = 500, 10, 3.0  # nor must one field or roof whose spectrum looks like the gas
_SUBCELLS = 5
_OPENING, _NECK_CELLS = 0.25, 1.2  # the mask's half-width grows by this share of the way, from so many cells
# The scatter of the flux over turbulent plumes without noise (benchmarks/validation/overflight.py).
TURBULENCE_ERROR = 0.15


def plume_length_m(cell_m: tuple[float, float]) -> float:
    """Return the length of the plume that is looked for and weighed: four patches of ground, or 10 to 40 cells."""
    side_m = math.sqrt(cell_m[0] * cell_m[1])
    return min(max(4 * _PATCH_M, 10 * side_m), 40 * side_m)


@dataclass(frozen=True, eq=False)
class Detection:
    """The most plume-like place of a map."""

    score: float  # in standard deviations
    threshold: float
    cell: tuple[int, int]  # of the source
    towards_deg: float

    @property
    def detected(self) -> bool:
        return self.score > self.threshold


@dataclass(frozen=True, eq=False)
class Detector:
    """Correlates a map with a steady plume, from every cell and in several directions of the wind."""

    cell_m: tuple[float, float]
    wind_m_per_s: float
    towards_deg: float | None  # None if the direction is not known
    ppb_per_kg_m2: float  # how a plume's column shows in the retrieved gas

    @property
    def _side_m(self) -> float:
        return math.sqrt(self.cell_m[0] * self.cell_m[1])

    @property
    def _template_m(self) -> float:
        return plume_length_m(self.cell_m) + 3 * self._side_m

    @cached_property
    def _reach(self) -> tuple[int, int]:
        """How many cells a template spans on either side of its source."""
        along, across = (math.ceil(self._template_m / size_m) for size_m in self.cell_m)
        return along, across

    @cached_property
    def _directions(self) -> list[float]:
        return (
            list(range(0, 360, 15))
            if self.towards_deg is None
            else [self.towards_deg + turn for turn in _KNOWN_WIND_DEG]
        )

    @cached_property
    def _templates(self) -> np.ndarray:
        """Per direction, the enhancement in ppb of 1 kg/h from anywhere in the middle cell."""
        shape = (_SUBCELLS * (2 * self._reach[0] + 1), _SUBCELLS * (2 * self._reach[1] + 1))
        pixel_m = (self.cell_m[0] / _SUBCELLS, self.cell_m[1] / _SUBCELLS)
        middle_m, templates = (shape[0] * pixel_m[0] / 2, shape[1] * pixel_m[1] / 2), []
        for towards_deg in self._directions:
            leak = Leak(1, middle_m, self.wind_m_per_s, towards_deg)
            fine = column_kg_per_m2(leak, shape, pixel_m, length_m=self._template_m)
            fine = ndimage.uniform_filter(
                ndimage.uniform_filter(fine, _SUBCELLS), _SUBCELLS
            )  # the cell, and the source in it
            templates.append(self.ppb_per_kg_m2 * fine[_SUBCELLS // 2 :: _SUBCELLS, _SUBCELLS // 2 :: _SUBCELLS])
        return np.array(templates)

    def search(self, found: GasMap, false_alarm_rate: float) -> Detection:
        """Return the best place. Without a plume, it passes the threshold in at most this share of the passes."""
        weights, enhancement = found.usable / found.sigma_ppb**2, np.nan_to_num(found.enhancement_ppb)
        clipped = np.clip(enhancement, -_CLIP * found.sigma_ppb, _CLIP * found.sigma_ppb)
        clipped, least_width = self._without_patches(clipped, weights)
        support = np.maximum(self._correlated(weights, self._templates**2), 0)
        candidates = found.usable & (support > 0.02 * np.median(support[:, found.usable]))
        norm = np.sqrt(np.where(candidates, support, np.inf))
        scores = self._correlated(weights * clipped, self._templates) / norm
        # Errors that neighbours share widen the scores. The lower half shows by how much, since no plume lies there.
        middle = np.median(scores[candidates])
        lower = scores[candidates & (scores <= middle)] - middle
        scores = (scores - middle) / max(np.sqrt(np.mean(lower**2)), least_width)
        places = np.count_nonzero(found.usable) * len(self._directions) / 2.5  # near directions score alike
        threshold, best = -special.ndtri(false_alarm_rate / places), scores.max()
        # Clipping flattens a strong plume, so the source is where the map as it is fits best.
        fits = np.where(
            scores >= min(best, threshold), self._correlated(weights * enhancement, self._templates) / norm, -np.inf
        )
        direction, row, column = np.unravel_index(fits.argmax(), fits.shape)
        return Detection(float(best), float(threshold), (int(row), int(column)), self._directions[direction])

    def _without_patches(self, enhancement: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the map with less of what a whole patch of ground shares, and the least share of noise that is left.

        The more the patches differ, the more of their means is taken off. Odd ones are then scaled down to _PATCH_CLIP.
        """
        box = [min(max(round(_PATCH_M / size_m), 1), _PATCH_CELLS) for size_m in self.cell_m]
        back = [size % 2 - 1 for size in box]  # a box of even size is off centre, so the way back is its mirror image
        support = np.maximum(ndimage.uniform_filter(weights, box, mode="constant"), 1e-9 * weights.max())
        means = ndimage.uniform_filter(weights * enhancement, box, mode="constant") / support
        scores = np.abs(means) * np.sqrt(math.prod(box) * support)
        spread = max(1.4826 * float(np.median(scores[weights > 0])), 1)
        shared = (1 - spread**-2) * ndimage.uniform_filter(means, box, origin=back)
        worst = ndimage.maximum_filter(scores, box, origin=back) / spread
        return (enhancement - shared) / np.maximum(worst / _PATCH_CLIP, 1), 1 / spread

    def mask(self, detection: Detection, shape: tuple[int, ...], length_m: float | None = None) -> np.ndarray:
        """Return the wedge downwind of the source. It does not follow the noise, which would bias the mass upwards."""
        along_m, across_m = (
            (places - at) * size_m
            for places, at, size_m in zip(np.indices(shape), detection.cell, self.cell_m, strict=True)
        )
        cosine, sine = math.cos(math.radians(detection.towards_deg)), math.sin(math.radians(detection.towards_deg))
        downwind, sideways = (
            (along_m * cosine + across_m * sine) / self._side_m,
            (across_m * cosine - along_m * sine) / self._side_m,
        )
        return (
            (downwind > -_NECK_CELLS)
            & (downwind * self._side_m <= (length_m or plume_length_m(self.cell_m)))
            & (np.abs(sideways) <= _NECK_CELLS + _OPENING * np.maximum(downwind, 0))
        )

    def flux_kg_per_h(self, found: GasMap, detection: Detection) -> tuple[float, float]:
        """Return the flux and its standard deviation, from noise and turbulence but not from the wind's speed.

        The flux is U_eff · IME / √area (Varon et al. 2018), where IME is the mass in the mask. U_eff belongs to the
        mask and the cells, so it is calibrated for just these usable cells, on the steady plume.
        """
        mask = self.mask(detection, found.usable.shape) & found.usable
        canvas = np.zeros((mask.shape[0] + 2 * self._reach[0], mask.shape[1] + 2 * self._reach[1]))
        template, (row, column) = self._templates[self._directions.index(detection.towards_deg)], detection.cell
        canvas[row : row + template.shape[0], column : column + template.shape[1]] = template
        per_kg_h = canvas[self._reach[0] : -self._reach[0], self._reach[1] : -self._reach[1]][mask].sum()
        flux, noise = (
            found.enhancement_ppb[mask].sum() / per_kg_h,
            np.sqrt((found.sigma_ppb[mask] ** 2).sum()) / per_kg_h,
        )
        return float(flux), math.hypot(noise, TURBULENCE_ERROR * flux)

    def _correlated(self, values: np.ndarray, templates: np.ndarray) -> np.ndarray:
        """Return the sums (directions, along, across) of `values` times each template, with its source in each cell."""
        size = [
            fft.next_fast_len(count + 2 * reach, True) for count, reach in zip(values.shape, self._reach, strict=True)
        ]
        full = fft.irfft2(fft.rfft2(values, size) * fft.rfft2(templates[:, ::-1, ::-1], size), size)
        return full[:, self._reach[0] :, self._reach[1] :][:, : values.shape[0], : values.shape[1]]
