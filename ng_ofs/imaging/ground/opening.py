"""Open an image of any format, which is told by the file's content."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.imaging.ground.arrays import array_raster, npy_raster, npz_raster
from ng_ofs.imaging.ground.raster import Raster
from ng_ofs.tables.text import first_bytes, reading


@contextmanager
def open_raster(source: object, layer: str | int | None, preferred: str) -> Iterator[Raster]:
    """Yield the image in an array or a local file. Of several variables, take `layer` or the `preferred` pattern."""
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
        elif head.startswith(b"PK"):
            raster = npz_raster(path, stack, layer, preferred)
        else:
            raise InputError(
                f"{path} is not a GeoTIFF, JPEG 2000, NetCDF, .npy or .npz file, nor an ENVI image with its .hdr "
                "beside it. Other formats, such as VRTs and pickles, are not read."
            )
        raster.files = raster.files or (path,)
        yield raster
