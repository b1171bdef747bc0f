"""Filters and ground on the grid. The readers are loaded only for a library that is not the built-in one."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.physics.modelled import modelled_library
from ng_ofs.settings import FileLayout
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.text import check_count

if TYPE_CHECKING:
    from ng_ofs.curves.curves import Collection


def read_library(source: Any, grid: Grid, data: FileLayout) -> tuple[Library, list[Path]]:
    """Return the library on `grid`, and the files that it came from."""
    if isinstance(source, str) and source == "builtin":
        check_count("The built-in library on the grid", 4374 * grid.bins)
        return modelled_library(grid), []
    collection = library_curves(source, grid, data)
    return resampled(collection, grid), collection.files


def library_curves(source: Any, grid: Grid, data: FileLayout) -> "Collection":
    """Return the filters at their own wavelengths. The band helps to recognize an axis and its unit."""
    from ng_ofs.curves import sron
    from ng_ofs.curves.sources import read_collection

    if isinstance(source, str) and source == "builtin":
        return as_collection(read_library(source, grid, data)[0])
    folder = sron_folder(source)
    return sron.read_sron(folder) if folder else read_collection(source, grid, data)


def as_collection(library: Library) -> "Collection":
    from ng_ofs.curves.curves import Axis, Collection, Curves

    axis, units = Axis(library.name, library.grid.wavelength_nm, "nm"), np.full(len(library), "fraction")
    return Collection(library.name, [Curves(axis, library.transmission, units, library.labels)])


def sron_folder(source: Any) -> Path | None:
    """Return the folder with the SRON files, if that is what `source` names."""
    from ng_ofs.curves import sron

    if not isinstance(source, str | os.PathLike):
        return None
    path = sron.download() if source == "sron" else expanded(source)
    if not os.path.exists(path):
        raise InputError(f'{path}: no such file or folder. A library is a path, "sron" or "builtin".')
    return path if path.is_dir() and sron.is_sron_folder(path) else None


def resampled(collection: "Collection", grid: Grid, ground: bool = False) -> Library:
    from ng_ofs.curves import sron
    from ng_ofs.curves.resampling import on_grid

    parts, labels = collection.parts, collection.labels
    check_count(f"{collection.name} on the grid", len(labels) * grid.bins)
    is_sron = collection.name == sron.NAME and not collection.readings
    values = sron.as_in_the_paper(parts[0], grid) if is_sron else on_grid(parts, grid, ground)
    return Library(collection.name, grid, values, labels, collection.units, collection.left_out)
