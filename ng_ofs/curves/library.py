"""Reading a filter library onto the grid. The readers are loaded only for a library that is not the built-in one."""

import os
from pathlib import Path
from typing import Any

from ng_ofs.errors import InputError
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.physics.modelled import modelled_library
from ng_ofs.settings import Data
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.text import check_count


def read_library(source: Any, grid: Grid, data: Data) -> tuple[Library, list[Path]]:
    """The library on `grid`, and the files that it came from."""
    if isinstance(source, str) and source == "builtin":
        check_count("The built-in library on the grid", 4374 * grid.bins)
        return modelled_library(grid), []
    from ng_ofs.curves import sron

    if folder := sron_folder(source):
        return sron.read_sron(folder).on_grid(grid), [folder / name for name in sron.FILES]
    from ng_ofs.curves.request import library_request
    from ng_ofs.curves.sources import read_collection

    collection = read_collection(source, library_request(grid, data))
    return collection.on_grid(grid), collection.files


def sron_folder(source: Any) -> Path | None:
    """The folder with the SRON files, if that is what `source` names."""
    from ng_ofs.curves import sron

    if not isinstance(source, str | os.PathLike):
        return None
    path = sron.download() if source == "sron" else expanded(source)
    if not os.path.exists(path):
        raise InputError(f'{path}: no such file or folder. A library is a path, "sron" or "builtin".')
    return path if path.is_dir() and sron.is_sron_folder(path) else None
