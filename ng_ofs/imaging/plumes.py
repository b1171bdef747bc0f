"""Plumes as columns in kg/m² on a grid: a steady Gaussian one, and a turbulent one of meandering puffs.

Both follow parcels of equal mass from the source, so the mass is right however coarse the grid is.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse, special

GAUSSIAN, TURBULENT = "gaussian", "turbulent"
_LENGTH_M = 12_000  # where a plume has long been lost in the noise
_PARCELS_PER_M = 12
_SOURCE_M = 10
_GOLDEN = (math.sqrt(5) - 1) / 2
# The eddies' sizes, each of which moves the parcels by up to this share of the way flown, until they have outgrown it.
_EDDIES_M, _GUSTS = (100, 400, 1600, 6400), 0.1
_PUFF_SHARE = 0.45  # of a steady plume's width


@dataclass(frozen=True)
class Leak:
    """A point source. Positions and directions are (along track, across track)."""

    kg_per_h: float
    position_m: tuple[float, float]
    wind_m_per_s: float
    towards_deg: float  # where the wind blows, from the direction of flight towards rising columns


def width_m(downwind_m: np.ndarray) -> np.ndarray:
    """Return a steady plume's standard deviation across the wind: Briggs's for slightly unstable rural air."""
    return np.hypot(_SOURCE_M, 0.11 * downwind_m / np.sqrt(1 + 1e-4 * downwind_m))


def column_kg_per_m2(
    leak: Leak,
    shape: tuple[int, int],
    pixel_m: tuple[float, float],
    turbulence: np.random.Generator | None = None,
    length_m: float = _LENGTH_M,
) -> np.ndarray:
    """Return the plume on a grid. It is steady and Gaussian, or a snapshot of a turbulent one if given a generator."""
    count = round(_PARCELS_PER_M * length_m)
    age_m = (np.arange(count) + 0.5) * length_m / count  # the way that the mean wind has carried each parcel
    if turbulence is None:
        downwind_m, sideways_m = age_m, width_m(age_m) * special.ndtri((0.5 + _GOLDEN * np.arange(count)) % 1)
    else:
        downwind_m, sideways_m = _turbulent_offsets(age_m, turbulence)
        downwind_m += age_m
    cosine, sine = math.cos(math.radians(leak.towards_deg)), math.sin(math.radians(leak.towards_deg))
    rows = np.floor((leak.position_m[0] + downwind_m * cosine - sideways_m * sine) / pixel_m[0]).astype(int)
    columns = np.floor((leak.position_m[1] + downwind_m * sine + sideways_m * cosine) / pixel_m[1]).astype(int)
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    parcels = np.bincount(rows[inside] * shape[1] + columns[inside], minlength=shape[0] * shape[1]).reshape(shape)
    return parcels * (leak.kg_per_h / 3600 / leak.wind_m_per_s * length_m / count / (pixel_m[0] * pixel_m[1]))


def _turbulent_offsets(age_m: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each parcel's offset (2, parcels) from where the mean wind alone would have it.

    Parcels that left the source together met the same eddies, so the plume meanders, and bunches into puffs.
    """
    offsets_m = _PUFF_SHARE * width_m(age_m) * rng.standard_normal((2, len(age_m)))
    for eddy_m in _EDDIES_M:
        knots_m = np.arange(0, age_m[-1] + eddy_m, eddy_m / 8)
        gusts = (
            ndimage.gaussian_filter1d(rng.standard_normal((2, len(knots_m) + 32)), 4)[:, 16:-16] * (64 * np.pi) ** 0.25
        )
        reach_m = _GUSTS * age_m / np.sqrt(1 + age_m / (2 * eddy_m))
        offsets_m += reach_m * np.array([np.interp(age_m, knots_m, each) for each in gusts])
    return offsets_m


def on_image(
    field: np.ndarray, field_pixel_m: tuple[float, float] | None, shape: tuple[int, ...], pixel_m: tuple[float, float]
) -> np.ndarray:
    """Return a field on an image's grid, with their middles together and the field's mass kept where they overlap."""
    matrices = []
    for count, size_m, image_count, image_m in zip(field.shape, field_pixel_m or pixel_m, shape, pixel_m, strict=True):
        own, wanted = (
            (np.arange(count + 1) - count / 2) * size_m,
            (np.arange(image_count + 1) - image_count / 2) * image_m,
        )
        cuts = np.union1d(np.clip(own, wanted[0], wanted[-1]), np.clip(wanted, own[0], own[-1]))
        places = [np.searchsorted(edges, (cuts[1:] + cuts[:-1]) / 2) - 1 for edges in (wanted, own)]
        matrices.append(sparse.csr_array((np.diff(cuts) / image_m, places), (image_count, count)))
    return (matrices[1] @ (matrices[0] @ field).T).T
