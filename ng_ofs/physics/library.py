"""A library of filters, and the one-number descriptions of a filter that the paper uses."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ng_ofs.physics.grid import Grid

BASELINE_FILTERS = 160


@dataclass(frozen=True, eq=False)
class Library:
    """Transmission (filters, bins) on a grid, with the units it came in and the rows left out (place, reason)."""

    name: str
    grid: Grid
    transmission: np.ndarray
    labels: tuple[str, ...]
    units: dict[str, str] = field(default_factory=lambda: {"wavelength": "nm", "transmission": "fraction"})
    dropped: tuple[tuple[str, str], ...] = ()
    origins: tuple[int, ...] | None = None  # if it is a part of another library, its filters' indices there

    def __len__(self) -> int:
        return len(self.labels)

    def numbers(self, filters: np.ndarray) -> list[int]:
        """The indices by which users know these filters."""
        return [int(index) if self.origins is None else self.origins[index] for index in filters]

    def only(self, filters: np.ndarray) -> "Library":
        labels, origins = tuple(self.labels[index] for index in filters), tuple(self.numbers(filters))
        return replace(self, transmission=self.transmission[filters], labels=labels, origins=origins)

    @cached_property
    def index_of(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.labels)}

    @cached_property
    def sharpness(self) -> np.ndarray:
        """Σ f² |rfft(T)|² per filter: the number behind d2 and the baseline."""
        frequency = np.fft.rfftfreq(self.grid.bins)
        blocks = np.array_split(self.transmission, 1 + self.transmission.size // 1_000_000)
        return np.concatenate([np.abs(np.fft.rfft(block)) ** 2 @ frequency**2 for block in blocks])

    def line_overlap(self, optical_depth: np.ndarray) -> np.ndarray:
        """Σ a·T / Σ T per filter, with a the optical depth over its maximum: the number behind d1."""
        total = self.transmission.sum(axis=1)
        overlap = self.transmission @ (optical_depth / optical_depth.max())
        return np.divide(overlap, total, out=np.zeros_like(total), where=total > 0)

    def baseline(self, pixels: int) -> np.ndarray:
        """The sharpest 160 filters, or as many as there are filters and pixels, in library order."""
        return np.sort(np.argsort(-self.sharpness, kind="stable")[: min(BASELINE_FILTERS, pixels)])
