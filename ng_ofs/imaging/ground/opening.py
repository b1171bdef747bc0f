"""Open an image of any format, which is told by the file's content."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.imaging.ground.arrays import array_raster, npy_raster, npz_raster
from ng_ofs.imaging.ground.envi import envi_raster
from ng_ofs.imaging.ground.geotiff import gdal_raster
from ng_ofs.imaging.ground.netcdf import labelled_raster, netcdf_raster
from ng_ofs.imaging.ground.raster import Raster
from ng_ofs.tables.text import first_bytes, reading


@contextmanager
def open_raster(source: Any, layer: str | int | None, preferred: str) -> Iterator[Raster]:
    """Yield the image in an array or a local file. Of several variables, take `layer` or the `preferred` pattern."""
    if hasattr(source, "dims") and hasattr(source, "dtype"):
        yield labelled_raster("The array", source)
        return
    if not isinstance(source, str | os.PathLike):
        try:
            array = np.asanyarray(source)
        except ValueError:
            raise InputError("The array's rows differ in length.") from None
        yield array_raster("The array", array)
        return
    if re.match(r"\w\w+:/|[/\\]vsi", os.fspath(source)):
        raise InputError(f"{source} is not a local file. Download or unpack it first.")
    path = Path(os.path.expanduser(source))
    if not os.path.isfile(path):
        raise InputError(
            f"{path} is a folder. Name one band's file." if os.path.isdir(path) else f"{path}: no such file."
        )
    with reading(path, "image"), ExitStack() as stack:
        head = first_bytes(path)
        if head.startswith(b"\x93NUMPY"):
            raster = npy_raster(path, stack)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            raster = npz_raster(path, stack, layer, preferred)
        elif head.startswith((b"CDF", b"\x89HDF")):
            raster = netcdf_raster(path, stack, layer, preferred, classic=head.startswith(b"CDF"))
        elif head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            raster = gdal_raster(path, stack, "GTiff")
        elif head.startswith((b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")):
            raster = gdal_raster(path, stack, "JP2OpenJPEG")
        elif cube := envi_raster(path):
            raster = cube
        else:
            raise InputError(
                f"{path} is not a GeoTIFF, JPEG 2000, NetCDF, .npy or .npz file, nor an ENVI image with its .hdr "
                "beside it. Other formats, such as VRTs and pickles, are not read."
            )
        raster.files = raster.files or (path,)
        yield raster
