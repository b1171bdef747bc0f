"""The way from curves on their own axes onto the grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ng_ofs.curves.spectra import HIGHEST, LOWEST, Spectra
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.grid import Grid


def without_gaps(spectra: Spectra, grid: Grid) -> Iterator[tuple[np.ndarray, Spectra]]:
    """The curves in sets, each with its indices, that have a number at every sample that the band needs.

    The whole axis must cover the band.
    """
    nm, curves = spectra.wavelength_nm, spectra.curves
    order = np.argsort(nm)
    first = max(0, int(np.searchsorted(nm[order], grid.first_nm - grid.spacing_nm, side="right")) - 1)
    near = order[first : np.searchsorted(nm[order], grid.last_nm + grid.spacing_nm) + 1]
    whole = np.concatenate([~np.isnan(curves.values[np.ix_(rows, near)]).any(axis=1) for rows in spectra.batches()])
    if whole.all():
        yield np.arange(len(whole)), spectra
        return
    for index in range(len(whole)):
        samples = _usable_samples(spectra, index, order, grid)
        units = spectra.value_units[[index]]
        own = replace(spectra, curves=curves.only([index], samples), wavelength_nm=nm[samples], value_units=units)
        yield np.array([index]), own


def unbroken_stretch(rising_nm: np.ndarray, missing: np.ndarray, grid: Grid) -> tuple[slice | None, int]:
    """The samples between two gaps that cover the band, if there are such, and the gap that is nearest to the band."""
    gaps = np.flatnonzero(missing)
    if not len(gaps):
        return slice(None), 0
    middle = np.searchsorted(rising_nm[gaps], (grid.first_nm + grid.last_nm) / 2)
    start, stop = gaps[middle - 1] + 1 if middle else 0, gaps[middle] if middle < len(gaps) else len(missing)
    distance = np.maximum(np.maximum(grid.first_nm - rising_nm[gaps], rising_nm[gaps] - grid.last_nm), 0)
    covers = stop > start and grid.covered_by(rising_nm[start:stop])
    return slice(start, stop) if covers else None, int(gaps[distance.argmin()])


def _usable_samples(spectra: Spectra, index: int, order: np.ndarray, grid: Grid) -> np.ndarray:
    """The unbroken stretch of a curve that covers the band or, in a table joined from several, its own samples."""
    curves, nm = spectra.curves, spectra.wavelength_nm[order]
    missing = np.isnan(curves.values[index, order])
    stretch, nearest_gap = unbroken_stretch(nm, missing, grid)
    if stretch is not None:
        return order[stretch]
    inside = (nm >= grid.first_nm) & (nm <= grid.last_nm)
    own = nm[~missing]
    if np.count_nonzero(inside & ~missing) > 3 and missing[inside].mean() > 0.25 and grid.covered_by(own):
        steps = np.diff(own)[(own[1:] > grid.first_nm) & (own[:-1] < grid.last_nm)]
        empty = all(curves.why_missing(index, sample).endswith("is missing") for sample in order[inside & missing][:50])
        if empty and steps.max() < 1.5 * np.median(steps):
            return order[~missing]
    gap = np.flatnonzero((np.cumsum(~missing) == np.count_nonzero(~missing[:nearest_gap])) & missing)
    sample = int(order[gap].min())
    extent = f" The gap runs from {nm[gap[0]]:.6g} to {nm[gap[-1]]:.6g} nm." if len(gap) > 1 else ""
    raise InputError(f"{curves.place(index, sample)}: {curves.why_missing(index, sample)}.{extent}")


def on_grid(parts: list[Spectra], grid: Grid) -> np.ndarray:
    """Transmission (filters, bins), averaged over each bin."""
    transmission, outside = np.empty((sum(len(part.value_units) for part in parts), grid.bins)), []
    offset, last_nm, averaging, used = 0, np.empty(0), None, np.empty(0, dtype=int)
    for part in parts:
        if not grid.covered_by(part.wavelength_nm):
            part.curves.axis.in_nm(part.axis_unit, grid)
        for indices, spectra in without_gaps(part, grid):
            if averaging is None or not np.array_equal(spectra.wavelength_nm, last_nm):
                last_nm = spectra.curves.axis.in_nm(spectra.axis_unit, grid)
                averaging = grid.averaging(last_nm)
                used = np.unique(averaging.indices)  # the noisy ends of a measurement do not matter outside the band
                averaging = averaging[:, used]
            for rows in spectra.batches():
                values = spectra.fractions(rows, used)
                outside += _slightly_outside(spectra, values, rows, used)
                transmission[offset + indices[rows]] = (averaging @ values.T).T
        offset += len(part.value_units)
    if outside:
        notice(f"{len(outside)} curves go slightly below 0 or above 1 and are used as measured, as at {outside[0]}.")
    return transmission


def _slightly_outside(spectra: Spectra, values: np.ndarray, rows: np.ndarray, samples: np.ndarray) -> list[str]:
    """Where curves leave 0 to 1 by as much as noise may. More than that is refused."""
    places = []
    for row in np.flatnonzero((values.max(axis=1) > 1 + 1e-10) | (values.min(axis=1) < -1e-10)).tolist():
        excess = np.maximum((values[row] - 1) / (HIGHEST - 1), values[row] / LOWEST)
        index, sample = int(rows[row]), int(samples[excess.argmax()])
        if excess.max() > 1 + 1e-9:
            raise out_of_range(spectra, index, sample)
        places.append(spectra.curves.place(index, sample))
    return places


def out_of_range(spectra: Spectra, index: int, sample: int) -> InputError:
    return InputError(
        f"{spectra.curves.place(index, sample)}: {spectra.curves.values[index, sample]:g}, read as "
        f"{spectra.value_units[index]}, is a transmission outside {LOWEST} to {HIGHEST}. Mend the value, or give "
        "--transmission-unit. If the column is no filter, name those that are with --columns."
    )
