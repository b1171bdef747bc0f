"""Filter curves as they were read, and their way onto the grid."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.files.curves.axis import Axis
from ng_ofs.files.curves.units import titled_units
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data
from ng_ofs.tables.text import check_count

# Measurement noise may take a transmission this far outside 0 to 1.
LOWEST, HIGHEST = -0.05, 1.1


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves on one axis, in the units of their source."""

    source: str
    axis: Axis
    values: np.ndarray  # (filters, samples)
    labels: list[str]
    units: list[str | None]  # per filter, where its header names one
    place: Callable[[int, int | None], str]  # of a filter, or of one of its samples
    titles: list[str] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)
    percent_signs: frozenset[int] = frozenset()  # filters whose cells carried a % and are fractions by now


@dataclass(frozen=True, eq=False)
class Resampled:
    """Curves as fractions on the grid, and how they were read."""

    transmission: np.ndarray
    axis_unit: str
    value_units: set[str]
    assumed_axis: bool
    assumed_values: str | None
    outside: list[str]  # places of values slightly outside 0 to 1


def resample(curves: Curves, grid: Grid, data: Data) -> Resampled:
    check_count(f"{curves.source} on the grid", len(curves.labels) * grid.bins)
    curves.axis.check()
    titled_axis, titled_values = titled_units(curves.titles)
    unit, assumed_axis = curves.axis.unit(grid, data.wavelength_unit)
    if assumed_axis and titled_axis:
        unit, assumed_axis = titled_axis, False
    averaging = grid.averaging(curves.axis.in_nm(unit, grid))
    used = np.unique(averaging.indices)  # the noisy ends of a measurement do not matter outside the band
    averaging = averaging[:, used]
    blocks = np.array_split(np.arange(len(curves.labels)), 1 + curves.values.size // 2_000_000)
    blocks = [block for block in blocks if block.size]
    peaks = np.concatenate([curves.values[np.ix_(block, used)].max(axis=1) for block in blocks])
    units, assumed = _value_units(curves, peaks, data.transmission_unit, titled_values)

    transmission, outside = np.empty((len(curves.labels), grid.bins)), []
    for block in blocks:
        values = curves.values[np.ix_(block, used)]
        values[units[block] == "percent"] /= 100
        values[units[block] == "od"] = 10 ** -np.maximum(values[units[block] == "od"], -10)
        excess = np.maximum((values - 1) / (HIGHEST - 1), values / LOWEST)
        for row in np.flatnonzero(excess.max(axis=1) > 1e-9).tolist():
            index, sample = int(block[row]), int(used[excess[row].argmax()])
            if excess[row].max() > 1 + 1e-9:
                raise InputError(
                    f"{curves.place(index, sample)}: {curves.values[index, sample]:g}, read as {units[index]}, is a "
                    f"transmission outside {LOWEST} to {HIGHEST}. Mend the value, or give --transmission-unit."
                )
            outside.append(curves.place(index, sample))
        transmission[block] = (averaging @ values.T).T
    return Resampled(transmission, unit, set(units.tolist()), assumed_axis, assumed, outside)


def _value_units(
    curves: Curves, peaks: np.ndarray, stated: str | None, titled: str | None
) -> tuple[np.ndarray, str | None]:
    """Each filter's unit, and the unit that had to be assumed for some, if any."""
    units = np.array([stated or unit or titled or "" for unit in curves.units], dtype="U8")
    units[list(curves.percent_signs)] = "fraction"
    percent, unknown = units == "percent", units == ""
    if not stated and percent.any() and peaks[percent].max() <= HIGHEST and len(units) > 1:
        raise InputError(
            f"{curves.source}: the header says per cent, but no value exceeds {peaks[percent].max():.3g}, as if "
            "they were fractions. Say which with --transmission-unit."
        )
    if not unknown.any():
        return units, None
    # One stray value must not rescale a whole table, so per cent needs many values above 1.
    sample = curves.values[np.flatnonzero(unknown)[:1000]]
    above = (sample > HIGHEST).sum(axis=1)
    assumed = "percent" if (above > 1).mean() >= 0.5 and sample.max() > 10 else "fraction"
    units[unknown] = assumed
    if assumed == "percent" and (dim := np.flatnonzero(unknown & (peaks <= HIGHEST))).size:
        notice(
            f"{curves.source}: read in per cent, {listing(curves.labels[i] for i in dim)} let almost nothing through."
        )
    return units, assumed


def check_labels(labels: list[str], place: Callable[[int], str]) -> None:
    seen: dict[str, int] = {}
    for index, label in enumerate(labels):
        if not label:
            raise InputError(f"{place(index)}: the filter has no label.")
        if seen.setdefault(label, index) != index:
            raise InputError(f"{place(index)}: the label {label!r} is repeated from {place(seen[label])}.")
