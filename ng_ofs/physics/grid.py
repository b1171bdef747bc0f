"""The wavelength bins of a study, and averaging of curves onto them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ng_ofs.errors import InputError

PAPER_BAND_NM = (1625.0, 1670.0)
MAX_BINS = 100_000


@dataclass(frozen=True)
class Grid:
    """Evenly spaced bin centres from `first_nm` to `last_nm`, which share the band's width equally."""

    first_nm: float = PAPER_BAND_NM[0]
    last_nm: float = PAPER_BAND_NM[1]
    bins: int = 225

    @classmethod
    def over(cls, band_nm: tuple[float, float], bin_nm: float) -> "Grid":
        width = band_nm[1] - band_nm[0]
        if not 2 <= width / bin_nm <= MAX_BINS:
            raise InputError(
                f"[instrument] bin_nm must be from {width / MAX_BINS:g} to {width / 2:g} for a band of "
                f"{width:g} nm (2 to {MAX_BINS} bins), not {bin_nm:g}."
            )
        return cls(band_nm[0], band_nm[1], round(width / bin_nm))

    @cached_property
    def wavelength_nm(self) -> np.ndarray:
        return np.linspace(self.first_nm, self.last_nm, self.bins)

    @property
    def width_nm(self) -> float:
        return (self.last_nm - self.first_nm) / self.bins

    @property
    def spacing_nm(self) -> float:
        return (self.last_nm - self.first_nm) / (self.bins - 1)

    def covered_by(self, wavelength_nm: np.ndarray) -> bool:
        slack = self._slack_nm
        return bool(wavelength_nm.min() <= self.first_nm + slack and wavelength_nm.max() >= self.last_nm - slack)

    @property
    def _slack_nm(self) -> float:
        """Wavelengths this close are the same one, rounded on its way through a file."""
        return 0.03 * self.spacing_nm

    def averaging(self, wavelength_nm: np.ndarray) -> sparse.csr_array:
        """The (bins, samples) matrix that averages a sampled curve over each bin.

        The curve runs straight between its samples, which may come in any order and must cover the band.
        The outer half of an end bin counts only as far as there are samples. Samples that are the bin
        centres already are taken as they are, since averaging them again would blur them.
        """
        order = np.argsort(wavelength_nm)
        x, centres = wavelength_nm[order], self.wavelength_nm
        shape = (self.bins, x.size)
        start = np.searchsorted(x, self.first_nm - self._slack_nm)
        window = x[start : start + self.bins]
        if window.size == self.bins and np.abs(window - centres).max() <= self._slack_nm:
            return sparse.csr_array((np.ones(self.bins), (np.arange(self.bins), order[start:][: self.bins])), shape)
        half = self.spacing_nm / 2
        edges = np.clip(np.append(centres - half, self.last_nm + half), x[0], x[-1])
        # Between two cuts the curve is one straight line inside one bin, so its mean is its middle value.
        cuts = np.union1d(edges, x[(x > edges[0]) & (x < edges[-1])])
        row = np.searchsorted(edges, cuts[:-1], side="right") - 1
        left = np.searchsorted(x, cuts[:-1], side="right") - 1
        share = np.diff(cuts) / np.diff(edges)[row]
        along = ((cuts[:-1] + cuts[1:]) / 2 - x[left]) / (x[left + 1] - x[left])
        weights = np.concatenate([share * (1 - along), share * along])
        return sparse.csr_array((weights, (np.tile(row, 2), order[np.concatenate([left, left + 1])])), shape)
