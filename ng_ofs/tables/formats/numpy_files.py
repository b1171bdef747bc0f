"""NumPy's npy and npz files."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ng_ofs.errors import InputError
from ng_ofs.tables.formats.variables import Variable, fields_as_variables
from ng_ofs.tables.text import check_expansion, reading


def npy_variables(path: Path) -> list[Variable]:
    with reading(path, "npy file"), path.open("rb") as file:
        check_expansion(path, _size(path, file))
        return list(fields_as_variables("", np.load(path, allow_pickle=False)))


def npz_variables(path: Path) -> list[Variable]:
    with reading(path, "npz file"), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        check_expansion(path, sum(_size(path, archive.open(name)) for name in members))
        return [
            variable
            for name in members
            for variable in fields_as_variables(name[:-4], npy.read_array(archive.open(name), allow_pickle=False))
        ]


def _size(path: Path, file: IO[bytes]) -> float:
    """How many numbers' worth of memory an array takes, from its header alone."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(f"{path} holds pickled objects, which are never loaded. Save labels with dtype=str.")
    return math.prod(shape) * max(1, dtype.itemsize / 8)
