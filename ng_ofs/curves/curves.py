"""Curves at their own wavelengths, as they were read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ng_ofs.curves.units import to_fraction, to_nm
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import FileLayout
from ng_ofs.tables.blocks import as_slice
from ng_ofs.tables.reading import Content


@dataclass(frozen=True, eq=False)
class Axis:
    source: str  # the file, and the row or column that holds the axis
    nm: np.ndarray
    unit: str  # in the file
    place: Callable[[int], str] = str  # where a sample stands

    def check_covers(self, grid: Grid, what: str = "it", samples: np.ndarray | None = None) -> None:
        """Refuse an axis that does not cover the band, and give a note on a wide gap between its samples."""
        if not grid.covered_by(self.nm):
            raise InputError(
                f"{self.source}: read in {self.unit}, {what} spans {self.nm.min():.6g} to {self.nm.max():.6g} nm and "
                f"does not cover the band, {grid.first_nm:g} to {grid.last_nm:g} nm. "
                "Curves are never extrapolated: set [instrument] band_nm, or state --wavelength-unit or --period-nm."
            )
        order = np.argsort(self.nm) if samples is None else samples[np.argsort(self.nm[samples])]
        steps = np.diff(self.nm[order])
        inside = np.flatnonzero((self.nm[order][1:] > grid.first_nm) & (self.nm[order][:-1] < grid.last_nm))
        widest = inside[steps[inside].argmax()]
        if steps[widest] > max(8 * np.median(steps[inside]), 2 * grid.spacing_nm):
            notice(f"{self.place(order[widest])}: a gap of {steps[widest]:.3g} nm here is bridged by a straight line.")


def check_positive(source: str, values: np.ndarray, place: Callable[[int], str]) -> None:
    if len(values) < 2:
        raise InputError(f"{source}: a curve needs at least two wavelengths.")
    for index in np.flatnonzero(~((values > 1e-100) & (values < 1e100)))[:1].tolist():
        raise InputError(f"{place(index)}: a wavelength must be a number above 0, not {values[index]:g}.")


def sound_axis(source: str, values: np.ndarray, place: Callable[[int], str], unit: str, period: float | None) -> Axis:
    check_positive(source, values, place)
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        order = np.argsort(values, kind="stable")
        for repeat in np.flatnonzero(np.diff(values[order]) == 0)[:1]:
            first, again = order[repeat : repeat + 2].tolist()
            raise InputError(f"{place(again)}: the wavelength {values[again]:g} is repeated from {place(first)}.")
        index = int(np.argmax((steps > 0) != ((steps > 0).mean() > 0.5))) + 1
        notice(f"{place(index)}: the wavelengths are out of order here, and were sorted.")
    return Axis(source, to_nm(values, unit, period), unit, place)


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves on one axis. The values stay in their own units, so that those of a large file need no copy."""

    axis: Axis
    values: np.ndarray  # (curves, samples), NaN where there is no number
    units: np.ndarray  # for each curve
    labels: tuple[str, ...]
    place: Callable[[int, int | None], str] = lambda curve, sample: f"curve {curve}"  # or of one of its samples
    why_missing: Callable[[int, int], str] = lambda curve, sample: "the value is missing"

    def fractions(self, curves: np.ndarray, samples: np.ndarray | None = None) -> np.ndarray:
        """Return these curves as fractions, with shape (curves, samples). Do not change it: it may be a view."""
        values, units = self.values[as_slice(curves)], self.units[curves]
        values = values if samples is None else values[:, as_slice(samples)]
        for unit in set(units.tolist()) - {"fraction"}:
            values = values.copy()
            values[units == unit] = to_fraction(values[units == unit], unit)
        return values

    def batches(self) -> list[np.ndarray]:
        """Return the curves' indices in batches that are small enough to copy."""
        return np.array_split(np.arange(len(self.values)), min(len(self.values), 1 + self.values.size // 2_000_000))


def between_samples(at_nm: np.ndarray, rising_nm: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate linearly, with NaN beyond the ends. The ends tolerate the rounding of a change of unit."""
    inside = (at_nm > rising_nm[0] * (1 - 1e-9)) & (at_nm < rising_nm[-1] * (1 + 1e-9))
    return np.where(inside, np.interp(at_nm, rising_nm, values), np.nan)


@dataclass(frozen=True, eq=False)
class Reading:
    """A file's content, its complete layout, and the evidence for each key of the layout that was guessed."""

    content: Content
    layout: FileLayout
    evidence: dict[str, str]


@dataclass(frozen=True, eq=False)
class Collection:
    """All that a source holds, each curve still on its own axis."""

    name: str
    parts: list[Curves]
    left_out: tuple[tuple[str, str], ...] = ()  # place and reason
    files: list[Path] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    pattern: str | None = None  # by which the user chose among the files of a folder

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(label for part in self.parts for label in part.labels)

    @property
    def units(self) -> dict[str, str]:
        return {
            "wavelength": ", ".join(sorted({part.axis.unit for part in self.parts})),
            "transmission": ", ".join(sorted({unit for part in self.parts for unit in part.units.tolist()})),
        }

    def each_curve(self, step: int = 1) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the rising wavelengths in nm and the fractions of every `step`-th curve, without its gaps."""
        offset = 0
        for part in self.parts:
            order = np.argsort(part.axis.nm)
            for row in range(-offset % step, len(part.labels), step):
                values = part.fractions(np.array([row]), order)[0]
                valued = ~np.isnan(values)
                yield part.axis.nm[order[valued]], values[valued]
            offset += len(part.labels)
