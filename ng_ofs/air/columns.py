"""Wavelengths and named columns of numbers: what an atmosphere table is made from."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.grid import Grid

EXPECTED = "An atmosphere has the columns wavelength_nm, irradiance and tau_<GAS> for each gas."


@dataclass(frozen=True, eq=False)
class Columns:
    source: str
    wavelength_nm: np.ndarray  # (rows,), in the file's order
    names: list[str]
    values: np.ndarray  # (rows, columns), all finite
    place: Callable[[int | None, int], str]  # of a row, or none, in one of these columns
    check_coverage: Callable[[Grid], object]  # refuses a band that the wavelengths miss, and notes wide gaps in it


# Takes a file or DataFrame, its encoding, and the band if the study has set one, which helps to tell the axis's unit.
ColumnReader = Callable[[Any, str | None, Grid | None], Columns]


def shipped_columns(path: Path) -> Columns:
    """Read a built-in table directly, which spares the import of the general file readers."""
    header, *lines = path.read_text(encoding="utf-8").splitlines()
    names, table = header.split(",")[1:], np.loadtxt(lines, delimiter=",")

    def check_coverage(grid: Grid) -> None:
        if not grid.covered_by(table[:, 0]):
            raise InputError(
                f"The built-in atmosphere spans {table[0, 0]:g} to {table[-1, 0]:g} nm and does not cover the band, "
                f"{grid.first_nm:g} to {grid.last_nm:g} nm. Use the preset real-scenes, or make a table with ng-ofs "
                "atmosphere."
            )

    return Columns(
        str(path), table[:, 0], names, table[:, 1:], lambda _, column: f"{path}, {names[column]}", check_coverage
    )
