"""How the cone of light tilts over the detector.

A film's transmission of unpolarized light depends on a ray only through sin² of its angle. So a stack is solved for
a few such values, and its curve in any tilted cone is a weighted sum of those solutions.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ng_ofs.errors import InputError
from ng_ofs.optics.cone import Cone, gauss_nodes
from ng_ofs.optics.sampling import Resolution, resolution
from ng_ofs.optics.stacks import Stack

STEEPEST_DEG = 70
_MOST_POSITIONS, _MOST_RAYS = 24, 61

# Stretches of rows, each as its two ends from 0 at the detector's first row to 1 at its last.
Rows = tuple[tuple[float, float], ...]
ALL_ROWS: Rows = ((0.0, 1.0),)


@dataclass(frozen=True)
class Field:
    """The angles between the cone's axis and the filters' normal. Across track they are symmetric about the middle."""

    cone: Cone
    along_deg: tuple[float, float]  # at the first and at the last row
    across_deg: float  # at the outermost columns

    def __post_init__(self) -> None:
        given = (*self.along_deg, self.across_deg)
        if (steepest := max(*map(abs, given), math.degrees(self._angles[1]))) > STEEPEST_DEG:
            raise InputError(
                f"With this tilt_deg, chief_ray and cone, light meets the filters at up to {steepest:.0f}°. The "
                f"solver's range ends at {STEEPEST_DEG}°."
            )

    @cached_property
    def _tilts(self) -> tuple[float, float]:
        """The smallest and the largest tilt of the cone's axis, in radians."""
        sizes = np.abs(self.along_deg)
        nearest_deg = sizes.min() if self.along_deg[0] * self.along_deg[1] > 0 else 0
        return float(_tilt(nearest_deg, 0)), float(_tilt(sizes.max(), self.across_deg))

    @property
    def _angles(self) -> tuple[float, float]:
        """The same of any ray."""
        half = math.asin(self.cone.sine)
        return max(self._tilts[0] - half, 0), self._tilts[1] + half

    @cached_property
    def _squares(self) -> tuple[float, float]:
        """The middle and the half-width of the range of sin²."""
        low, high = np.sin(self._angles) ** 2
        return (low + high) / 2, (high - low) / 2

    def resolution(self, stacks: Sequence[Stack], band_nm: tuple[float, float]) -> Resolution:
        """Return what the stacks need. Interpolating over the rays takes twice as many as integrating would."""
        upright, half_width = resolution(stacks, band_nm, self.cone), self._squares[1]
        if half_width < 1e-14:
            return replace(upright, rays=1)
        rays = 2 * resolution(stacks, band_nm, Cone(math.sqrt(2 * half_width))).rays + 1
        if rays > _MOST_RAYS:
            raise InputError(
                f"Light meets the filters at up to {math.degrees(self._angles[1]):.0f}°, which sweeps over more of "
                "their fringes than the solver's range holds. Lower tilt_deg or chief_ray, or use thinner layers."
            )
        across = math.sin(math.radians(self.across_deg)) ** 2 / (2 * half_width)
        return replace(upright, rays=rays, positions=1 + math.ceil(1.5 * rays * across))

    def positions(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return places across track, from 0 in the middle to 1 at the edge, and their shares of the field."""
        count = min(count, _MOST_POSITIONS) if self.across_deg else 1
        nodes, weights = gauss_nodes(2 * count)
        return nodes[count:], weights[count:]

    def sines(self, rays: int) -> np.ndarray:
        """Return the sines of the rays for which stacks are solved."""
        return np.sqrt(self._squares[0] + self._squares[1] * gauss_nodes(rays)[0])

    def weights(self, rays: int, across: float, rows: Rows = ALL_ROWS) -> np.ndarray:
        """Return what each of the `sines` adds to the mean curve of these rows, at one place across track."""
        if rays == 1:
            return np.ones(1)
        (nodes, shares), ends = gauss_nodes(rays), np.array(rows)
        places = (ends[:, :1] + np.diff(ends) * (nodes + 1) / 2).ravel()
        tilts = _tilt(np.interp(places, [0, 1], self.along_deg), across * self.across_deg)
        (low, high), light = np.square(self._tilts), (np.diff(ends) * shares).ravel()
        scaled = 2 * (tilts**2 - low) / (high - low) - 1 if high > low else np.zeros(len(tilts))
        return light @ legendre.legvander(scaled, rays + 1) @ _weight_series(self, rays) / light.sum()


@functools.lru_cache(maxsize=32)
def _weight_series(field: Field, rays: int) -> np.ndarray:
    """Return the rays' weights in one tilted cone, as a Legendre series (terms, rays) in the square of the tilt."""
    (low, high), (middle, half_width), count = np.square(field._tilts), field._squares, 3 * rays // 5 + 2
    (sines, ring_shares), turns = field.cone.rings(count), np.cos(np.pi * (np.arange(count) + 0.5) / count)
    moments = []
    for tilt in np.sqrt(low + (high - low) * (gauss_nodes(rays + 2)[0] + 1) / 2):
        cosines = np.sqrt(1 - sines[:, None] ** 2) * np.cos(tilt) + sines[:, None] * np.sin(tilt) * turns
        moments.append(ring_shares @ legendre.legvander((1 - cosines**2 - middle) / half_width, rays - 1).mean(axis=1))
    return _series(rays + 2) @ np.array(moments) @ _series(rays)


def _series(count: int) -> np.ndarray:
    """Return the matrix that turns values at so many Gauss nodes into the terms of their Legendre series."""
    nodes, shares = gauss_nodes(count)
    return (np.arange(count)[:, None] + 0.5) * legendre.legvander(nodes, count - 1).T * shares


def _tilt(along_deg: np.ndarray | float, across_deg: float) -> np.ndarray:
    return np.arctan(np.hypot(np.tan(np.radians(along_deg)), math.tan(math.radians(across_deg))))
