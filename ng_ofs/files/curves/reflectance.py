"""Spectra of ground reflectance, from any form that a filter library may have."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.files.curves.from_arrays import npz_curves
from ng_ofs.files.curves.from_tables import single_curve, table_curves
from ng_ofs.files.curves.library import curve_files, memory_curves
from ng_ofs.files.curves.resampling import HIGHEST, Curves
from ng_ofs.files.curves.units import SPECTRAL_WORDS, to_nm
from ng_ofs.files.output import expanded
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.settings import Data
from ng_ofs.tables.cells import read_cells
from ng_ofs.tables.table import find_table
from ng_ofs.tables.text import check_count


def read_reflectance(source: Any, grid: Grid, data: Data) -> tuple[Library, list[Path]]:
    """The spectra on `grid`, as the `transmission` of a library, and the files that they came from."""
    if not isinstance(source, str | os.PathLike):
        name, files, found = "in memory", [], [memory_curves(source, grid, None)]
    elif (path := expanded(source)).is_dir():
        name, files = path.name, curve_files(path)[0]
        tables = (find_table(read_cells(file, data.encoding), SPECTRAL_WORDS, loose_header=True) for file in files)
        found = [single_curve(table) for table in tables]
        for file, curves in zip(files, found, strict=True):
            curves.labels[0] = file.stem
    elif path.suffix.lower() == ".npz":
        name, files, found = path.name, [path], [npz_curves(path, None)]
    else:
        table = find_table(read_cells(path, data.encoding), SPECTRAL_WORDS)
        name, files, found = path.name, [path], [table_curves(table, grid, None)]
    labels = tuple(label for curves in found for label in curves.labels)
    check_count("The ground reflectance on the grid", len(labels) * grid.bins)
    return Library(name, grid, np.concatenate([_on_grid(curves, grid) for curves in found]), labels), files


def _on_grid(curves: Curves, grid: Grid) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    curves.axis.check()
    nm = to_nm(curves.axis.values, curves.axis.unit(grid, None)[0])
    if not grid.covered_by(nm):
        raise InputError(
            f"{curves.source}: the ground reflectance spans {nm.min():.6g} to {nm.max():.6g} nm and does not cover "
            f"the band, {grid.first_nm:g} to {grid.last_nm:g} nm."
        )
    averaging = grid.averaging(nm)
    used = np.unique(averaging.indices)
    values = curves.values / 100 if np.median(curves.values) > HIGHEST else curves.values
    if values[:, used].min() < 0 or values[:, used].max() > HIGHEST:
        raise InputError(f"{curves.source}: ground reflectance must lie from 0 to {HIGHEST} in the band.")
    if len(used) >= grid.bins:
        return (averaging @ values.T).T
    order = np.argsort(nm)
    return CubicSpline(nm[order], values[:, order], axis=1)(grid.wavelength_nm)
