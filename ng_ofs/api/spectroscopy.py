"""Making an atmosphere table from HITRAN line files."""

import io
import itertools
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.air import builtin
from ng_ofs.air.hitran import line_files, read_lines
from ng_ofs.air.sun import SMOOTH_NM, smooth_sun
from ng_ofs.air.table_format import table_columns
from ng_ofs.design.exchange import Progress
from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.physics.atmosphere import AtmosphereTable
from ng_ofs.physics.grid import PAPER_BAND_NM, Grid
from ng_ofs.physics.spectroscopy.absorption import absorber
from ng_ofs.physics.spectroscopy.cross_section import WING_PER_CM
from ng_ofs.physics.spectroscopy.lines import Lines
from ng_ofs.physics.spectroscopy.molecules import molecule_name
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.output import check_free, write_all

if TYPE_CHECKING:
    import pandas as pd

_MODERN_PPB = {"CH4": 1895.0, "CO2": 410_000.0}  # the profiles date from 1986
_RELATIVE_STEP = 2.4e-6  # 0.004 nm in the methane band, where the error has settled
_MAX_ROWS = 1_000_000
PathLike = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The band, and the air whose optical depth is wanted."""

    band_nm: Sequence[float] = PAPER_BAND_NM
    profile: str = builtin.PROFILES[0]
    ppb: Mapping[str, float] | None = None
    surface_pressure_hpa: float | None = None
    step_nm: float | None = None


def atmosphere(
    lines: PathLike | Iterable[PathLike],
    band: Sequence[float] = PAPER_BAND_NM,
    *,
    profile: str = builtin.PROFILES[0],
    ppb: Mapping[str, float] | None = None,
    surface_pressure: float | None = None,
    step: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> "pd.DataFrame":
    """Compute the optical depths of all gases in HITRAN line files, as a table for the `atmosphere` of a study.

    Parameters
    ----------
    lines : path or list of paths
        Line files in HITRAN's format of 160 characters, or folders of them.
    band : (float, float), default (1625, 1670)
        The first and the last vacuum wavelength, in nm.
    profile : str, default "us-standard"
        The AFGL profile of temperature, pressure and gases, such as "tropical" or "midlatitude-summer".
    ppb : dict, optional
        Each gas's mean over the dry column, in ppb. The default is 1895 for CH4, 410,000 for CO2, and else the
        profile's.
    surface_pressure : float, optional
        The pressure at the ground, in hPa. The default is the profile's.
    step : float, optional
        The step between wavelengths, in nm. The default resolves the lines, and is 0.004 in the methane band.
    out : path, optional
        A CSV file to which the table is also saved.
    overwrite : bool, default False
        Whether to replace that file if it exists.

    Returns
    -------
    pandas.DataFrame
        A row for each wavelength, with the sun's irradiance and each gas's vertical optical depth.

    Raises
    ------
    InputError
        If a file cannot be read, a value is out of range, or `out` cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> line = " 61 6057.000000 1.000E-21 1.000E-02.06000.080  200.00000.72-.011000".ljust(146) + "   21.0   19.0"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "methane.par").write_text(line)
    ...     table = atmosphere(pathlib.Path(folder, "methane.par"), (1650, 1652))
    >>> round(float(table["wavelength_nm"][table["tau_CH4"].idxmax()]), 1)
    1651.0
    """
    import pandas as pd

    if out is not None:
        check_table_path(Path(out), overwrite)
    conditions = Conditions(band_nm=band, profile=profile, ppb=ppb, surface_pressure_hpa=surface_pressure, step_nm=step)
    paths = list(lines) if isinstance(lines, Iterable) and not isinstance(lines, str) else [lines]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"lines takes the paths of HITRAN line files, not {lines!r}.")
    table = table_from_lines([Path(path) for path in paths], conditions)
    if out is not None:
        save_table(Path(out), table, overwrite)
    return pd.DataFrame(table_columns(table))


def table_from_lines(
    paths: Sequence[Path], conditions: Conditions, progress: Progress | None = None
) -> AtmosphereTable:
    wavelength_nm, profile = _wavelengths(conditions), builtin.afgl_profile(conditions.profile)
    if conditions.surface_pressure_hpa is not None:
        _check_range("The surface pressure in hPa", conditions.surface_pressure_hpa, 200, 1200)
    gases = _lines_by_gas(line_files(paths), wavelength_nm[0], wavelength_nm[-1])
    ppb = _MODERN_PPB | _concentrations(conditions.ppb, list(gases))
    layers = profile.layers(list(gases), ppb, conditions.surface_pressure_hpa)
    (samples_nm, to_rows), done = _samples(wavelength_nm), itertools.count(1)

    def tick() -> None:
        if progress:
            progress(next(done), len(gases) * len(layers.pressure_hpa))

    absorbers = {gas: absorber(gas, lines, layers, samples_nm, tick, to_rows) for gas, lines in gases.items()}
    if SMOOTH_NM[0] <= wavelength_nm[0] and wavelength_nm[-1] <= SMOOTH_NM[1]:
        return AtmosphereTable(wavelength_nm, to_rows(np.interp(samples_nm, *smooth_sun())), absorbers)
    notice("The built-in sun does not cover this band. Add an irradiance column before you use the table.")
    return AtmosphereTable(wavelength_nm, None, absorbers)


def check_table_path(out: Path, overwrite: bool) -> None:
    out = expanded(out)
    if out.is_dir():
        raise InputError(f"{out} is a folder. Name the table's file, such as {out / 'air.csv'}.")
    if out.suffix.lower() not in (".csv", ".txt", ".dat", ""):
        raise InputError(f"The table is saved as CSV, so it cannot be named {out.name}.")
    check_free(out.parent, [out.name], overwrite)


def save_table(out: Path, table: AtmosphereTable, overwrite: bool) -> None:
    columns, text, out = table_columns(table), io.BytesIO(), expanded(out)
    digits = ["%.12g", *("%.4g" if name.startswith("layer_") else "%.6g" for name in list(columns)[1:])]
    np.savetxt(text, np.column_stack(list(columns.values())), digits, ",", header=",".join(columns), comments="")
    write_all(out.parent, {out.name: text.getvalue()}, overwrite)


def _check_range(name: str, value: Any, lowest: float, highest: float) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not lowest <= float(value) <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}.")


def _wavelengths(conditions: Conditions) -> np.ndarray:
    try:
        first, last = conditions.band_nm
    except (TypeError, ValueError):
        raise InputError(f"The band is two wavelengths in nm, not {conditions.band_nm!r}.") from None
    for end in (first, last):
        _check_range("A wavelength of the band, in nm,", end, 100, 1e6)
    if not first < last:
        raise InputError(f"The band's wavelengths must rise, but {first:g} is not below {last:g}.")
    step_nm = conditions.step_nm
    if step_nm is None:
        step_nm = min(_resolving_step_nm(first), (last - first) / 2)
    _check_range("The step in nm", step_nm, 1e-6, (last - first) / 2)
    steps = math.ceil((last - first) / step_nm - 1e-6)
    if steps >= _MAX_ROWS:
        raise InputError(
            f"{first:g} to {last:g} nm in steps of {step_nm:g} nm are {steps + 1:,} rows; the limit is {_MAX_ROWS:,}. "
            "Narrow the band, or widen the step."
        )
    return np.linspace(first, last, steps + 1)


def _resolving_step_nm(wavelength_nm: float) -> float:
    return float(f"{_RELATIVE_STEP * wavelength_nm:.1g}")


def _samples(rows_nm: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """The wavelengths at which the lines are computed, and how their values become those of the rows.

    Rows that lie too far apart would hit or miss the lines by chance, so each is then a mean over its step.
    """
    grid = Grid(rows_nm[0], rows_nm[-1], len(rows_nm))
    if grid.spacing_nm <= 1.001 * _resolving_step_nm(grid.first_nm):
        return rows_nm, np.asarray
    notice(
        f"A step of {grid.spacing_nm:.3g} nm does not resolve the lines, so each row is a mean over its step. Where "
        "lines are nearly saturated, a study then reports too low an error. Leave the step out to avoid that."
    )
    parts = 2 * np.ceil(grid.spacing_nm / (2 * _RELATIVE_STEP * rows_nm[:-1])).astype(int)
    positions = np.append(0, parts.cumsum())
    samples_nm = np.interp(np.arange(positions[-1] + 1), positions, rows_nm)
    return samples_nm, grid.averaging(samples_nm).dot


def _lines_by_gas(files: list[Path], first_nm: float, last_nm: float) -> dict[str, Lines]:
    """The lines that reach the band."""
    low, high = 1e7 / last_nm, 1e7 / first_nm
    lines, extent = read_lines(files, low - WING_PER_CM, high + WING_PER_CM)
    if not len(lines):
        raise InputError(
            f"No line lies in the band, {first_nm:g} to {last_nm:g} nm ({low:.0f} to {high:.0f} cm-1). Those of "
            f"{listing(file.name for file in files)} run from {1e7 / extent[1]:.0f} to {1e7 / extent[0]:.0f} nm."
        )
    gases = {molecule_name(int(number)): lines[lines.molecule == number] for number in np.unique(lines.molecule)}
    for gas, own in gases.items():
        lowest, highest = own.wavenumber.min(), own.wavenumber.max()
        if lowest > low or highest < high:
            notice(
                f"The {gas} lines near the band run only from {1e7 / highest:.1f} to {1e7 / lowest:.1f} nm. If the gas "
                "has lines beyond, the table lacks their absorption."
            )
    return gases


def _concentrations(given: Mapping[str, float] | None, gases: list[str]) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'ppb holds concentrations by gas, as in {{"CH4": 1900}}, not {given!r}.')
    ppb = {}
    for name, value in (given or {}).items():
        gas = str(name).strip().upper()
        if gas not in gases:
            raise InputError(
                f"A concentration is given for {name!r}, but the files have lines in the band only of "
                f"{listing(gases, 12)}.{suggest(gas, gases)}"
            )
        _check_range(f"The concentration of {gas} in ppb", value, 1e-9, 5e7 if gas == "H2O" else 1e9)
        ppb[gas] = float(value)
    return ppb
