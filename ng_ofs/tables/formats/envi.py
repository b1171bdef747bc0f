"""ENVI spectral libraries: a binary file with a row for each spectrum, and a header of text beside it."""

import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.formats.kinds import envi_files
from ng_ofs.tables.formats.variables import Variable, described
from ng_ofs.tables.text import read_text, reading


def envi_variables(path: Path) -> list[Variable]:
    from spectral.io import envi

    header_file, data_file = envi_files(path)
    with reading(path, "ENVI library"), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about capitals in the keys
        # Spectral Python reads a header only in the system's own encoding.
        (copy := Path(folder) / "header").write_text(read_text(header_file), errors="replace")
        header = {"byte order": 0} | envi.read_envi_header(copy)
        shape = envi.gen_params(header)
        if shape.nbands != 1:
            raise InputError(f"{path} is an ENVI image of {shape.nbands} bands, not a spectral library.")
        stored = np.fromfile(data_file, shape.dtype, offset=shape.offset)
        if stored.size != shape.nrows * shape.ncols:
            raise ValueError(f"it has {stored.size} values, but its header says {shape.nrows} × {shape.ncols}")
        gain, offset = (float(np.ravel(header.get(f"data {key} values", 0))[0]) for key in ("gain", "offset"))
        full_scale = float(header.get("reflectance scale factor", 1)) or 1
        attributes = {
            "scale_factor": (gain or 1) / full_scale,
            "add_offset": offset / full_scale,
            "missing_value": header.get("data ignore value", []),
        }
        values = described("", stored.reshape(shape.nrows, shape.ncols), attributes).values
        if "bbl" in header:  # the list of bad bands
            values = np.where(np.array(header["bbl"], dtype=float) == 0, np.nan, values)
        variables = [Variable("spectra", values, dimensions=("labels", "wavelength"))]
        if len(names := header.get("spectra names", [])) == shape.nrows:  # a comma in one of them spoils the list
            counts = Counter(names)
            names = [f"{name} ({at})" if counts[name] > 1 else name for at, name in enumerate(names, 1)]
            variables.append(Variable("labels", np.array(names)))
        if "wavelength" in header:
            unit = re.sub("unknown|<unspecified>", "", header.get("wavelength units", "").lower())
            unit = unit.replace("wavenumber", "cm-1")
            variables.append(Variable("wavelength", np.array(header["wavelength"], dtype=float), unit))
        return variables
