"""Filter curves in NumPy arrays and npz files."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.files.curves.axis import Axis
from ng_ofs.files.curves.resampling import Curves
from ng_ofs.files.curves.units import is_axis_name, split_value_unit
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.text import MAX_VALUES, check_count, check_file


def npz_curves(path: Path, layout: str | None) -> Curves:
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > 8.1 * MAX_VALUES:
            check_count(path, unpacked / 8)
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy each raise their own
        if "pickle" in str(error):
            raise InputError(
                f"{path} holds pickled objects, which are never loaded. Save labels with dtype=str."
            ) from None
        raise InputError(f"{path} is not a readable npz file ({error}).") from None
    return named_curves(arrays, str(path), layout)


def named_curves(arrays: Mapping[str, Any], source: str, layout: str | None) -> Curves:
    """Arrays under the names wavelength (with its unit, if wanted), transmission and, optionally, labels."""
    axes = [name for name in arrays if is_axis_name(str(name))]
    tables = [name for name in arrays if np.ndim(arrays[name]) == 2]
    tables = [name for name in tables if str(name).casefold().startswith("transm")] or tables
    if len(axes) != 1 or len(tables) != 1:
        raise InputError(
            f"{source} must hold one array named wavelength_nm (or another unit) and one 2-D array named "
            f"transmission; it has {listing(arrays, 8) or 'none'}."
        )
    axis, values = _numbers(arrays[axes[0]], source).ravel(), _numbers(arrays[tables[0]], source)
    check_count(source, values.size)
    if layout is None and values.shape == (len(axis), len(axis)):
        raise InputError(
            f"{source}: {tables[0]} is square, so filters could be its rows or its columns. Give --layout."
        )
    if layout == "columns" or (layout is None and values.shape[1] != len(axis)):
        values = values.T
    if values.shape[1] != len(axis) or not len(values):
        raise InputError(
            f"{source}: {tables[0]} has shape {np.shape(arrays[tables[0]])}, but there are {len(axis)} wavelengths."
        )
    names = next((arrays[key] for key in arrays if str(key).casefold() in ("labels", "label", "names")), None)
    if names is None:
        names = [f"filter {index}" for index in range(len(values))]
    labels = [
        (name.decode(errors="replace") if isinstance(name, bytes) else str(name)).strip() for name in np.ravel(names)
    ]
    if len(labels) != len(values):
        raise InputError(f"{source} has {len(labels)} labels for {len(values)} filters.")

    def place(index: int, sample: int | None) -> str:
        return f"{source}, filter {index} ({labels[index]})" + ("" if sample is None else f", sample {sample}")

    if not np.isfinite(values).all():
        index, sample = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"{place(index, sample)}: {values[index, sample]} is not a number.")
    where = f"{source}, {axes[0]}"
    named_axis = Axis(where, np.where(np.isfinite(axis), axis, np.nan), axes[0], lambda sample: f"{where}[{sample}]")
    return Curves(source, named_axis, values, labels, [split_value_unit(tables[0])[1]] * len(labels), place)


def array_curves(array: np.ndarray, grid: Grid, layout: str | None) -> Curves:
    """A bare array: wavelengths in its first column or row, or else a row per filter on the study's grid."""
    source = "the library array"
    values = _numbers(array, source)
    if values.ndim != 2 or not values.size:
        raise InputError(f"{source} must have two dimensions, not shape {values.shape}.")
    for name, table in (("columns", values.T), ("rows", values)):
        if layout in (None, name) and len(table) > 1 and Axis(source, table[0], "", str).could_span(grid):
            return named_curves({"wavelength": table[0], "transmission": table[1:]}, source, "rows")
    if values.shape[1] != grid.bins:
        raise InputError(
            f"{source} has no row or column of wavelengths that covers the band. Pass (wavelength, transmission)."
        )
    notice(f"{source} has no wavelengths; its {grid.bins} columns are taken as the bins of the band.")
    return named_curves({"wavelength_nm": grid.wavelength_nm, "transmission": values}, source, "rows")


def _numbers(array: Any, source: str) -> np.ndarray:
    try:
        if np.iscomplexobj(array):
            raise ValueError("they are complex")
        return np.asarray(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} does not hold real numbers ({error}).") from None
