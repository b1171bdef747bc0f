"""An image of the ground's reflectance, read from any source and checked."""

import math
import numbers
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError, listing, notice, whole
from ng_ofs.imaging.ground import landscape
from ng_ofs.imaging.ground.opening import open_raster
from ng_ofs.imaging.ground.raster import REFLECTANCE_NAMES, Raster, check_size, metres_per

BUILTIN_FILE = Path(__file__).parents[2] / "data" / "raleigh.npz"
_REFLECTANCE_RANGE = (-0.5, 2.0)  # noise takes dark pixels below 0, and clouds and glints reach beyond 1
_MAX_GAP_NM = 100  # between the bands of a cube


@dataclass(frozen=True, eq=False)
class GroundImage:
    """The ground that the instrument passes over. Rows lie along track and columns across it.

    Attributes
    ----------
    name : str
        The name for reports. That of a made-up landscape says that it is made up.
    reflectance : numpy.ndarray
        The mean in the study's band, as float32 (rows, columns), with NaN where it is missing. Noise can make dark
        pixels negative.
    pixel_m : (float, float)
        The pixel's size in metres, along and across track.
    spectra : numpy.ndarray or None
        A cube's reflectance, as float32 (rows, columns, bands): the bands in the study's band and two on each side.
    wavelength_nm : numpy.ndarray or None
        The rising wavelengths of `spectra`.
    height_m : numpy.ndarray or None
        The ground's height (rows, columns), if the source has it.
    made_up : bool
        Whether this is a made-up landscape.
    credit : str
        Where the image comes from, if the source says so.
    files : tuple of pathlib.Path
        The user's files that were read.
    """

    name: str
    reflectance: np.ndarray
    pixel_m: tuple[float, float]
    spectra: np.ndarray | None = None
    wavelength_nm: np.ndarray | None = None
    height_m: np.ndarray | None = None
    made_up: bool = False
    credit: str = ""
    files: tuple[Path, ...] = ()


def read_ground_image(
    source: object,
    band_nm: tuple[float, float],
    *,
    pixel_m: float | tuple[float, float] | None = None,
    scale: float | None = None,
    offset: float | None = None,
    layer: str | int | None = None,
    window: tuple[int, int, int, int] | None = None,
    seed: int = 0,
) -> GroundImage:
    """Read an image of the ground as reflectance.

    Parameters
    ----------
    source : path, str, array, xarray.DataArray, GroundImage or None
        A GeoTIFF, JPEG 2000, ENVI, NetCDF, .npy or .npz file, or an array. None and "builtin" give a Landsat image of
        Raleigh. "landscape:30x20" gives a made-up landscape of 30 km along track and 20 km across, and "landscape"
        one of 10 × 10 km. A `GroundImage` is returned as it is.
    band_nm : (float, float)
        The study's band, which a cube must cover.
    pixel_m : float or (float, float), optional
        The pixel's size in metres, along and across track. The default is the size that the source states.
    scale, offset : float, optional
        The reflectance is ``scale * stored value + offset``. Each replaces that of the file or of its product.
    layer : str or int, optional
        The name of a variable or a band, or a band's number from 1. It is needed if there are several.
    window : (int, int, int, int), optional
        The part to read: the first row (from 0), the number of rows, the first column and the number of columns.
    seed : int, default 0
        The seed of a made-up landscape.

    Returns
    -------
    GroundImage

    Raises
    ------
    InputError
        If the source is damaged, has no pixel size in metres, does not hold reflectance in the band, or has more than
        25 million pixels in the window. A cube's pixels count once for each band that is read.

    Examples
    --------
    >>> image = read_ground_image("landscape:6x3", (1620, 1670))
    >>> image.reflectance.shape, image.pixel_m, image.made_up
    ((200, 100), (30.0, 30.0), True)
    """
    if isinstance(source, GroundImage):
        return source
    if isinstance(source, str) and re.fullmatch(r"landscape(:.*)?", source):
        if (pixel_m, scale, offset, layer, window) != (None,) * 5:
            raise InputError("--pixel-m, --scale, --offset, --layer and --window do not apply to a made-up landscape.")
        return _landscape(source, whole("The seed", seed, 0))
    builtin = source is None or (isinstance(source, str) and source == "builtin")
    if builtin and not 1500 < sum(band_nm) / 2 < 1800:
        notice("The built-in image shows the ground at 1550 to 1750 nm, not in the study's band.")
    with open_raster(BUILTIN_FILE if builtin else source, layer, REFLECTANCE_NAMES) as raster:
        rows, columns = _window(raster, window)
        bands, wavelength_nm = _bands(raster, band_nm, layer)
        remedy = "Choose a part with --window."
        check_size(raster.where, rows.stop - rows.start, columns.stop - columns.start, len(bands), remedy)
        remedy = "Give the size in metres with --pixel-m."
        if not (size := raster.pixel_size(pixel_m, remedy)):
            raise InputError(f"{raster.where} states no pixel size. {remedy}")
        values = _reflectance(raster, raster.values(rows, columns, bands), bands, scale, offset)
        height_m = _height(raster, rows, columns)
    reflectance, spectra = values[..., 0], None
    if wavelength_nm is not None:
        filled = np.flatnonzero(~np.isnan(values).all(axis=(0, 1)))
        kept = filled[_covering(raster, wavelength_nm[filled], band_nm)]
        spectra, wavelength_nm = values.take(kept, axis=2), wavelength_nm[kept]
        spectra[np.isnan(spectra).any(axis=2)] = np.nan
        weights = [np.interp(np.linspace(*band_nm, 1001), wavelength_nm, one).mean() for one in np.eye(len(kept))]
        reflectance = spectra @ np.array(weights, np.float32)
        if np.isnan(reflectance).all():
            raise InputError(f"Every pixel of {raster.where} misses a band. Choose one band with --layer.")
    files = () if builtin else raster.files
    name = "Raleigh (Landsat 7)" if builtin else files[0].name if files else raster.variable or "an array"
    return GroundImage(name, reflectance, size, spectra, wavelength_nm, height_m, credit=raster.credit, files=files)


