"""Images in NetCDF files and in xarray's arrays."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.imaging.ground.arrays import WAVELENGTH_NAME, array_raster
from ng_ofs.imaging.ground.raster import Raster, choose_variable, metres_per
from ng_ofs.tables.formats.variables import as_text, described

if TYPE_CHECKING:
    import xarray as xr


def netcdf_raster(path: Path, stack: ExitStack, layer: str | int | None, preferred: str, classic: bool) -> Raster:
    """Describe an image in a NetCDF file, with the variable height_m if there is one."""
    import xarray as xr

    options: dict[str, Any] = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    # Given an open file and not a name, no library can take it for a URL. A classic file is mapped by its name.
    file = path.resolve() if classic else stack.enter_context(path.open("rb"))
    dataset = stack.enter_context(xr.open_dataset(file, decode_cf=False, **options))
    images = {str(name): array for name, array in dataset.data_vars.items() if array.squeeze().ndim in (2, 3)}
    image = images[choose_variable(str(path), list(images), layer, preferred)]
    raster = labelled_raster(str(path), image, dataset)
    for name, array in images.items():
        if re.fullmatch("(height|elevation|elev)(_m)?", name, re.I) and array is not image:
            raster.height = labelled_raster(f"{name} of {path}", array, dataset)
    return raster


def labelled_raster(where: str, array: "xr.DataArray", dataset: "xr.Dataset | None" = None) -> Raster:
    """Describe a variable by the CF conventions: its packing, missing values, coordinates and wavelengths."""
    others = array.coords if dataset is None else dataset.variables
    attributes = {**({} if dataset is None else dataset.attrs), **array.attrs}
    array = array.squeeze() if array.ndim > 2 else array
    dims = [str(dim) for dim in array.dims]
    vectors = {str(name): each for name, each in others.items() if each.ndim == 1 and each.dims[0] in dims}
    spectral = next(filter(None, map(WAVELENGTH_NAME.fullmatch, vectors)), None) if len(dims) == 3 else None
    band_dims = vectors[spectral[0]].dims if spectral else [dim for dim in dims if re.match("band|time", dim, re.I)]
    ranks = [2 if dim in band_dims else int(bool(re.match(r"x(_|$)|lon|east|a?cross", dim, re.I))) for dim in dims]
    axes = tuple(np.argsort(ranks, kind="stable").tolist())
    scale, offset = float(array.attrs.get("scale_factor", 1)), float(array.attrs.get("add_offset", 0))

    def decode(stored: "xr.Variable") -> np.ndarray:
        # The valid range may be in unpacked values. They are packed again, since the user may give another scale.
        return (described("", stored.values, array.attrs).values - offset) / scale

    raster = array_raster(where, array.variable, axes, decode)
    raster.set_calibration(scale, offset)
    raster.variable = str(array.name or "")
    raster.unit = as_text(array.attrs.get("units", ""))
    raster.credit = as_text(attributes.get("source", ""))
    raster.pixel_m = attributes.get("pixel_m", others["pixel_m"].values if "pixel_m" in others else None)
    if spectral:
        coordinate = vectors[spectral[0]]
        raster.set_wavelengths(coordinate.values, as_text(coordinate.attrs.get("units", spectral["unit"] or "")))
    if len(dims) == 3 and dims[axes[2]] in vectors:
        raster.band_names = [as_text(name) for name in vectors[dims[axes[2]]].values]
    plane = [dims[axis] for axis in axes[:2]]
    if raster.pixel_m is None and all(dim in vectors and vectors[dim].dtype.kind in "iuf" for dim in plane):
        steps = [np.diff(described("", vectors[dim].values, vectors[dim].attrs).values.astype(float)) for dim in plane]
        units = [
            as_text(vectors[dim].attrs.get("units", "deg" * bool(re.match("lat|lon", dim, re.I)))) for dim in plane
        ]
        keys = ("grid_mapping_name", "crs_wkt")
        projection = " ".join(as_text(each.attrs.get(key, "")) for each in others.values() for key in keys)
        if not all(each.size and np.ptp(each) < 0.1 * abs(each.mean()) for each in steps):
            raster.pixel_fault = "has coordinates that are not evenly spaced"
        elif units[0] or abs(steps[0][0]) != 1:  # or else they just count the pixels
            across = abs(steps[1].mean()) * (metres_per(units[1]) or 1) / (metres_per(units[0]) or 1)
            raster.set_pixel((abs(steps[0].mean()), across), units[0], projection)
    return raster
