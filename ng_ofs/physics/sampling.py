"""The wavelengths at which light is followed, and its way onto the bins of the filter curves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ng_ofs.physics.grid import Grid


@dataclass(frozen=True, eq=False)
class Sampling:
    """Either the bins themselves, or, line by line, the rising wavelengths `fine_nm` from end to end of the band.

    A curve is linear between its bins, so the signal behind it is curve · (H · light), where H holds one hat
    function for each bin. Fine light therefore costs nothing per filter.
    """

    grid: Grid
    fine_nm: np.ndarray | None = None

    @classmethod
    def line_by_line(cls, grid: Grid, table_nm: np.ndarray) -> "Sampling":
        """The table's own wavelengths in the band, and more wherever they lie over half a bin apart."""
        inside = table_nm[(table_nm > grid.first_nm) & (table_nm < grid.last_nm)]
        knots = np.union1d(inside, [grid.first_nm, grid.last_nm])
        parts = np.ceil(2 * np.diff(knots) / grid.spacing_nm).astype(int)
        positions = np.append(0, parts.cumsum())
        return cls(grid, np.interp(np.arange(positions[-1] + 1), positions, knots))

    @property
    def wavelength_nm(self) -> np.ndarray:
        return self.grid.wavelength_nm if self.fine_nm is None else self.fine_nm

    def across(self, start: float, end: float) -> np.ndarray:
        """A straight line (samples,) with these values at the ends of the band."""
        if self.fine_nm is None:
            return np.linspace(start, end, self.grid.bins)
        return np.interp(self.fine_nm, [self.grid.first_nm, self.grid.last_nm], [start, end])

    @cached_property
    def width_nm(self) -> np.ndarray | float:
        """How much of the band each sample stands for."""
        if self.fine_nm is None:
            return self.grid.width_nm
        return np.convolve(np.diff(self.fine_nm), [0.5, 0.5])

    @cached_property
    def hats(self) -> sparse.csr_array:
        """H (bins, samples)."""
        return interpolation(self.grid.wavelength_nm, self.wavelength_nm).T.tocsr()

    def to_bins(self, light: np.ndarray) -> np.ndarray:
        """Light (samples,) or (rows, samples), shared out among the bins."""
        return light if self.fine_nm is None else np.ascontiguousarray((self.hats @ light.T).T)

    def bin_means(self, values: np.ndarray) -> np.ndarray:
        """The mean around each bin of a quantity (samples,)."""
        if self.fine_nm is None:
            return values
        return self.to_bins(values * self.width_nm) / (self.hats @ self.width_nm)

    def weighted_onto_bins(self, curves: np.ndarray, light: np.ndarray) -> np.ndarray:
        """`to_bins` of `light` (samples,) times each of `curves` (rows, bins), without taking those to the samples."""
        if self.fine_nm is None:
            return curves * light
        return np.ascontiguousarray((self.hats.multiply(light) @ self.hats.T @ curves.T).T)


def interpolation(known_nm: np.ndarray, wanted_nm: np.ndarray) -> sparse.csr_array:
    """The (wanted, known) matrix that joins samples, which may come in any order, by straight lines."""
    order = np.argsort(known_nm)
    place = np.interp(wanted_nm, known_nm[order], np.arange(len(order)))
    left = np.minimum(place.astype(int), len(order) - 2)
    weights = np.concatenate([left + 1 - place, place - left])
    rows, columns = np.tile(np.arange(len(place)), 2), order[np.concatenate([left, left + 1])]
    return sparse.csr_array((weights, (rows, columns)), (len(place), len(order)))
