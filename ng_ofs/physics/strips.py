"""Where the filters lie on the detector, and so when and at which angle each sees a point on the ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.allocation import FilterAllocation, even_pixels
from ng_ofs.settings import MISSION, PRESETS, Instrument


def check_strips(instrument: Instrument, picks: int) -> None:
    count, order = instrument.strip_count(picks), instrument.strip_order
    if order and set(order) != set(range(picks)):
        raise InputError(
            f"[instrument] strip_order must name each of the {picks} picks, as 0 to {picks - 1}, and no other."
        )
    if count < picks:
        raise InputError(
            f"[instrument] strips is {count}, which is fewer than the {picks} filters. Each needs a strip."
        )
    if (instrument.guard_rows or count > picks) and instrument.usable_rows(picks) < count:
        raise InputError(
            f"{count} strips with {instrument.guard_rows} guard rows each need {count * (instrument.guard_rows + 1)} "
            f"rows, but [instrument] pixels is {instrument.pixels}. Lower strips or guard_rows."
        )


@dataclass(frozen=True, eq=False)
class Strips:
    """The strips of an allocation, from the first row on. A pick's rows are shared evenly among its strips."""

    allocation: FilterAllocation
    instrument: Instrument
    places: np.ndarray | None = None  # for a library of variants: the distinct filter that each would replace

    @cached_property
    def rows(self) -> np.ndarray:
        """The rows of each strip that count."""
        order = self.allocation.strips
        assert order is not None
        rows = np.zeros(len(order), dtype=int)
        for pick, pixels in enumerate(self.allocation.pixels.tolist()):
            rows[order == pick] = even_pixels(int(np.count_nonzero(order == pick)), int(pixels))
        return rows

    @cached_property
    def first_rows(self) -> np.ndarray:
        """The first row of each strip that counts. Half of the guard rows lie on either side."""
        heights = self.rows + self.instrument.guard_rows
        return heights.cumsum() - heights + self.instrument.guard_rows // 2

    @cached_property
    def ahead_m(self) -> np.ndarray:
        """How far ahead of the detector's middle each strip looks. The first row sees a point first."""
        middle = self.first_rows + self.rows / 2
        return (self.instrument.pixels / 2 - middle) * self.instrument.ground_sample_along_m

    @property
    def time_s(self) -> np.ndarray:
        """When each strip sees a point, from the time at which the detector's middle does."""
        return -self.ahead_m / self.instrument.ground_speed_m_per_s

    @property
    def duration_s(self) -> np.ndarray:
        return self.rows * self.instrument.ground_sample_along_m / self.instrument.ground_speed_m_per_s

    @property
    def tangent(self) -> np.ndarray:
        """Of each strip's view angle along track."""
        return self.ahead_m / (1e3 * self.instrument.altitude_km)

    @property
    def angle_deg(self) -> np.ndarray:
        return np.degrees(np.arctan(self.tangent))

    @property
    def jitter_s(self) -> float:
        return self.instrument.jitter_s or PRESETS[MISSION]["instrument"]["jitter_s"]

    @cached_property
    def shares(self) -> np.ndarray:
        """The matrix (distinct filters, strips) that averages a quantity over each filter's rows."""
        filters, pixels = self.allocation.merged()
        return (filters[:, None] == self.allocation.filters[self.allocation.strips]) * self.rows / pixels[:, None]

    def jitter_correlation(self) -> np.ndarray:
        """Return the covariance (strips, strips) of the strips' means of a jitter that has the variance 1."""
        middle, length = self.time_s / self.jitter_s, self.duration_s / self.jitter_s
        gap = np.maximum(np.abs(middle[:, None] - middle) - (length[:, None] + length) / 2, 0)
        mean = -np.expm1(-length) / length  # of exp(−t) over a strip
        covariance = np.exp(-gap) * np.outer(mean, mean)
        np.fill_diagonal(covariance, np.where(length > 1e-6, 2 * (1 - mean) / length, 1))
        return covariance
