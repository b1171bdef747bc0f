"""Curves from wherever the user has them: a file, a folder, a DataFrame or arrays."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.curves.curves import Curves, Found
from ng_ofs.curves.folders import read_folder
from ng_ofs.curves.layouts.from_variables import matrix_curves, variable_curves
from ng_ofs.curves.layouts.whole_file import gather, keep_named, relabelled
from ng_ofs.curves.request import Request
from ng_ofs.curves.resampling import on_grid
from ng_ofs.curves.spectra import Spectra, check_one_scale, settle_units
from ng_ofs.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.tables.blocks import frame_block
from ng_ofs.tables.file_names import expanded, valid_text
from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.reading import read_content
from ng_ofs.tables.text import check_count

# Avantes says by the suffix what a file holds.
_SUFFIX_WORDS = {"tat": "absorbance", "ttt": "transmittance", "trt": "scope"}


@dataclass(frozen=True, eq=False)
class Collection:
    """All that a source holds, each curve still on its own axis."""

    name: str
    parts: list[Spectra]
    left_out: tuple[tuple[str, str], ...]
    files: list[Path]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(label for part in self.parts for label in part.labels)

    @property
    def units(self) -> dict[str, str]:
        return {
            "wavelength": ", ".join(sorted({part.axis_unit for part in self.parts})),
            "transmission": ", ".join(sorted({unit for part in self.parts for unit in part.value_units.tolist()})),
        }

    def on_grid(self, grid: Grid) -> Library:
        labels = self.labels
        check_count(f"{self.name} on the grid", len(labels) * grid.bins)
        return Library(self.name, grid, on_grid(self.parts, grid), labels, self.units, self.left_out)


def read_collection(source: Any, request: Request) -> Collection:
    files: list[Path] = []
    other_files: list[tuple[str, str]] = []
    if not isinstance(source, str | os.PathLike):
        where = name = f"the {'library' if request.for_filters else 'ground'} {_kind_in_memory(source)}"
        each_file = [_from_memory(source, where, request)]
    elif (path := expanded(source)).is_dir():
        where, name = str(path), path.resolve().name
        by_path, other_files = read_folder(path, request, lambda file: _from_file(file, request))
        files, each_file = list(by_path), list(by_path.values())
    else:
        where, name, files, each_file = str(path), path.name, [path], [_from_file(path, request)]
    found = Found()
    for each in each_file:
        found.add(each)
    if request.named:
        keep_named(found, request)
        request.named.check_all_found(where)
    if not found.parts:
        raise InputError(f"--columns leaves no curve of {where}.")
    by_file: dict[int, list[Curves]] = {}
    owners = {curves.table: index for index, each in enumerate(each_file) for curves in each.parts}
    for curves in found.parts:
        by_file.setdefault(owners[curves.table], []).append(curves)
    parts = [spectra for members in by_file.values() for spectra in settle_units(members, request)]
    check_one_scale(parts, request)
    _tell(where, parts, found.left_out, request)
    left_out = tuple((valid_text(place), valid_text(reason)) for place, reason in found.left_out + other_files)
    return Collection(valid_text(name, request.data.encoding), parts, left_out, files)


def _tell(where: str, parts: list[Spectra], left_out: list[tuple[str, str]], request: Request) -> None:
    """One notice for each kind of thing that was assumed or left out."""
    if left_out:
        places = (f"{_short(place, where)} ({reason})" for place, reason in left_out)
        notice(f"{where}: not read as data: {listing(places, 3)}.")
    if units := sorted({part.axis_unit for part in parts if part.assumed_axis}):
        advice = request.advice("; --wavelength-unit overrides")
        notice(f"{where}: assumed wavelengths in {listing(units)}, which fits the band best{advice}.")
    if scales := sorted({part.assumed_values for part in parts if part.assumed_values}):
        advice = request.advice("; --transmission-unit overrides")
        notice(f"{where}: assumed {request.quantity} as {listing(scales)}, from its values{advice}.")


def _short(place: str, where: str) -> str:
    return place.removeprefix(where).lstrip(f", {os.sep}")


def _from_file(path: Path, request: Request) -> Found:
    data = request.data
    content = read_content(path, SPECTRAL_WORDS, data.encoding, data.sheet)
    pieces = content.blocks or variable_curves(str(path), content.variables, request, content.kind != "npz")
    suffix = path.suffix[1:].lower()
    found = gather(str(path), pieces, request, _SUFFIX_WORDS.get(suffix, suffix))
    found.left_out += content.skipped
    if content.kind in ("jcamp", "xml") and [len(curves.origins) for curves in found.parts] == [1]:
        relabelled(found, [content.blocks[0].sheet.name or valid_text(path.stem, data.encoding)])
    return found


def _kind_in_memory(source: Any) -> str:
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return "DataFrame"
    return "array" if isinstance(source, np.ndarray) else "arrays"


def _from_memory(source: Any, where: str, request: Request) -> Found:
    if _kind_in_memory(source) == "DataFrame":
        return gather(where, [frame_block(source, where)], request)
    if isinstance(source, np.ndarray):
        return _from_matrix(_numbers(source, where), where, request)
    if isinstance(source, tuple | list) and len(source) in (2, 3) and _numbers(source[1], where).ndim == 2:
        source = dict(zip(("wavelength", request.quantity, "labels"), source, strict=False))
    if not isinstance(source, Mapping):
        raise InputError(
            f"Curves come as a path, DataFrame, array or (wavelength, {request.quantity}[, labels]), "
            f"not {type(source).__name__}."
        )
    variables = [_variable(str(name), values, where) for name, values in source.items()]
    return gather(where, variable_curves(where, variables, request, name_steps=False), request)


def _variable(name: str, values: Any, where: str) -> Variable:
    if name.casefold() in ("labels", "label", "names"):
        return Variable(name, np.array(values, dtype=object))
    try:
        return Variable(name.replace("/", "∕"), _numbers(values, where))
    except InputError:
        if name.casefold().startswith(("wave", "transm", "reflect")):
            raise
        return Variable(name, np.array(values, dtype=object))


def _from_matrix(matrix: np.ndarray, where: str, request: Request) -> Found:
    """Wavelengths in the first column or row, or else a row per curve on the study's grid."""
    grid = request.grid
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{where} must have two dimensions, not shape {matrix.shape}.")
    if curves := matrix_curves(where, np.where(np.isinf(matrix), np.nan, matrix), request):
        return Found([curves])
    if matrix.shape[1] != grid.bins:
        raise InputError(
            f"{where} has no row or column of wavelengths that covers the band. Pass (wavelength, {request.quantity})."
        )
    notice(f"{where} has no wavelengths; its {grid.bins} columns are taken as the bins of the band.")
    by_rows = replace(request, data=request.data.model_copy(update={"layout": "rows"}))
    return _from_memory({"wavelength_nm": grid.wavelength_nm, request.quantity: matrix}, where, by_rows)


def _numbers(array: Any, where: str) -> np.ndarray:
    try:
        if np.iscomplexobj(array):
            raise ValueError("they are complex")
        return np.asarray(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} does not hold real numbers ({error}).") from None
