"""The step from a user's file or DataFrame to wavelengths and named columns of numbers."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.files.curves.from_tables import column_axis, split_axis
from ng_ofs.files.curves.units import SPECTRAL_WORDS, to_nm
from ng_ofs.files.output import expanded
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.cells import read_cells
from ng_ofs.tables.table import find_table, frame_table

EXPECTED = "An atmosphere has the columns wavelength_nm, irradiance and tau_<GAS> for each gas."


@dataclass(frozen=True, eq=False)
class Columns:
    source: str
    wavelength_nm: np.ndarray  # (rows,), in the file's order
    names: list[str]
    values: np.ndarray  # (rows, columns), all finite
    place: Callable[[int | None, int], str]  # of a row, or none, in one of these columns
    check_coverage: Callable[[Grid], object]  # refuses a band that the wavelengths miss, and notes wide gaps in it


def read_columns(source: Any, encoding: str | None, band: Grid | None) -> Columns:
    """`band`, if the study has set one, helps to tell the unit of the wavelengths."""
    if hasattr(source, "iloc"):
        table = frame_table(source, "the atmosphere DataFrame")
    elif isinstance(source, str | os.PathLike):
        table = find_table(read_cells(expanded(source), encoding), SPECTRAL_WORDS)
    else:
        raise InputError(
            f'An atmosphere is a path, a DataFrame, "builtin" or "line-by-line", not {type(source).__name__}.'
        )
    axis_column, others = split_axis(table)
    if table.header is None:
        raise InputError(f"{table.source} has no header. {EXPECTED}")
    table.require_numbers(sorted([axis_column, *others]))
    axis = column_axis(table, axis_column)
    axis.check()
    unit, assumed = axis.unit(band or (Grid() if axis.could_span(Grid()) else None), None)
    if assumed:
        notice(f"{table.source}: assumed wavelengths in {unit}; name the unit in the header if that is wrong.")
    return Columns(
        table.source,
        to_nm(axis.values, unit),
        [table.header[column] for column in others],
        table.values[:, others],
        lambda row, column: table.place(row, others[column]),
        lambda grid: axis.in_nm(unit, grid),
    )
