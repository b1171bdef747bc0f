"""MATLAB files up to version 7. Those of version 7.3 are HDF5."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ng_ofs.tables.formats.variables import Variable, as_text
from ng_ofs.tables.text import check_count, reading

_COMPRESSED = 15


def matlab_variables(path: Path) -> list[Variable]:
    from scipy.io import loadmat, whosmat

    with reading(path, "MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check_count(path, sum(_unpacked_sizes(path)) / 8)
        with path.open("rb") as file:
            try:
                shapes = [shape for _, shape, _ in whosmat(file)]
            except TypeError:  # an object such as a table or a string has no shape
                shapes = []
            check_count(path, sum(map(math.prod, shapes)))
            content = loadmat(file)
        return [each for name, value in content.items() if not name.startswith("__") for each in _flat(name, value)]


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """The bytes of each variable, from the tag at its start."""
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order + "II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                size = struct.unpack(order + "II", zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))[1]
            yield size
            file.seek(end)


def _flat(path: str, value: object) -> Iterator[Variable]:
    """The arrays inside structs and cells."""
    if type(value) is not np.ndarray:  # sparse matrices, functions and objects
        yield Variable(path, np.array([], dtype=object))
    elif value.dtype.names:
        for index, record in enumerate(value.ravel(order="F"), 1):
            for name in value.dtype.names:
                yield from _flat(f"{path}/{name}" if value.size == 1 else f"{path}({index})/{name}", record[name])
    elif value.dtype.hasobject:
        cells = value.ravel(order="F").tolist()
        if all(type(cell) is np.ndarray and cell.dtype.kind == "U" for cell in cells):
            yield Variable(path, np.array([as_text(cell) for cell in cells]))
        else:
            for index, cell in enumerate(cells, 1):
                yield from _flat(f"{path}({index})", cell)
    else:
        yield Variable(path, value)