def _landscape(source: str, seed: int) -> GroundImage:
    number = r"\s*(\d{1,9}(?:\.\d*)?|\.\d+)\s*"
    found = re.fullmatch(rf"landscape(?::{number}(?:[xX×]{number})?(?:km)?)?", source)
    if not found:
        raise InputError(f"{source!r} is not a landscape's size. Write it in km, along x across: landscape:30x20.")
    along_km = float(found[1] or 10)
    across_km = float(found[2] or along_km)
    rows, columns = (round(1e3 * km / landscape.PIXEL_M) for km in (along_km, across_km))
    check_size(source, rows, columns, remedy="The size is in km, and 150x150 is the largest square.")
    name = f"a made-up landscape of {along_km:g} × {across_km:g} km (seed {seed})"
    return GroundImage(name, landscape.made_up_reflectance(rows, columns, seed), (landscape.PIXEL_M,) * 2, made_up=True)


def _window(raster: Raster, window: tuple[int, int, int, int] | None) -> tuple[slice, slice]:
    if window is None:
        return slice(0, raster.shape[0]), slice(0, raster.shape[1])
    if np.shape(window) != (4,):
        raise InputError("--window needs four numbers: the first row, the rows, the first column and the columns.")
    names = ("first row", "number of rows", "first column", "number of columns")
    top, rows, left, columns = (whole(f"The {names[at]} of --window", window[at], at % 2) for at in range(4))
    if top + rows > raster.shape[0] or left + columns > raster.shape[1]:
        raise InputError(
            f"--window needs {top + rows} rows and {left + columns} columns, but {raster.where} has "
            f"{raster.shape[0]} and {raster.shape[1]}."
        )
    return slice(top, top + rows), slice(left, left + columns)


def _bands(
    raster: Raster, band_nm: tuple[float, float], layer: str | int | None
) -> tuple[list[int], np.ndarray | None]:
    """Return the indices of the bands to read, and their wavelengths if they form a cube."""
    count, names, stated_nm = raster.shape[2], list(raster.band_names), raster.wavelength_nm
    choices = f"a number from 1 to {count}" + (f", or one of {listing(filter(None, names), 12)}" if any(names) else "")
    if layer is not None and layer != raster.variable:
        band = names.index(str(layer)) if layer in names else int(layer) - 1 if str(layer).isdecimal() else -1
        if not 0 <= band < count:
            raise InputError(f"{raster.where} has no layer {layer!r}. Give --layer {raster.variable or choices}.")
    elif count <= 1:
        band = 0
    elif stated_nm is None:
        raise InputError(f"{raster.where} has {count} bands and no wavelengths. Choose one with --layer: {choices}.")
    else:
        good = np.flatnonzero(stated_nm > 0)
        rising_nm, first = np.unique(stated_nm[good], return_index=True)
        kept = _covering(raster, rising_nm, band_nm)
        return good[first][kept].tolist(), rising_nm[kept]
    if stated_nm is not None and not band_nm[0] - 150 < stated_nm[band] < band_nm[1] + 150:
        notice(f"{raster.where} shows the ground at {stated_nm[band]:.0f} nm, far from the study's band.")
    return [band], None


def _covering(raster: Raster, rising_nm: np.ndarray, band_nm: tuple[float, float]) -> slice:
    """Return the bands that a cubic interpolation over the study's band needs."""
    below = int(np.searchsorted(rising_nm, band_nm[0] + 1e-3)) - 1
    above = int(np.searchsorted(rising_nm, band_nm[1] - 1e-3))
    if below < 0 or above == len(rising_nm) or np.diff(rising_nm[below : above + 1]).max(initial=0) > _MAX_GAP_NM:
        nearest = np.sort(rising_nm[np.argsort(abs(rising_nm - sum(band_nm) / 2))[:4]])
        raise InputError(
            f"{raster.where} does not cover the band of {band_nm[0]:g} to {band_nm[1]:g} nm in steps of at most "
            f"{_MAX_GAP_NM} nm. Its nearest good bands are at: {listing(f'{nm:.0f} nm' for nm in nearest) or 'none'}. "
            "To use one band for all wavelengths, choose it with --layer."
        )
    return slice(max(below - 1, 0), above + 2)


