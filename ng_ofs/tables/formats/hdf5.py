"""HDF5 files, which NetCDF-4 and MATLAB 7.3 files are too, and the older NetCDF-3."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.formats.variables import Variable, as_text, fields_as_variables
from ng_ofs.tables.text import check_count, reading

_NETCDF_FILL = 9.9e36  # what NetCDF leaves where nothing was written


def hdf5_variables(path: Path) -> list[Variable]:
    import h5py

    with reading(path, "HDF5 file"), path.open("rb") as stream, h5py.File(stream) as file:
        datasets = list(_datasets(path, file, {file.id}))
        check_count(path, sum((dataset.size or 0) * max(1, dataset.dtype.itemsize / 8) for dataset in datasets))
        # MATLAB keeps the contents of its cells in #refs#.
        datasets = [dataset for dataset in datasets if dataset.size and not dataset.name.startswith("/#")]
        groups = {group.name: group for group in (file, *(dataset.parent for dataset in datasets))}
        variables = [each for dataset in datasets for each in _variables(dataset.name.lstrip("/"), dataset)]
        return variables + [each for item in (*groups.values(), *datasets) for each in _text_attributes(item)]


def _text_attributes(item: Any) -> Iterator[Variable]:
    """A group's attributes may state units, and a dataset's may list the names of its curves."""
    is_group = not hasattr(item, "dtype")
    group = item.name if is_group else item.parent.name
    for key in item.attrs:
        if key.startswith(("_", "MATLAB")) or key.isupper():  # the bookkeeping of libraries
            continue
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
    attributes = dataset.attrs
    if "not a netCDF variable" in as_text(attributes.get("NAME", "")):
        return  # a dimension without values
    values = np.asarray(dataset[()])
    if "MATLAB_class" in attributes:
        yield from _matlab_variables(name, dataset, values.T)
    elif values.dtype.names in (("real", "imag"), ("r", "i")) or values.dtype.names is None:
        scales = tuple(scale[0].name.lstrip("/") if len(scale) else "" for scale in dataset.dims)
        yield replace(_described(name, values, attributes), dimensions=scales)
    else:
        yield from fields_as_variables(name, values)


def _matlab_variables(name: str, dataset: Any, values: np.ndarray) -> Iterator[Variable]:
    kind = as_text(dataset.attrs["MATLAB_class"])
    if "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs:
        yield Variable(name, np.array([], dtype=object))
    elif kind == "char":
        rows = np.atleast_2d(values).astype("<u2")
        yield Variable(name, np.array([row.tobytes().decode("utf-16-le", "replace").strip() for row in rows]))
    elif kind == "cell":
        targets = [dataset.file[reference] for reference in values.ravel(order="F")]
        targets = [each for each in targets if hasattr(each, "dtype") and not each.dtype.hasobject]
        check_count(name, sum(target.size for target in targets))
        cells = [cell for index, target in enumerate(targets, 1) for cell in _variables(f"{name}({index})", target)]
        if all(cell.values.dtype.kind == "U" for cell in cells):
            yield Variable(name, np.array([as_text(cell.values) for cell in cells]))
        else:
            yield from cells
    else:
        yield _described(name, values, {})


def _described(name: str, values: np.ndarray, attributes: Mapping[str, Any]) -> Variable:
    """The variable as its attributes describe it, by the conventions of NetCDF."""
    if values.dtype.names:
        values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
    elif values.dtype == "S1" and values.ndim == 2:
        values = np.array([row.tobytes() for row in values])
    elif values.dtype.kind in "iuf":
        missing = np.abs(values) > _NETCDF_FILL if values.dtype.kind == "f" else np.zeros(values.shape, dtype=bool)
        for key in ("_FillValue", "missing_value"):
            missing |= np.isin(values, attributes.get(key, []))
        scale, offset = (
            np.ravel(attributes.get(key, none))[0] for key, none in (("scale_factor", 1), ("add_offset", 0))
        )
        if missing.any() or (scale, offset) != (1, 0):
            values = np.where(missing, np.nan, values * float(scale) + float(offset))
    unit, description = (
        next((as_text(attributes[key]) for key in keys if key in attributes), "")
        for keys in (("units", "unit", "Units", "Unit"), ("long_name", "standard_name", "quantity", "description"))
    )
    return Variable(name, values, unit, description=description)


def netcdf3_variables(path: Path) -> list[Variable]:
    from scipy.io import netcdf_file

    check_count(path, path.stat().st_size / 8)
    with reading(path, "NetCDF file"), path.open("rb") as stream, netcdf_file(stream, mmap=False) as file:
        return [
            replace(_described(name, np.array(each.data), vars(each)), dimensions=each.dimensions)
            for name, each in file.variables.items()
        ]
