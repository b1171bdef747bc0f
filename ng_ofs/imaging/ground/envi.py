"""ENVI images: a binary file, and a header of text beside it."""

import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.imaging.ground.arrays import array_raster
from ng_ofs.imaging.ground.raster import Raster
from ng_ofs.tables.numerals import is_marker
from ng_ofs.tables.text import read_text

_AXES = {"bsq": (1, 2, 0), "bil": (0, 2, 1), "bip": (0, 1, 2)}  # where rows, columns and bands are stored


def envi_raster(path: Path) -> Raster | None:
    """Describe the image that a header or a data file belongs to. Return None if there is no header."""
    from spectral.io import envi

    def beside(*suffixes: str) -> Path | None:
        endings = [*suffixes, *map(str.upper, suffixes)]
        names = (f"{stem}{ending}" for stem in (path, path.with_suffix("")) for ending in endings)
        return next((Path(name) for name in names if os.path.isfile(name) and Path(name) != path), None)

    if path.suffix.lower() == ".hdr":
        header_file, data_file = path, beside("", ".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin")
    elif found := beside(".hdr"):
        header_file, data_file = found, path
    else:
        return None
    if data_file is None:
        raise InputError(f"{path} has no data file of the same name beside it, such as {path.stem}.img.")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = Path(folder) / "header"  # in the system's own encoding, the only one that Spectral Python reads
        copy.write_text(read_text(header_file).lstrip(), errors="replace")
        header = {"byte order": 0} | envi.read_envi_header(copy)
    if lacking := {"lines", "samples", "bands", "data type", "interleave"} - set(header):
        raise InputError(f"{header_file} does not state: {', '.join(sorted(lacking))}.")
    stated = envi.gen_params(header)
    axes = _AXES[header["interleave"].lower()]
    shape = tuple((stated.nrows, stated.ncols, stated.nbands)[axes.index(axis)] for axis in range(3))
    stored = np.memmap(data_file, stated.dtype, "r", stated.offset, shape)
    if (size := data_file.stat().st_size - stated.offset) >= stored.nbytes + stored.nbytes // stated.nrows:
        raise InputError(f"{data_file} has {size:,} bytes of data, but its header describes {stored.nbytes:,}.")

    def numbers(key: str, default: Any) -> np.ndarray:
        return np.array(header.get(key, default), dtype=float)

    ignored = numbers("data ignore value", []).ravel()
    raster = array_raster(str(path), stored, axes, lambda values: np.ma.array(values, mask=is_marker(values, ignored)))
    full_scale = numbers("reflectance scale factor", 1) or 1
    raster.set_calibration(numbers("data gain values", 1) / full_scale, numbers("data offset values", 0) / full_scale)
    raster.band_names = header.get("band names", ())
    raster.unit = header.get("data units", "")
    raster.files = (path, data_file if path == header_file else header_file)
    if "wavelength" in header:
        good = numbers("bbl", 1) != 0
        raster.set_wavelengths(np.where(good, numbers("wavelength", []), np.nan), header.get("wavelength units", ""))
    if fields := header.get("map info") or header.get("pixel size"):
        across, along = map(float, fields[5:7] if header.get("map info") else fields[:2])
        unit = re.search(r"units\s*=\s*([^,]+)", ",".join(fields), re.I)
        default = "degrees" if "geographic" in fields[0].lower() else "m"
        projection = f"{fields[0]} {header.get('coordinate system string', '')}"
        if (along, across, fields[0].lower()) != (1, 1, "arbitrary"):
            raster.set_pixel((abs(along), abs(across)), unit[1] if unit else default, projection)
    return raster