def _calibration(raster: Raster, scale: float | None, offset: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Return each band's scale and offset: the given ones, or else those of the file or its product."""
    for flag, value in (("--scale", scale), ("--offset", offset)):
        if value is not None and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{flag} must be a finite number, not {value!r}.")
    if scale is not None and scale <= 0:
        raise InputError(f"--scale must be above 0, not {scale!r}.")
    per_cent = bool(re.fullmatch(r"%|per ?cent", raster.unit, re.I))
    if scale is None and re.search(r"\bsr\b|sr-1|kelvin|^K$", raster.unit):
        raise InputError(f"{raster.where} is in {raster.unit}, not reflectance. Convert it, or give --scale.")
    if scale is None and raster.scale is None and raster.dtype.kind in "iu" and not per_cent:
        raise InputError(
            f"{raster.where} holds whole numbers, so counts and not reflectance, and states no scale. Give --scale "
            "and perhaps --offset: reflectance = scale × value + offset. Many products need --scale 0.0001."
        )
    unit = 0.01 if per_cent else 1.0
    stated_scale = unit * (1.0 if raster.scale is None else raster.scale)
    stated_offset = unit * (0.0 if raster.offset is None else raster.offset)
    scales = np.broadcast_to(stated_scale if scale is None else scale, raster.shape[2])
    offsets = np.broadcast_to(stated_offset if offset is None else offset, raster.shape[2])
    if unknown := [flag for flag, each in (("--scale", scales), ("--offset", offsets)) if np.isnan(each).any()]:
        raise InputError(
            f"{raster.where} is {raster.product or 'without a calibration'}. Give {' and '.join(unknown)}."
        )
    formula = f"reflectance = {scales[0]:.6g} × value {'-' if offsets[0] < 0 else '+'} {abs(offsets[0]):.6g}"
    if raster.product and scale is None and offset is None:
        notice(f"{raster.where} is taken as {raster.product}: {formula}. --scale and --offset change that.")
    elif (scale is None) != (offset is None) and (raster.scale is not None or raster.offset is not None):
        notice(f"{raster.where}: {formula}. Only one of --scale and --offset is given, so the other is the file's.")
    return scales, offsets


def _reflectance(
    raster: Raster, values: np.ndarray, bands: list[int], scale: float | None, offset: float | None
) -> np.ndarray:
    """Turn stored values into reflectance in place, and refuse those that are something else."""
    scales, offsets = (each[bands] for each in _calibration(raster, scale, offset))
    with np.errstate(over="ignore"):
        values *= scales
        values += offsets
    values[np.isinf(values)] = np.nan
    count = np.count_nonzero(~np.isnan(values))
    if not count:
        raise InputError(f"All pixels of {raster.where} are missing. Choose another --window or --layer.")
    least, most = _REFLECTANCE_RANGE
    impossible = (values < least) | (values > most)
    outliers = values[impossible]
    # A few outliers are glints or defects, and many equal ones are an undeclared mark for missing pixels.
    many = outliers.size > 0.05 * count and outliers.min() < outliers.max()
    if many or outliers.size == count or values.sum(where=~impossible & ~np.isnan(values), dtype=float) <= 0:
        low, middle, high = np.nanpercentile(values, [1, 50, 99])
        hint = f" If it is in per cent, give --scale {0.01 * scales[0]:g}." if most < high <= 100 * most else ""
        raise InputError(
            f"{raster.where} does not hold reflectance from 0 to 1: its values run from {low:.4g} to {high:.4g}, "
            f"around {middle:.4g}.{hint} Counts need --scale and --offset: reflectance = scale × value + offset."
        )
    if outliers.size:
        values[impossible] = np.nan
        notice(f"{raster.where}: {outliers.size:,} values outside {least:g} to {most:g} are taken as missing.")
    if (brightest := np.nanmax(values)) < 0.01:
        notice(f"{raster.where} is nearly black: its highest reflectance is {brightest:.2g}. Check --scale.")
    return values


def _height(raster: Raster, rows: slice, columns: slice) -> np.ndarray | None:
    if (height := raster.height) is None:
        return None
    if height.shape != (*raster.shape[:2], 1):
        raise InputError(f"{height.where} has the shape {height.shape[:2]}, but the image has {raster.shape[:2]}.")
    metres = height.values(rows, columns, [0])[..., 0] * np.float32(1 if height.scale is None else height.scale)
    metres += height.offset or 0
    metres *= metres_per(height.unit) or 1
    known = (metres > -500) & (metres < 9000)
    if not known.all():
        notice(f"{height.where} is missing in {np.count_nonzero(~known):,} pixels, which get the median height.")
        metres[~known] = np.median(metres[known]) if known.any() else 0
    return metres
