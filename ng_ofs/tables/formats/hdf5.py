"""HDF5 files, which NetCDF-4 and MATLAB 7.3 files are too, and the older NetCDF-3."""

import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.formats.variables import Variable, as_text, described, fields_as_variables
from ng_ofs.tables.text import check_expansion, reading

# What NetCDF leaves where nothing was written. Bytes have no such value.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_BOOKKEEPING = ("_", "MATLAB", "CLASS", "DIMENSION_", "REFERENCE_LIST")


def hdf5_variables(path: Path) -> list[Variable]:
    import h5py

    with reading(path, "HDF5 file"), path.open("rb") as stream, h5py.File(stream) as file:
        datasets = [dataset for dataset in _datasets(path, file, {file.id}) if dataset.size]
        size = sum(map(_size, datasets))
        check_expansion(path, size)
        # MATLAB keeps the contents of its cells in #refs#, and many cells may point to the same.
        datasets = [dataset for dataset in datasets if not dataset.name.startswith("/#")]
        check_expansion(path, size + sum(_size(cell) for dataset in datasets for cell in _cells(dataset)))
        groups = {group.name: group for group in (file, *(dataset.parent for dataset in datasets))}
        variables = [each for dataset in datasets for each in _variables(dataset.name.lstrip("/"), dataset)]
        return variables + [each for item in (*groups.values(), *datasets) for each in _text_attributes(item)]


def _size(dataset: Any) -> float:
    """In numbers' worth of memory. A chunk is unpacked whole, however little of it is used."""
    return max(dataset.size, np.prod(dataset.chunks or 0, dtype=float)) * max(1, dataset.dtype.itemsize / 8)


def _text_attributes(item: Any) -> Iterator[Variable]:
    """A group's attributes may state units, and those of a group or a dataset may list the names of curves."""
    is_group = not hasattr(item, "dtype")
    group = item.name if is_group else item.parent.name
    for key in (key for key in item.attrs if not key.startswith(_BOOKKEEPING)):
        values = np.asarray(item.attrs[key])
        if values.dtype.kind in "OSU" and (is_group or values.size > 1):
            yield Variable(f"{group}/{key}".lstrip("/"), values)


def _datasets(path: Path, group: Any, seen: set[Any]) -> Iterator[Any]:
    import h5py

    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            continue  # what it points to is met under its own name
        item = None if isinstance(link, h5py.ExternalLink) else group[name]
        if item is None or (isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)):
            raise InputError(f"{path}: {name} is a link to another file, and links are never followed. Copy it in.")
        if isinstance(item, h5py.Dataset):
            yield item
        elif isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            yield from _datasets(path, item, seen)


def _variables(name: str, dataset: Any) -> Iterator[Variable]:
    attributes = {key: dataset.attrs[key] for key in dataset.attrs if not key.endswith("_LIST")}
    if "not a netCDF variable" in as_text(attributes.get("NAME", "")):
        return  # a dimension without values
    values = np.asarray(dataset[()])
    if values.dtype.names in (("real", "imag"), ("r", "i")):
        values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
    if "MATLAB_class" in attributes:
        yield from _matlab_variables(name, dataset, values.T)
    elif values.dtype.names:
        yield from fields_as_variables(name, values)
    else:
        # HDF5's own fill value is 0 unless the writer chose one, as NetCDF does.
        unwritten = dataset.fillvalue if values.dtype.kind in "iuf" and values.itemsize > 1 else None
        scales = tuple(scale[0].name.lstrip("/") if len(scale) else "" for scale in dataset.dims)
        chosen = unwritten if unwritten not in (0, 1) else None
        yield replace(described(name, values, attributes, chosen), dimensions=scales)


def _cells(dataset: Any) -> list[Any]:
    """The arrays in a MATLAB cell array."""
    if as_text(dataset.attrs.get("MATLAB_class")) != "cell" or not dataset.dtype.hasobject:
        return []
    targets = [dataset.file[reference] for reference in dataset[()].ravel()]
    return [each for each in targets if hasattr(each, "dtype") and not each.dtype.hasobject]


def _matlab_variables(name: str, dataset: Any, values: np.ndarray) -> Iterator[Variable]:
    kind = as_text(dataset.attrs["MATLAB_class"])
    if "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs:
        yield Variable(name, np.array([], dtype=object))
    elif kind == "char":
        rows = np.atleast_2d(values).astype("<u2")
        yield Variable(name, np.array([row.tobytes().decode("utf-16-le", "replace").strip() for row in rows]))
    elif kind == "cell":
        cells = [cell for index, each in enumerate(_cells(dataset), 1) for cell in _variables(f"{name}({index})", each)]
        if all(cell.values.dtype.kind == "U" for cell in cells):
            yield Variable(name, np.array([as_text(cell.values) for cell in cells]))
        else:
            yield from cells
    else:
        yield Variable(name, values)


def netcdf3_variables(path: Path) -> list[Variable]:
    from scipy.io import netcdf_file

    # Read from memory, a header that claims more than the file holds allocates nothing.
    with reading(path, "NetCDF file"), netcdf_file(io.BytesIO(path.read_bytes())) as file:
        check_expansion(path, sum(each.data.size for each in file.variables.values()))
        return [
            replace(
                described(name, np.array(each.data), each._attributes, _NETCDF_FILLS.get(each.data.dtype.str[1:])),
                dimensions=each.dimensions,
            )
            for name, each in file.variables.items()
        ]
