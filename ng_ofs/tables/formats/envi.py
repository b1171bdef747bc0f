"""ENVI spectral libraries: a binary file with a row for each spectrum, and a header of text beside it."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.formats.kinds import envi_files
from ng_ofs.tables.formats.variables import Variable, described
from ng_ofs.tables.text import check_expansion, read_text, reading


def envi_variables(path: Path) -> list[Variable]:
    from spectral.io import envi

    header_file, data_file = envi_files(path)
    with reading(path, "ENVI library"), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about capitals in the keys
        # Spectral Python reads a header only in the system's own encoding.
        (copy := Path(folder) / "header").write_text(read_text(header_file), errors="replace")
        header = envi.read_envi_header(copy)
        shape = envi.gen_params(header)
        if shape.nbands != 1:
            raise InputError(f"{path} is an ENVI image of {shape.nbands} bands, not a spectral library.")
        check_expansion(data_file, shape.nrows * shape.ncols)
        stored = np.fromfile(data_file, shape.dtype, shape.nrows * shape.ncols, offset=shape.offset)
        attributes = {
            "scale_factor": 1 / (float(header.get("reflectance scale factor", 1)) or 1),
            "missing_value": header.get("data ignore value", []),
        }
        values = described("", stored.reshape(shape.nrows, shape.ncols), attributes).values
        if "bbl" in header:  # the list of bad bands
            values = np.where(np.array(header["bbl"], dtype=float) == 0, np.nan, values)
        variables = [Variable("spectra", values, dimensions=("labels", "wavelength"))]
        if "spectra names" in header:
            variables.append(Variable("labels", np.array(header["spectra names"])))
        if "wavelength" in header:
            unit = header.get("wavelength units", "").lower().replace("unknown", "").replace("wavenumber", "cm-1")
            variables.append(Variable("wavelength", np.array(header["wavelength"], dtype=float), unit))
        return variables
