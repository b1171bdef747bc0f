"""Reading a filter library from wherever the user has it."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.files.curves import sron
from ng_ofs.files.curves.from_arrays import array_curves, named_curves, npz_curves
from ng_ofs.files.curves.from_tables import single_curve, table_curves
from ng_ofs.files.curves.resampling import HIGHEST, Curves, Resampled, check_labels, resample
from ng_ofs.files.curves.units import SPECTRAL_WORDS
from ng_ofs.files.output import expanded
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.physics.modelled import modelled_library
from ng_ofs.settings import Data
from ng_ofs.tables.cells import WORKBOOKS, read_cells
from ng_ofs.tables.file_names import valid_text
from ng_ofs.tables.table import find_table, frame_table
from ng_ofs.tables.text import check_count

_CURVE_SUFFIXES = {
    "",
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".dat",
    ".asc",
    ".prn",
    ".xy",
    ".trm",
    ".transmission",
    *WORKBOOKS,
}
_NO_CURVE = re.compile(r"(readme|licen[cs]e|notes?|costs?|thumbs|desktop)(\..*)?", re.I)


def read_library(source: Any, grid: Grid, data: Data) -> tuple[Library, list[Path]]:
    """The library on `grid`, and the files that it came from."""
    if not isinstance(source, str | os.PathLike):
        curves = memory_curves(source, grid, data.layout)
        return _library(curves.source, curves, grid, data), []
    if source == "builtin":
        check_count("The built-in library on the grid", 4374 * grid.bins)
        return modelled_library(grid), []
    path = sron.download() if source == "sron" else expanded(source)
    if path.is_dir():
        if sron.is_sron_folder(path):
            return sron.read_sron(path, grid), [path / name for name in sron.FILES]
        return _folder(path, grid, data)
    if not path.exists():
        raise InputError(f'{path}: no such file or folder. A library is a path, "sron" or "builtin".')
    if path.suffix.lower() == ".npz":
        curves = npz_curves(path, data.layout)
    else:
        curves = table_curves(
            find_table(read_cells(path, data.encoding, data.sheet), SPECTRAL_WORDS), grid, data.layout
        )
    return _library(path.name, curves, grid, data), [path]


def memory_curves(source: Any, grid: Grid, layout: str | None) -> Curves:
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return table_curves(frame_table(source, "the library DataFrame"), grid, layout)
    if isinstance(source, Mapping):
        return named_curves(source, "the library arrays", layout)
    if isinstance(source, tuple | list) and len(source) in (2, 3) and np.ndim(source[1]) == 2:
        return named_curves(
            dict(zip(("wavelength", "transmission", "labels"), source, strict=False)), "the library arrays", layout
        )
    if isinstance(source, np.ndarray):
        return array_curves(source, grid, layout)
    raise InputError(
        f"A library is a path, DataFrame, array or (wavelength, transmission[, labels]), not {type(source).__name__}."
    )


def _natural(path: Path) -> list[Any]:
    """Sorts f2 before f10, alike on every system."""
    return [
        [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d+)", path.stem))],
        path.name,
    ]


def curve_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's curve files, and its other entries."""
    entries = sorted((path for path in folder.iterdir() if not path.name.startswith((".", "~$"))), key=_natural)
    files = [
        p for p in entries if p.is_file() and p.suffix.lower() in _CURVE_SUFFIXES and not _NO_CURVE.fullmatch(p.name)
    ]
    if not files:
        raise InputError(f"{folder} holds no curve files ({listing(sorted(_CURVE_SUFFIXES - {''}), 12)}).")
    others = sorted(set(entries) - set(files), key=_natural)
    if others:
        notice(f"{folder}: not read as filters: {listing(path.name for path in others)}.")
    return files, others


def _folder(folder: Path, grid: Grid, data: Data) -> tuple[Library, list[Path]]:
    files, others = curve_files(folder)
    check_count(f"{folder} on the grid", len(files) * grid.bins)
    labels = [valid_text(path.stem, data.encoding) for path in files]
    check_labels(labels, lambda index: str(files[index]))
    parts, dropped = [], [(str(path), "not a curve file") for path in others]
    for path in files:
        curve = single_curve(find_table(read_cells(path, data.encoding, data.sheet), SPECTRAL_WORDS, loose_header=True))
        parts.append(resample(curve, grid, data))
        dropped += curve.skipped
    assumed = [part.assumed_values for part in parts]
    if "percent" in assumed and "fraction" in assumed:
        raise InputError(
            f"{files[assumed.index('fraction')]} stays below {HIGHEST} while {files[assumed.index('percent')].name} is "
            "in per cent, and neither names its unit: is it a fraction, or a dark filter? Name the unit in its "
            "header, as in T (%) or T (fraction), or give --transmission-unit."
        )
    return _assemble(folder.resolve().name, str(folder), parts, labels, dropped, grid), files


def _library(name: str, curves: Curves, grid: Grid, data: Data) -> Library:
    check_labels(curves.labels, lambda index: curves.place(index, None))
    return _assemble(name, curves.source, [resample(curves, grid, data)], curves.labels, curves.skipped, grid)


def _assemble(
    name: str, source: str, parts: list[Resampled], labels: list[str], dropped: list[tuple[str, str]], grid: Grid
) -> Library:
    """One library of the parts, and one notice for each kind of thing that was assumed."""
    if axes := sorted({part.axis_unit for part in parts if part.assumed_axis}):
        notice(
            f"{source}: assumed wavelengths in {listing(axes)}, which alone fits the band; --wavelength-unit overrides."
        )
    if scales := sorted({part.assumed_values for part in parts if part.assumed_values}):
        notice(f"{source}: assumed transmission as {listing(scales)}, from its values; --transmission-unit overrides.")
    if outside := [place for part in parts for place in part.outside]:
        notice(f"{len(outside)} curves go slightly below 0 or above 1 and are used as measured, as at {outside[0]}.")
    units = {
        "wavelength": ", ".join(sorted({part.axis_unit for part in parts})),
        "transmission": ", ".join(sorted(set().union(*(part.value_units for part in parts)))),
    }
    transmission = parts[0].transmission if len(parts) == 1 else np.concatenate([part.transmission for part in parts])
    left_out = tuple((valid_text(place), reason) for place, reason in dropped)
    return Library(valid_text(name), grid, transmission, tuple(labels), units, left_out)
