"""Reading a study's atmosphere, which also settles the band."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.air import builtin
from ng_ofs.air.columns import ColumnReader, shipped_columns
from ng_ofs.air.sun import SMOOTH_NM, smooth_sun, with_sun
from ng_ofs.air.table_format import atmosphere_table
from ng_ofs.errors import InputError, notice, suggest
from ng_ofs.physics.atmosphere import Atmosphere, AtmosphereTable, airmass
from ng_ofs.physics.grid import PAPER_BAND_NM, Grid
from ng_ofs.physics.sampling import Sampling, interpolation
from ng_ofs.settings import LINE_BY_LINE, Study
from ng_ofs.tables.file_names import expanded

BUILTIN = builtin.DATA / "atmosphere.csv"
_WIDEST_FINE_STEP = 1.5e-5  # relative to the wavelength: about the half width of a line at sea level


def read_atmosphere(source: Any, study: Study, read_columns: ColumnReader) -> tuple[Atmosphere, list[Path]]:
    """Return the atmosphere in the study's band, and the files that it came from."""
    band_nm, bin_nm = study.instrument.band_nm, study.instrument.bin_nm
    keyword = source if isinstance(source, str) else None
    if keyword == LINE_BY_LINE:
        grid = Grid.over(band_nm or PAPER_BAND_NM, bin_nm)
        return line_by_line_atmosphere(grid, study), [_window(grid).file]
    name, files = "DataFrame", []
    if isinstance(source, str | os.PathLike):
        source = BUILTIN if keyword == "builtin" else expanded(source)
        name, files = "built-in" if keyword == "builtin" else source.name, [source]
        if not source.exists() and (near := suggest(name, ["builtin", LINE_BY_LINE])):
            raise InputError(f"{source}: no such file.{near}")
    if keyword == "builtin":
        columns = shipped_columns(BUILTIN)
    else:
        columns = read_columns(source, study.data.encoding, Grid.over(band_nm, bin_nm) if band_nm else None)
    table = atmosphere_table(columns)
    grid = Grid.over(band_nm or _default_band(columns.source, table.wavelength_nm), bin_nm)
    columns.check_coverage(grid)
    return _in_band(table, name, grid, study), files


def line_by_line_atmosphere(grid: Grid, study: Study) -> Atmosphere:
    """Return the built-in fine atmosphere in the band of the grid, which must lie within one of its windows."""
    window = _window(grid)
    if window.note:
        notice(window.note)
    table = builtin.line_by_line_table(study.retrieval.target_gas, window)
    return _in_band(table, "built-in line-by-line", grid, study)


def _window(grid: Grid) -> builtin.Window:
    for window in builtin.WINDOWS:
        if grid.covered_by(np.array(window.span_nm)):
            return window
    spans = " and ".join("{:g} to {:g} nm".format(*window.span_nm) for window in builtin.WINDOWS)
    raise InputError(
        f"The built-in line-by-line atmosphere spans {spans}, and does not cover the band, {grid.first_nm:g} to "
        f"{grid.last_nm:g} nm. For another band, make a table with ng-ofs atmosphere."
    )


