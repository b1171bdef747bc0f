"""Images in arrays and in NumPy's files."""

import math
import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ng_ofs.errors import InputError
from ng_ofs.imaging.ground.raster import MAX_PIXELS, Raster, choose_variable
from ng_ofs.tables.formats.variables import as_text

WAVELENGTH_NAME = re.compile(r"(cent(er|ral)_)?(wavelengths?|wl|wvl|lambda)(_(?P<unit>\w+))?", re.I)
_MAX_METADATA_BYTES = 100_000


class _StoredArray:
    """An array in the .npy format. Indexing reads one row at a time, so a window needs little memory."""

    def __init__(self, where: str, file: IO[bytes]) -> None:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        self.shape, self.fortran_order, self.dtype = read_header(file)
        if self.dtype.hasobject:
            raise InputError(f"{where} holds pickled objects, which are never loaded. Save plain arrays of numbers.")
        self.file = file
        self.start = file.tell()

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        order = -1 if self.fortran_order else 1
        shape, index = self.shape[::order], index[::order]
        row_bytes = math.prod(shape[1:]) * self.dtype.itemsize
        if row_bytes > 8 * MAX_PIXELS:
            raise ValueError("it is too large to be read in parts")
        rows = []
        for row in range(shape[0])[index[0]] if isinstance(index[0], slice) else index[0]:
            self.file.seek(self.start + row * row_bytes)
            rows.append(np.frombuffer(self.file.read(row_bytes), self.dtype).reshape(shape[1:])[index[1:]].copy())
        return np.stack(rows).T if self.fortran_order else np.stack(rows)


def array_raster(where: str, array: Any, axes: tuple[int, ...] = (), decode: Callable = np.asanyarray) -> Raster:
    """Describe anything that is indexed like an array. `axes` are those of its rows, columns and bands."""
    shape = array.shape
    if len(shape) not in (2, 3):
        raise InputError(f"{where} has the shape {shape}, but an image has rows and columns, and perhaps bands.")
    axes = axes or ((0, 1) if len(shape) == 2 else (1, 2, 0) if shape[0] < shape[2] else (0, 1, 2))

    def read(rows: slice, columns: slice, bands: list[int]) -> np.ndarray:
        index = tuple((rows, columns, sorted(bands))[axes.index(axis)] for axis in range(len(axes)))
        values = decode(array[index]).transpose(axes)
        return values[..., None] if len(axes) == 2 else values[..., np.argsort(np.argsort(bands))]

    return Raster(where, (shape[axes[0]], shape[axes[1]], shape[axes[2]] if axes[2:] else 1), array.dtype, read)


def npy_raster(path: Path, stack: ExitStack) -> Raster:
    """Describe the array in an .npy file."""
    return array_raster(str(path), _StoredArray(str(path), stack.enter_context(path.open("rb"))))


def npz_raster(path: Path, stack: ExitStack, layer: str | int | None, preferred: str) -> Raster:
    """Describe an image in an .npz file, with the keys pixel_m, wavelength_nm, height_m, units, scale and source."""
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise InputError(f"{path} is a ZIP archive without NumPy's arrays. Unpack it, and name one band's file.")
    arrays = {name[:-4]: _StoredArray(str(path), stack.enter_context(archive.open(name))) for name in members}
    small = {
        name: npy.read_array(stack.enter_context(archive.open(f"{name}.npy")), allow_pickle=False)
        for name, array in arrays.items()
        if len(array.shape) < 2 and math.prod(array.shape) * array.dtype.itemsize < _MAX_METADATA_BYTES
    }
    name = choose_variable(str(path), [key for key in arrays if len(arrays[key].shape) in (2, 3)], layer, preferred)
    shape = arrays[name].shape
    spectral = next(filter(None, map(WAVELENGTH_NAME.fullmatch, small)), None)
    axes: tuple[int, ...] = ()
    if spectral and len(shape) == 3:
        axes = (1, 2, 0) if shape[0] == small[spectral[0]].size != shape[2] else (0, 1, 2)
    raster = array_raster(str(path), arrays[name], axes)
    if spectral and axes:
        raster.set_wavelengths(small[spectral[0]], spectral["unit"] or "")
    if "height_m" in arrays:
        raster.height = array_raster(f"height_m of {path}", arrays["height_m"])
    raster.variable = name
    raster.pixel_m, raster.scale, raster.offset = (small.get(key) for key in ("pixel_m", "scale", "offset"))
    raster.unit = as_text(small.get("units", small.get("unit", "")))
    raster.credit = as_text(small.get("source", ""))
    return raster
