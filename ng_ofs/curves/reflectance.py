"""Spectra of ground reflectance, from any form that a filter library may have."""

from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.curves.request import Request
from ng_ofs.curves.resampling import without_gaps
from ng_ofs.curves.sources import read_collection
from ng_ofs.curves.spectra import HIGHEST, Spectra
from ng_ofs.curves.words.value_names import REFLECTANCE, TRANSMISSION
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.settings import Data, Layout
from ng_ofs.tables.text import check_count

_SPLINE_MARGIN = 12  # samples on either side of the band; a spline forgets what is farther away


def read_reflectance(source: Any, grid: Grid, data: Layout) -> tuple[Library, list[Path]]:
    """The spectra on `grid`, as the `transmission` of a library, and the files that they came from."""
    collection = read_collection(source, Request(grid, Data(encoding=data.encoding), REFLECTANCE))
    labels = collection.labels
    check_count("The ground reflectance on the grid", len(labels) * grid.bins)
    if any(o.column.quantity == TRANSMISSION for part in collection.parts for o in part.curves.origins):
        notice(f"{collection.name}: what is named transmission is read as the reflectance of the ground.")
    reflectance = []
    for part in collection.parts:
        nm = part.wavelength_nm
        if not grid.covered_by(nm):
            raise InputError(
                f"{part.curves.axis.source}: read in {part.axis_unit}, the ground reflectance spans {nm.min():.6g} to "
                f"{nm.max():.6g} nm and does not cover the band, {grid.first_nm:g} to {grid.last_nm:g} nm."
            )
        reflectance += [_on_grid(spectra, grid) for _, spectra in without_gaps(part, grid)]
    ground = Library(collection.name, grid, np.concatenate(reflectance), labels, collection.units, collection.left_out)
    return ground, collection.files


def _on_grid(spectra: Spectra, grid: Grid) -> np.ndarray:
    nm, curves = spectra.wavelength_nm, np.arange(len(spectra.value_units))
    averaging = grid.averaging(nm)
    used = np.unique(averaging.indices)
    values = spectra.fractions(curves, used)
    if (outside := np.argwhere((values < 0) | (values > HIGHEST))).size:
        curve, sample = outside[0]
        raise InputError(
            f"{spectra.curves.place(curve, used[sample])}: in the band, ground reflectance must lie from 0 to "
            f"{HIGHEST}, not at {values[curve, sample]:g} (read as {spectra.value_units[curve]})."
        )
    if np.median(np.diff(np.sort(nm[used]))) <= 1.01 * grid.spacing_nm:
        return (averaging[:, used] @ values.T).T
    return _along_splines(spectra, used, grid)


def _along_splines(spectra: Spectra, used: np.ndarray, grid: Grid) -> np.ndarray:
    """Each spline stops short of gaps and nonsense outside the band, such as a library's mark for a deleted channel."""
    from scipy.interpolate import CubicSpline

    nm = spectra.wavelength_nm
    order = np.argsort(nm)
    needed = np.flatnonzero(np.isin(order, used))
    start = max(0, needed[0] - _SPLINE_MARGIN)
    samples = order[start : needed[-1] + 1 + _SPLINE_MARGIN]
    values = spectra.fractions(np.arange(len(spectra.value_units)), samples)
    sound = (values >= 0) & (values <= HIGHEST)
    first, stop = needed[0] - start, needed[-1] + 1 - start
    before = np.cumprod(sound[:, :first][:, ::-1], axis=1).sum(axis=1)
    after = np.cumprod(sound[:, stop:], axis=1).sum(axis=1)
    reflectance = np.empty((len(values), grid.bins))
    for left, right in set(zip(before.tolist(), after.tolist(), strict=True)):
        alike, window = (before == left) & (after == right), slice(first - left, stop + right)
        reflectance[alike] = CubicSpline(nm[samples[window]], values[alike, window], axis=1)(grid.wavelength_nm)
    return reflectance