def _in_band(table: AtmosphereTable, name: str, grid: Grid, study: Study) -> Atmosphere:
    def onto_samples(wavelength_nm: np.ndarray) -> Any:
        return (
            grid.averaging(wavelength_nm)
            if sampling.fine_nm is None
            else interpolation(wavelength_nm, sampling.fine_nm)
        )

    sampling = Sampling.line_by_line(grid, table.wavelength_nm) if study.instrument.line_by_line else Sampling(grid)
    matrix = onto_samples(table.wavelength_nm)
    if table.irradiance is not None:
        irradiance = table.irradiance_factor * (matrix @ table.irradiance)
        _check_sunlight(f"{name}: the irradiance", irradiance, grid)
    elif grid.covered_by(np.array(SMOOTH_NM)):
        if study.data.sun is None:
            notice(f"{name} has no irradiance column, so the built-in sun (ASTM G173) is used.")
        sun_nm, sunlight = smooth_sun()
        irradiance = onto_samples(sun_nm) @ sunlight
    else:
        first, last = SMOOTH_NM
        raise InputError(f"{name} has no irradiance column, and the built-in sun spans only {first:g} to {last:g} nm.")

    if sampling.fine_nm is None:
        _check_bins(name, sum(absorber.optical_depth for absorber in table.absorbers.values()), matrix, study)
    else:
        _check_steps(name, table.wavelength_nm, grid)
    absorbers = {}
    for gas, absorber in table.absorbers.items():
        is_target = gas == study.retrieval.target_gas.upper()
        if is_target:
            _check_concentration(name, gas, absorber.ppb, study.retrieval.reference_ppb)
        needed = absorber if is_target else replace(absorber, layers=None)
        absorbers[gas] = needed.mapped(lambda spectra: np.ascontiguousarray((matrix @ spectra.T).T))
    air = Atmosphere(name, sampling, irradiance, absorbers)
    return air if study.data.sun is None else with_sun(air, study.data.sun)


def _default_band(source: str, wavelength_nm: np.ndarray) -> tuple[float, float]:
    own = (round(float(wavelength_nm.min()), 6), round(float(wavelength_nm.max()), 6))
    band = PAPER_BAND_NM if Grid().covered_by(wavelength_nm) else own
    if band is own or own[1] - own[0] > 1.1 * (band[1] - band[0]):
        notice(
            f"{source} spans {own[0]:g} to {own[1]:g} nm; the band is taken as {band[0]:g} to {band[1]:g} nm. "
            "[instrument] band_nm sets another."
        )
    return band


def _check_bins(name: str, depth: Any, averaging: Any, study: Study) -> None:
    """Check that the bins resolve the lines. A saturated line that is averaged over a bin looks too sensitive."""
    slant = depth * max(airmass(scene.solar_zenith_deg) + airmass(scene.view_zenith_deg) for scene in study.scenes)
    binned = averaging @ slant
    true, seeming = (averaging @ (slant * np.exp(-slant))).sum(), binned @ np.exp(-binned)
    if len(depth) > 1.5 * len(binned) and seeming > 1.03 * true:
        notice(
            f"{name} has lines narrower than the {study.instrument.bin_nm:g} nm bins, which overstate their response "
            f"by {seeming / true - 1:.0%}, so the errors come out too low. Set [instrument] line_by_line = true."
        )


def _check_steps(name: str, wavelength_nm: np.ndarray, grid: Grid) -> None:
    inside = ((wavelength_nm >= grid.first_nm) & (wavelength_nm <= grid.last_nm)).sum()
    step_nm = (grid.last_nm - grid.first_nm) / max(inside - 1, 1)
    if step_nm > _WIDEST_FINE_STEP * grid.first_nm:
        notice(
            f"{name} has a sample only every {step_nm:.2g} nm, which does not resolve narrow lines, so the errors may "
            "come out too low even with line_by_line."
        )


def _check_concentration(name: str, gas: str, table_ppb: float | None, stated_ppb: float | None) -> None:
    if table_ppb and stated_ppb and abs(stated_ppb / table_ppb - 1) > 1e-3:
        notice(
            f"{name} says that it holds {table_ppb:g} ppb of {gas}, but [retrieval] reference_ppb takes it as "
            f"{stated_ppb:g}. Leave reference_ppb out unless the table is wrong."
        )


def _check_sunlight(place: str, irradiance: np.ndarray, grid: Grid) -> None:
    """Compare the irradiance with that of a black-body sun, since a wrong unit would scale every error."""
    um = (grid.first_nm + grid.last_nm) / 2e3
    sun = 8094 / um**5 / np.expm1(min(2.4927 / um, 500))
    if not irradiance.any():
        raise InputError(f"{place} is 0 throughout the band.")
    if not 0.05 < irradiance.mean() / sun < 20:
        notice(
            f"{place} averages {irradiance.mean():.3g} W m-2 µm-1, where the sun gives about {sun:.3g}. Check the unit."
        )
