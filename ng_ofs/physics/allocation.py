"""Which filters sit on the detector, and over how many pixels."""

from dataclasses import dataclass

import numpy as np

from ng_ofs.errors import InputError


def even_pixels(picks: int, pixels: int) -> np.ndarray:
    """Shares of the detector; the first `pixels mod picks` get one pixel more."""
    if picks > pixels:
        raise InputError(f"{picks} filters do not fit on {pixels} pixels ([instrument] pixels).")
    return pixels // picks + (np.arange(picks) < pixels % picks)


@dataclass(frozen=True, eq=False)
class FilterAllocation:
    filters: np.ndarray  # (picks,) library indices, which may repeat
    pixels: np.ndarray  # (picks,) rows of the detector, without guard rows
    strips: np.ndarray | None = None  # from the first row on, each strip's place in `filters`, once they are ordered

    @classmethod
    def even(cls, filters: np.ndarray, pixels: int) -> "FilterAllocation":
        return cls(filters, even_pixels(len(filters), pixels))

    @classmethod
    def ordered(cls, filters: np.ndarray, pixels: np.ndarray) -> "FilterAllocation":
        """By index, but those with more pixels come first, as in an even allocation."""
        order = np.lexsort((filters, -pixels))
        return cls(filters[order], pixels[order])

    def merged(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct filters and their pixels. A repeated pick is one filter over more pixels."""
        totals = dict.fromkeys(sorted(self.filters.tolist()), 0.0)  # several times faster than np.unique
        for index, pixels in zip(self.filters.tolist(), self.pixels.tolist(), strict=True):
            totals[index] += pixels
        return np.array(list(totals), dtype=int), np.array(list(totals.values()))

    def compacted(self) -> tuple[np.ndarray, "FilterAllocation"]:
        """The distinct filters as they first appear, and the same allocation in a library of only those."""
        place = {index: place for place, index in enumerate(dict.fromkeys(self.filters.tolist()))}
        return np.array(list(place)), FilterAllocation(
            np.array([place[index] for index in self.filters.tolist()]), self.pixels
        )

    def resized(self, pixels: int) -> "FilterAllocation":
        """The same picks on another number of pixels: even if they were, and else in the same proportions."""
        if pixels == self.pixels.sum():
            return self
        if np.ptp(self.pixels) <= 1:
            return FilterAllocation.even(self.filters, pixels)
        ends = np.round((pixels - len(self.filters)) * self.pixels.cumsum() / self.pixels.sum()).astype(int)
        return FilterAllocation(self.filters, 1 + np.diff(ends, prepend=0))

    def without(self, index: int) -> "FilterAllocation":
        """The allocation after the loss of one filter, whose pixels are lost with it."""
        keep = self.filters != index
        return FilterAllocation(self.filters[keep], self.pixels[keep])
