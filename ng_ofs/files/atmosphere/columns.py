"""The step from a file or DataFrame to wavelengths and named columns of numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.physics.grid import Grid

EXPECTED = "An atmosphere has the columns wavelength_nm, irradiance and tau_<GAS> for each gas."
_SHIPPED = Path(__file__).parents[2] / "data"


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
    if isinstance(source, Path) and source.parent == _SHIPPED and source.suffix == ".csv":
        return _shipped_columns(source)
    from ng_ofs.files.atmosphere.user_tables import find_columns

    return find_columns(source, encoding, band)


def _shipped_columns(path: Path) -> Columns:
    """Our own table is plain, so a study on the built-in data starts without loading the readers."""
    header, *lines = path.read_text(encoding="utf-8").splitlines()
    names, table = header.split(",")[1:], np.loadtxt(lines, delimiter=",")

    def check_coverage(grid: Grid) -> None:
        if not grid.covered_by(table[:, 0]):
            from ng_ofs.files.curves.axis import Axis

            Axis(str(path), table[:, 0], "", str).in_nm("nm", grid)

    return Columns(
        str(path), table[:, 0], names, table[:, 1:], lambda _, column: f"{path}, {names[column]}", check_coverage
    )
