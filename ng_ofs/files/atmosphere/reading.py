"""Reading an atmosphere table, which also settles the band."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.files.curves.from_tables import column_axis, split_axis
from ng_ofs.files.curves.units import SPECTRAL_WORDS, to_nm
from ng_ofs.files.output import expanded
from ng_ofs.physics.atmosphere import Atmosphere, airmass
from ng_ofs.physics.grid import PAPER_BAND_NM, Grid
from ng_ofs.settings import Study
from ng_ofs.tables.cells import read_cells
from ng_ofs.tables.table import Table, find_table, frame_table

BUILTIN = Path(__file__).parents[2] / "data" / "atmosphere.csv"
# Factors to W m-2 µm-1, by the letters and digits of the unit.
_IRRADIANCE_UNITS = {
    "": 1,
    "wm2um": 1,
    "wm2μm": 1,
    "wm2micron": 1,
    "mwm2nm": 1,
    "wm2nm": 1e3,
    "mwcm2um": 10,
    "mwcm2μm": 10,
}
_NEGATIVE_DEPTH = -1e-3  # what rounding or a subtraction may leave


def read_atmosphere(source: Any, study: Study) -> tuple[Atmosphere, list[Path]]:
    """The atmosphere on the study's grid, and the files that it came from."""
    if hasattr(source, "iloc"):
        table, name, files = frame_table(source, "the atmosphere DataFrame"), "DataFrame", []
    elif isinstance(source, str | os.PathLike):
        path = BUILTIN if source == "builtin" else expanded(source)
        table = find_table(read_cells(path, study.data.encoding), SPECTRAL_WORDS)
        name, files = "built-in" if source == "builtin" else path.name, [path]
    else:
        raise InputError(f'An atmosphere is a path, a DataFrame or "builtin", not {type(source).__name__}.')
    axis_column, others = split_axis(table)
    irradiance_column, factor, gases = _columns(table, others)
    table.require_numbers(sorted([axis_column, irradiance_column, *gases.values()]))
    axis = column_axis(table, axis_column)
    axis.check()

    band_nm, bin_nm = study.instrument.band_nm, study.instrument.bin_nm
    expected = Grid.over(band_nm, bin_nm) if band_nm else Grid() if axis.could_span(Grid()) else None
    unit, assumed = axis.unit(expected, None)
    if assumed:
        notice(f"{table.source}: assumed wavelengths in {unit}; name the unit in the header if that is wrong.")
    grid = Grid.over(band_nm or _default_band(table.source, to_nm(axis.values, unit)), bin_nm)
    averaging = grid.averaging(axis.in_nm(unit, grid))
    irradiance = factor * (averaging @ _not_negative(table, irradiance_column, 0))
    _check_sunlight(table.place(column=irradiance_column), irradiance, grid)
    depth = np.array([_not_negative(table, column, _NEGATIVE_DEPTH) for column in gases.values()]).T
    _check_resolution(table.source, depth.sum(axis=1), averaging, study)
    return Atmosphere(name, grid, irradiance, tuple(gases), np.ascontiguousarray((averaging @ depth).T)), files


def _columns(table: Table, columns: list[int]) -> tuple[int, float, dict[str, int]]:
    """The irradiance column with its factor to W m-2 µm-1, and the column of each gas."""
    expected = "An atmosphere has the columns wavelength_nm, irradiance and tau_<GAS> for each gas."
    if table.header is None:
        raise InputError(f"{table.source} has no header. {expected}")
    found: dict[str, int] = {}
    factor = 1.0
    for column in columns:
        name = unicodedata.normalize("NFKC", table.header[column]).casefold()
        if match := re.fullmatch(r"(?:solar[ _]?)?irradiance(.*)", name):
            key, unit = "irradiance", re.sub(r"per|[\W_1]", "", match[1])
            if unit not in _IRRADIANCE_UNITS:
                raise InputError(f"{table.place(column=column)}: give the irradiance in W m-2 µm-1 or W m-2 nm-1.")
            factor = _IRRADIANCE_UNITS[unit]
        elif match := re.fullmatch(r"(?:tau|τ)[ _(-]*(\w[\w+-]*)\)?", name):
            key = match[1].upper()
        else:
            raise InputError(f"{table.place(column=column)}: unknown column. {expected}")
        if found.setdefault(key, column) != column:
            raise InputError(f"{table.place(column=column)} repeats column {table.columns[found[key]]}.")
    if "irradiance" not in found or len(found) < 2:
        raise InputError(
            f"{table.source} has no {'tau_' if 'irradiance' in found else 'irradiance'} column. {expected}"
        )
    return found.pop("irradiance"), factor, found


def _default_band(source: str, wavelength_nm: np.ndarray) -> tuple[float, float]:
    own = (round(float(wavelength_nm.min()), 6), round(float(wavelength_nm.max()), 6))
    band = PAPER_BAND_NM if Grid().covered_by(wavelength_nm) else own
    if band is own or own[1] - own[0] > 1.1 * (band[1] - band[0]):
        notice(
            f"{source} spans {own[0]:g} to {own[1]:g} nm; the band is taken as {band[0]:g} to {band[1]:g} nm. "
            "[instrument] band_nm sets another."
        )
    return band


def _not_negative(table: Table, column: int, lowest: float) -> np.ndarray:
    values = table.values[:, column]
    row = int(values.argmin())
    if values[row] < lowest:
        raise InputError(f"{table.place(row, column)}: {values[row]:g} is negative; it must be 0 or more.")
    if values[row] < 0:
        notice(f"{table.place(row, column)}: values slightly below 0, down to {values[row]:g}, are taken as 0.")
    return np.maximum(values, 0)


def _check_resolution(source: str, depth: np.ndarray, averaging: Any, study: Study) -> None:
    """Averaged over a bin, a narrow and saturated line seems to respond to its gas more than it does."""
    slant = depth * max(airmass(scene.solar_zenith_deg) + airmass(scene.view_zenith_deg) for scene in study.scenes)
    binned = averaging @ slant
    true, seeming = (averaging @ (slant * np.exp(-slant))).sum(), binned @ np.exp(-binned)
    if len(depth) > 1.5 * len(binned) and seeming > 1.03 * true:
        notice(
            f"{source} has lines narrower than the {study.instrument.bin_nm:g} nm bins, which overstate their response "
            f"by {seeming / true - 1:.0%}, so the errors come out too low. Lower [instrument] bin_nm until they settle."
        )


def _check_sunlight(place: str, irradiance: np.ndarray, grid: Grid) -> None:
    """A wrong unit scales every error, so compare with the sun as a black body."""
    um = (grid.first_nm + grid.last_nm) / 2e3
    sun = 8094 / um**5 / np.expm1(min(2.4927 / um, 500))
    if not irradiance.any():
        raise InputError(f"{place} is 0 throughout the band.")
    if not 0.05 < irradiance.mean() / sun < 20:
        notice(
            f"{place} averages {irradiance.mean():.3g} W m-2 µm-1, where the sun gives about {sun:.3g}. Check the unit."
        )
