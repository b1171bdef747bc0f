"""MATLAB files up to version 7. Those of version 7.3 are HDF5."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ng_ofs.tables.formats.variables import Variable, as_text
from ng_ofs.tables.text import check_expansion, reading

_INT32, _MATRIX, _COMPRESSED = 5, 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTER_CLASS, _SPARSE_CLASS, _LAST_NUMERIC_CLASS, _COMPLEX_FLAG = 4, 5, 15, 0x800


def matlab_variables(path: Path) -> list[Variable]:
    from scipy.io import loadmat

    with reading(path, "MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _check_elements(path)
        with path.open("rb") as file:
            content = loadmat(file)
        return [each for name, value in content.items() if not name.startswith("__") for each in _flat(name, value)]


def _check_elements(path: Path) -> None:
    """Refuses a file that unpacks past the limit, and damage on which SciPy would crash rather than raise."""
    content, values = memoryview(path.read_bytes()), 0.0
    order = "<" if content[126:128] == b"IM" else ">"
    for kind, data in _elements(content[128:], order):
        if kind == _COMPRESSED:
            kind, size = struct.unpack(order + "II", zlib.decompressobj().decompress(data[:4096], 8))
            check_expansion(path, values + size / 8)
            data = memoryview(zlib.decompressobj().decompress(data, 8 + size))[8:]
        values += max(len(data) / 8, _checked_size(data, order) if kind == _MATRIX else 0)
        check_expansion(path, values)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element. A small one shares its eight bytes with its tag."""
    position = 0
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(order + "II", content, position)
        if kind >> 16:
            yield kind & 0xFFFF, content[position + 4 : position + 8]
            size = 0
        elif position + 8 + size > len(content):
            raise ValueError("it is cut short")
        else:
            yield kind, content[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _checked_size(content: memoryview, order: str) -> int:
    """How many values an array claims to have, with those of the arrays inside it."""
    parts = list(_elements(content, order))
    if not parts:
        return 0
    flags = struct.unpack_from(order + "I", parts[0][1])[0]
    matrix_class, allowed = flags & 0xFF, _DATA_TYPES | {_MATRIX}
    if _CHARACTER_CLASS <= matrix_class <= _LAST_NUMERIC_CLASS:
        # Flags, shape and name, then the values; a sparse matrix has its indices too.
        allowed = _DATA_TYPES
        if len(parts) < 4 + bool(flags & _COMPLEX_FLAG) + 2 * (matrix_class == _SPARSE_CLASS):
            raise ValueError("an array lacks its values")
    if any(kind not in allowed for kind, _ in parts):
        raise ValueError("an array is damaged")
    shaped = parts[1][0] == _INT32 and matrix_class != _SPARSE_CLASS
    size = abs(math.prod(np.frombuffer(parts[1][1], order + "i4").tolist())) if shaped else 0
    return size + sum(_checked_size(data, order) for kind, data in parts if kind == _MATRIX)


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
