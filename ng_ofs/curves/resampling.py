"""Resampling curves from their own wavelengths onto the study's bins."""

from collections.abc import Iterator

import numpy as np

from ng_ofs.curves.curves import Curves
from ng_ofs.curves.units import HIGHEST, LOWEST
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.blocks import as_slice

_SPLINE_MARGIN = 12  # samples on either side of the band; a spline forgets what is farther away


def on_grid(parts: list[Curves], grid: Grid, ground: bool = False) -> np.ndarray:
    """Return the mean fraction in each bin, with shape (curves, bins). Coarsely sampled ground follows a spline."""
    result, outside = np.empty((sum(len(part.labels) for part in parts), grid.bins)), []
    offset, nm, averaging, used = 0, np.empty(0), None, np.empty(0, dtype=int)
    for curves in parts:
        axis, what = curves.axis, "the ground reflectance" if ground else "it"
        if not grid.covered_by(axis.nm):  # before any gap is looked for
            axis.check_covers(grid, what)
        for rows, samples in _without_gaps(curves, grid):
            if averaging is None or not np.array_equal(axis.nm[samples], nm):
                nm = axis.nm[samples]
                axis.check_covers(grid, what, samples)
                averaging = grid.averaging(nm)
                used = np.unique(averaging.indices)  # the noisy ends of a measurement do not matter outside the band
                averaging = averaging[:, used]
            values = curves.fractions(rows, samples[used])
            outside += _slightly_outside(curves, values, rows, samples[used], ground)
            if ground and np.median(np.diff(np.sort(nm[used]))) > 1.01 * grid.spacing_nm:
                result[offset + rows] = _along_splines(curves, rows, samples, samples[used], grid)
            else:
                result[offset + rows] = (averaging @ values.T).T
        offset += len(curves.labels)
    if outside:
        notice(f"{len(outside)} curves go slightly below 0 or above 1 and are used as measured, as at {outside[0]}.")
    return result


def _without_gaps(curves: Curves, grid: Grid) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield sets of curves, each with the samples to use, which have no missing value in the band."""
    nm, order = curves.axis.nm, np.argsort(curves.axis.nm)
    first = max(0, int(np.searchsorted(nm[order], grid.first_nm - grid.spacing_nm, side="right")) - 1)
    near = order[first : np.searchsorted(nm[order], grid.last_nm + grid.spacing_nm) + 1]
    for rows in curves.batches():
        broken = np.isnan(curves.values[as_slice(rows)][:, as_slice(np.sort(near))]).any(axis=1)
        if not broken.all():
            yield rows[~broken], np.arange(len(nm))
        for row in rows[broken].tolist():
            yield np.array([row]), _usable_samples(curves, row, order, grid)


def unbroken_stretch(rising_nm: np.ndarray, missing: np.ndarray, grid: Grid) -> tuple[slice | None, int]:
    """Return a gapless stretch of samples that covers the band, or None, and the gap nearest to the band."""
    gaps = np.flatnonzero(missing)
    middle = np.searchsorted(rising_nm[gaps], (grid.first_nm + grid.last_nm) / 2)
    start, stop = gaps[middle - 1] + 1 if middle else 0, gaps[middle] if middle < len(gaps) else len(missing)
    distance = np.maximum(np.maximum(grid.first_nm - rising_nm[gaps], rising_nm[gaps] - grid.last_nm), 0)
    covers = stop > start and grid.covered_by(rising_nm[start:stop])
    return slice(start, stop) if covers else None, int(gaps[distance.argmin()])


def _usable_samples(curves: Curves, index: int, order: np.ndarray, grid: Grid) -> np.ndarray:
    """Return a curve's gapless stretch over the band or, in a table that joins several axes, its own samples."""
    nm, missing = curves.axis.nm[order], np.isnan(curves.values[index, order])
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


def _slightly_outside(curves: Curves, values: np.ndarray, rows: np.ndarray, at: np.ndarray, ground: bool) -> list[str]:
    """Return the places where noise takes a filter outside 0 to 1. Refuse more than noise, and ground below 0."""
    places = []
    for row in np.flatnonzero((values.max(axis=1) > 1 + 1e-10) | (values.min(axis=1) < -1e-10)).tolist():
        excess = np.maximum((values[row] - 1) / (HIGHEST - 1), values[row] / (-1e-10 if ground else LOWEST))
        index, sample = int(rows[row]), int(at[excess.argmax()])
        if excess.max() > 1 + 1e-9:
            raise out_of_range(curves, index, sample, ground)
        places += [] if ground else [curves.place(index, sample)]
    return places


def out_of_range(curves: Curves, index: int, sample: int, ground: bool) -> InputError:
    what, lowest = ("ground reflectance", 0) if ground else ("transmission", LOWEST)
    return InputError(
        f"{curves.place(index, sample)}: {curves.values[index, sample]:g}, read as {curves.units[index]}, is a {what} "
        f"outside {lowest} to {HIGHEST}. Mend the value, or state --transmission-unit, --full-scale or --missing. "
        "If the column is no curve, name those that are with --columns."
    )


def _along_splines(curves: Curves, rows: np.ndarray, usable: np.ndarray, used: np.ndarray, grid: Grid) -> np.ndarray:
    """Return the spectra on the grid by cubic splines, which stop before bad values outside the band."""
    from scipy.interpolate import CubicSpline

    nm = curves.axis.nm
    order = usable[np.argsort(nm[usable])]
    needed = np.flatnonzero(np.isin(order, used))
    start = max(0, needed[0] - _SPLINE_MARGIN)
    samples = order[start : needed[-1] + 1 + _SPLINE_MARGIN]
    values = curves.fractions(rows, samples)
    sound = (values >= 0) & (values <= HIGHEST)
    first, stop = needed[0] - start, needed[-1] + 1 - start
    before = np.cumprod(sound[:, :first][:, ::-1], axis=1).sum(axis=1)
    after = np.cumprod(sound[:, stop:], axis=1).sum(axis=1)
    reflectance = np.empty((len(values), grid.bins))
    for left, right in set(zip(before.tolist(), after.tolist(), strict=True)):
        alike, window = (before == left) & (after == right), slice(first - left, stop + right)
        reflectance[alike] = CubicSpline(nm[samples[window]], values[alike, window], axis=1)(grid.wavelength_nm)
    return reflectance
