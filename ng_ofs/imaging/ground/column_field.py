"""A user's own plume: a field of the gas's excess columns."""

import re

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.imaging.ground.opening import open_raster
from ng_ofs.imaging.ground.raster import Raster

# Each unit's spellings, once spaces and signs of multiplication or powers are dropped.
_UNITS = {
    "kg/m2": r"kg(ch4)?((/|per)m2|m-?2)",
    "mol/m2": r"mol(es?)?(ch4)?((/|per)m2|m-?2)",
    "ppb": r"ppbv?|1e-0?9|nmol(/mol|mol-1)",
    "ppm m": r"ppmv?[-x]?m",
}
_UNIT_IN_NAME = r"(^|_)(per|[ck]?m-?2|pp[mbt]v?|[mu]?mol\w*|[mk]?g|du|percent)(_|$)"


def read_column_field(
    source: object, *, pixel_m: float | tuple[float, float] | None = None
) -> tuple[np.ndarray, tuple[float, float] | None, str]:
    """Read a plume as a field of columns above the background.

    Parameters
    ----------
    source : array, xarray.DataArray or path
        The field, with rows along track. A file is .npy, .npz, NetCDF, GeoTIFF or ENVI. The unit is the stated one,
        or the end of the variable's name, as in ``column_kg_per_m2``. Without either it is kg/m2.
    pixel_m : float or (float, float), optional
        The pixel's size in metres, along and across track. The default is the size that the source states.

    Returns
    -------
    values : numpy.ndarray
        The columns, with shape (rows, columns). Missing ones are 0.
    pixel_m : (float, float) or None
        The pixel's size, or None if it is neither given nor stated.
    unit : str
        "kg/m2", "mol/m2", "ppb" or "ppm m".

    Raises
    ------
    InputError
        If the source is not one field of finite numbers, or has another unit or a pixel size in degrees.

    Examples
    --------
    >>> read_column_field([[0.5, float("nan")]], pixel_m=30)
    (array([[0.5, 0. ]]), (30.0, 30.0), 'kg/m2')
    """
    with open_raster(source, None, "column|plume|enhancement|ch4|methane|ppb|ppm|m2") as raster:
        rows, columns, bands = raster.shape
        if bands != 1:
            raise InputError(f"{raster.where} has {bands} bands or times, but a plume is one field of columns.")
        size = raster.pixel_size(pixel_m, "To settle it, save the plume as .npz with the key pixel_m.")
        unit = _unit(raster)
        values = raster.values(slice(0, rows), slice(0, columns), [0])[..., 0].astype(float)
        values[values == -9999] = np.nan  # the usual mark, which files often do not declare
        values *= 1 if raster.scale is None else raster.scale
        values += 0 if raster.offset is None else raster.offset
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(f"{raster.where} has {'infinite' if np.isinf(values).any() else 'only missing'} columns.")
    return np.nan_to_num(values), size, unit


def _unit(raster: Raster) -> str:
    words = raster.variable.split("_")
    for text in [raster.unit] if raster.unit else ["".join(words[start:]) for start in range(len(words))]:
        plain = re.sub(r"[\s_.*^·×(){}]", "", text.lower().translate(str.maketrans("²⁻", "2-")))
        if unit := next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, plain)), None):
            return unit
    if raster.unit or re.search(_UNIT_IN_NAME, raster.variable, re.I):
        stated = raster.unit or raster.variable
        raise InputError(f"{raster.where}: the unit {stated!r} is not known. Convert to one of {', '.join(_UNITS)}.")
    if raster.files:
        notice(f"{raster.where} states no unit, so its columns are taken as kg/m2.")
    return "kg/m2"
