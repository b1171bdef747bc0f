"""Curves as they were read, over their own range and whether or not that covers the band."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.curves.curves import Collection, Curves, between_samples
from ng_ofs.curves.resampling import on_grid, out_of_range
from ng_ofs.curves.units import HIGHEST, LOWEST
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.text import check_count


@dataclass(frozen=True, eq=False)
class Survey:
    collection: Collection
    grid: Grid
    ground: bool = False

    @property
    def quantity(self) -> str:
        return "reflectance" if self.ground else "transmission"

    @property
    def members(self) -> str:
        return "spectra" if self.ground else "filters"

    @cached_property
    def ranges_nm(self) -> np.ndarray:
        """Each curve's first and last wavelength with a value, with shape (curves, 2)."""
        ranges = []
        for part, rows in self._batches():
            valued = ~np.isnan(part.values[rows])
            nm = np.broadcast_to(part.axis.nm, valued.shape)
            ranges.append([nm.min(axis=1, where=valued, initial=np.inf), nm.max(axis=1, where=valued, initial=0)])
        return np.concatenate(ranges, axis=1).T

    @property
    def range_nm(self) -> tuple[float, float]:
        return float(self.ranges_nm[:, 0].min()), float(self.ranges_nm[:, 1].max())

    @cached_property
    def covers(self) -> np.ndarray:
        """Whether each curve reaches over the band."""
        ranges, inverse = np.unique(self.ranges_nm, axis=0, return_inverse=True)
        return np.array([self.grid.covered_by(ends) for ends in ranges])[inverse.ravel()]

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest fraction."""
        batches = (part.fractions(rows) for part, rows in self._batches())
        ends = [(np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)) for values in batches]
        return float(np.nanmin(ends)), float(np.nanmax(ends))

    def _batches(self) -> list[tuple[Curves, np.ndarray]]:
        return [(part, rows) for part in self.collection.parts for rows in part.batches()]

    def transmission_at(self, wavelength_nm: np.ndarray, step: int = 1) -> np.ndarray:
        """Interpolate the curves linearly, with shape (curves, wavelengths) and NaN beyond a curve's range."""
        return np.array([between_samples(wavelength_nm, *curve) for curve in self.collection.each_curve(step)])

    def check(self) -> None:
        """Refuse what a study would refuse, except a range that misses the band."""
        parts = self.collection.parts
        check_count(f"{self.collection.name} on the grid", len(self.covers) * self.grid.bins)
        covering = [each.all() for each in np.split(self.covers, np.cumsum([len(part.labels) for part in parts])[:-1])]
        if self.collection.readings:  # the named libraries have rules of their own
            on_grid([part for part, covers in zip(parts, covering, strict=True) if covers], self.grid, self.ground)
        # Without a band to go by, the noisy ends of a measurement may leave the range, but most of it must not.
        for part in (part for part, covers in zip(parts, covering, strict=True) if not covers):
            for rows in part.batches():
                values = part.fractions(rows)
                outside = (values < LOWEST) | (values > HIGHEST)
                for row in np.flatnonzero(4 * outside.sum(axis=1) > np.count_nonzero(~np.isnan(values), axis=1))[:1]:
                    raise out_of_range(part, int(rows[row]), int(outside[row].argmax()), self.ground)
