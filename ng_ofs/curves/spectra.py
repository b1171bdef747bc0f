"""Curves whose units are settled, so that they can be read at any wavelength."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ng_ofs.curves.curves import Curves
from ng_ofs.curves.request import Request
from ng_ofs.curves.units import to_fraction, to_nm
from ng_ofs.errors import InputError, listing, notice

# Measurement noise may take a transmission this far outside 0 to 1.
LOWEST, HIGHEST = -0.05, 1.1


@dataclass(frozen=True, eq=False)
class Spectra:
    curves: Curves
    wavelength_nm: np.ndarray
    axis_unit: str
    value_units: np.ndarray  # for each curve
    assumed_axis: bool = False
    assumed_values: str | None = None

    @property
    def labels(self) -> list[str]:
        return [origin.label for origin in self.curves.origins]

    def fractions(self, curves: np.ndarray, samples: np.ndarray | None = None) -> np.ndarray:
        """(curves, samples) of these indices, or of all samples."""
        values = self.curves.values[curves if samples is None else np.ix_(curves, samples)]
        units = self.value_units[curves]
        for unit in set(units.tolist()) - {"fraction"}:
            values[units == unit] = to_fraction(values[units == unit], unit)
        return values

    def batches(self) -> list[np.ndarray]:
        """The curves in sets that are small enough to copy."""
        count = len(self.curves.values)
        return np.array_split(np.arange(count), min(count, 1 + self.curves.values.size // 2_000_000))


def settle_units(parts: list[Curves], request: Request) -> list[Spectra]:
    """The curves of one file."""
    tables = defaultdict(list)
    for curves in parts:
        tables[curves.table].append(curves)
    assumed = {table: _assumed_unit(members, request) for table, members in tables.items()}
    _check_stated_percent(parts, request)
    return [_spectra(curves, assumed[curves.table], request) for curves in parts]


def _spectra(curves: Curves, assumed: str | None, request: Request) -> Spectra:
    given, grid = request.data.transmission_unit, request.grid
    curves.axis.check_positive()
    advice = request.advice(", or give --wavelength-unit")
    unit, assumed_axis = curves.axis.unit(grid, request.data.wavelength_unit, advice)
    nm = to_nm(curves.axis.values, unit)
    # Spectrometers repeat the wavelength at which they change detectors. Far from the band, that is harmless.
    again = np.append(False, np.diff(nm) == 0) & ((nm < grid.first_nm - 10) | (nm > grid.last_nm + 10))
    if 0 < again.sum() < len(nm) / 10:
        curves, nm = curves.only(samples=np.flatnonzero(~again)), nm[~again]
    curves.axis.check()
    for index in np.flatnonzero(np.isnan(np.fmax.reduce(curves.values, axis=1))).tolist():
        raise InputError(f"{curves.place(index, 0)}: {curves.why_missing(index, 0)}. The curve has no values.")
    units = np.array(["fraction" if own == "signed" else given or own or assumed for own in curves.units], dtype="U9")
    for index in np.flatnonzero(units == "dB loss").tolist():
        if np.fmax.reduce(curves.values[index]) < 0.5 and np.fmin.reduce(curves.values[index]) < -0.5:
            units[index] = "dB"  # losses are often plotted downwards, and no filter amplifies
    unstated = [index for index, own in enumerate(curves.units) if not own and not given]
    if assumed == "percent" and unstated:
        peaks = np.fmax.reduce(curves.values, axis=1)
        if dim := [curves.origins[index].label for index in unstated if peaks[index] <= HIGHEST]:
            notice(f"{curves.source}: read in per cent, {listing(dim)} never get above {HIGHEST} %.")
    return Spectra(curves, nm, unit, units, assumed_axis, assumed if unstated else None)


def _assumed_unit(table: list[Curves], request: Request) -> str | None:
    """One stray value must not rescale a whole table, so per cent needs many values above 1."""
    unstated = [curves.values[index] for curves in table for index, unit in enumerate(curves.units) if not unit][:1000]
    if request.data.transmission_unit or not unstated:
        return None
    above = np.array([np.count_nonzero(values > HIGHEST) > 1 for values in unstated])
    return "percent" if above.mean() >= 0.5 and any((values > 10).any() for values in unstated) else "fraction"


def _check_stated_percent(parts: list[Curves], request: Request) -> None:
    peaks = [
        np.fmax.reduce(curves.values, axis=1)[[unit == "percent" for unit in curves.units]]
        for curves in parts
        if "percent" in curves.units
    ]
    if request.data.transmission_unit or not peaks or not (peak := np.fmax.reduce(np.concatenate(peaks))) <= HIGHEST:
        return
    doubt = f"{parts[0].source}: the header says per cent, but no value exceeds {peak:.3g}"
    if len(parts) > 1 or len(parts[0].units) > 1:
        advice = request.advice(" Say which with --transmission-unit.")
        raise InputError(f"{doubt}, as if they were fractions.{advice}")
    notice(f"{doubt}. It is read as a very dark curve{request.advice('; --transmission-unit overrides')}.")


def check_one_scale(parts: list[Spectra], request: Request) -> None:
    """Among curves in per cent, one that stays below 1 and names no unit could be meant either way."""
    sources = {part.assumed_values: part.curves.source for part in reversed(parts)}
    if "percent" in sources and "fraction" in sources:
        other = sources["percent"] if sources["percent"] != sources["fraction"] else "another of its tables"
        raise InputError(
            f"{sources['fraction']} stays below {HIGHEST} while {other} is in per cent, and neither names its unit: "
            "is it a fraction, or a dark curve? Name the unit in its header, as in (%) or (fraction)"
            f"{request.advice(', or give --transmission-unit')}."
        )
