"""How the cone of light tilts over the detector.

A film's transmission of unpolarized light depends on a ray only through sin² of its angle. So a stack is solved for
a few such values, and its curve in any tilted cone is a weighted sum of those solutions.
"""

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
_MOST_POSITIONS = 24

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
    def _angles(self) -> tuple[float, float]:
        """The smallest and the largest angle of any ray."""
        sizes, half = np.abs(self.along_deg), math.asin(self.cone.sine)
        nearest = _tilt(sizes.min() if self.along_deg[0] * self.along_deg[1] > 0 else 0, 0)
        return max(float(nearest) - half, 0), float(_tilt(sizes.max(), self.across_deg)) + half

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
        tilts = _tilt(np.interp(places, [0, 1], self.along_deg), across * self.across_deg)[:, None, None]
        sines, ring_shares = self.cone.rings(rays)
        turns = np.cos(np.pi * (np.arange(rays + 1) + 0.5) / (rays + 1))
        cosines = np.sqrt(1 - sines[:, None] ** 2) * np.cos(tilts) + sines[:, None] * np.sin(tilts) * turns
        light = np.outer((np.diff(ends) * shares).ravel(), ring_shares)[..., None] * np.ones(rays + 1)
        scaled = (1 - cosines.ravel() ** 2 - self._squares[0]) / self._squares[1]
        moments = np.zeros(rays)
        for start in range(0, len(scaled), 2**14):
            part = slice(start, start + 2**14)
            moments += light.ravel()[part] @ legendre.legvander(scaled[part], rays - 1)
        return shares * (legendre.legvander(nodes, rays - 1) @ (moments / light.sum() * (np.arange(rays) + 0.5)))


def _tilt(along_deg: np.ndarray | float, across_deg: float) -> np.ndarray:
    return np.arctan(np.hypot(np.tan(np.radians(along_deg)), math.tan(math.radians(across_deg))))
