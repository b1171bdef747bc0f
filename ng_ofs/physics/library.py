"""A library of filters, and the one-number descriptions of a filter that the paper uses."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ng_ofs.physics.grid import Grid

BASELINE_FILTERS = 160


class Position(NamedTuple):
    """The filters as one column of the detector has them."""

    across: float  # from 0 in the detector's middle to 1 at either edge
    share: float  # of the field that it stands for
    transmission: np.ndarray
    per_kelvin: np.ndarray | None = None  # the change of the transmission, if the stacks are known

    def only(self, filters: np.ndarray) -> "Position":
        per_kelvin = None if self.per_kelvin is None else self.per_kelvin[filters]
        return self._replace(transmission=self.transmission[filters], per_kelvin=per_kelvin)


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
    solved: tuple[Position, ...] = ()  # if it has more than `transmission`, which is then their mean

    def __len__(self) -> int:
        return len(self.labels)

    def numbers(self, filters: np.ndarray) -> list[int]:
        """The indices by which users know these filters."""
        return [int(index) if self.origins is None else self.origins[index] for index in filters]

    def only(self, filters: np.ndarray) -> "Library":
        labels, origins = tuple(self.labels[index] for index in filters), tuple(self.numbers(filters))
        solved = tuple(each.only(filters) for each in self.solved)
        return replace(self, transmission=self.transmission[filters], labels=labels, origins=origins, solved=solved)

    @property
    def positions(self) -> tuple[Position, ...]:
        return self.solved or (Position(0, 1, self.transmission),)

    def interpolation(self, across: np.ndarray) -> np.ndarray:
        """Return how much (places, positions) of each position's curves makes those at these places."""
        nodes = np.array([each.across for each in self.positions])
        own, wanted = (np.polynomial.chebyshev.chebvander(2 * each**2 - 1, len(nodes) - 1) for each in (nodes, across))
        return np.linalg.solve(own.T, wanted.T).T

    def averaged(self) -> "Library":
        """Return the library with the field's mean curves in every column."""
        if len(self.solved) < 2:
            return self
        slopes = [each.share * each.per_kelvin for each in self.solved if each.per_kelvin is not None]
        return replace(self, solved=(Position(0, 1, self.transmission, np.sum(slopes, axis=0) if slopes else None),))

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
