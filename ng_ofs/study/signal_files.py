"""Measured signals in a file: a table with a column for each filter, NetCDF, or NumPy's arrays."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.study.filter_names import columns_of_labels, same_label
from ng_ofs.tables.cells import read_cells
from ng_ofs.tables.formats.numpy_files import npy_variables, npz_variables
from ng_ofs.tables.numerals import is_missing, is_number, is_word, number
from ng_ofs.tables.text import check_expansion, reading

if TYPE_CHECKING:
    import xarray as xr

SIGNALS, FILTER, COLUMN = "signals", "filter", "detector_column"
CONDITIONS = {
    "solar_zenith_deg": r"sza|(solar|sun)[ _]zenith([ _]angle)?",
    "view_zenith_deg": r"vza|(view(ing)?|sensor)[ _]zenith([ _]angle)?",
    "surface_pressure_hpa": r"surface[ _]pressure",
}
_CONDITION_UNITS = {"deg": r"deg(rees?)?|°", "hpa": r"hpa|mbar"}
# Columns that say which sounding a row is. They are copied to the result.
_IDENTIFYING = re.compile(
    r"|id|index|name|sounding([ _]id)?|time|date|lat(itude)?|lon(gitude)?|[xy]|row|(detector_)?col(umn)?", re.I
)
_ROWS_AT_ONCE = 20_000


def read_signals(
    path: Path, labels: Sequence[str], keep: Collection[str] = (), encoding: str | None = None
) -> "xr.Dataset":
    """Return the variable `signals`, and those of `CONDITIONS` that the file has. Columns to `keep` are coordinates."""
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    with reading(path, "file"), path.open("rb") as file:
        start = file.read(8)
    if start.startswith((b"CDF", b"\x89HDF")):
        return _from_variables(path, read_netcdf(path), labels)
    if path.suffix.lower() in (".npz", ".npy"):
        return _from_numpy(path, labels)
    return _from_table(path, labels, keep, encoding)


def read_netcdf(path: Path) -> "xr.Dataset":
    """Return a NetCDF file's variables, unpacked and with NaN where they are missing. They are read when used."""
    import xarray as xr

    with reading(path, "NetCDF file"):
        with path.open("rb") as file:
            options: dict[str, Any] = (
                {"engine": "scipy"} if file.read(3) == b"CDF" else {"engine": "h5netcdf", "phony_dims": "sort"}
            )
        return xr.open_dataset(path, decode_times=False, decode_timedelta=False, **options)


def _condition_named(name: str, unit: str = "") -> str | None:
    """Return the condition that a column or a variable holds. One that states another unit is refused."""
    for key, pattern in CONDITIONS.items():
        if found := re.fullmatch(rf"(?:{pattern})[ _(\[]*(?P<unit>[^ )\]]*)[)\]]?", name.strip(), re.I):
            stated, wanted = found["unit"] or unit, key.rpartition("_")[2]
            if stated and not re.fullmatch(_CONDITION_UNITS[wanted], stated, re.I):
                raise InputError(f"{name} is in {stated}. Convert it, and name it {key}.")
            return key
    return None


def _from_variables(path: Path, variables: "xr.Dataset", labels: Sequence[str]) -> "xr.Dataset":
    import xarray as xr

    with variables, reading(path, "NetCDF file"):
        names = [str(name) for name in variables.variables]
        keys = {
            name: key for name in names if (key := _condition_named(name, str(variables[name].attrs.get("units", ""))))
        }
        data = [str(name) for name in variables.data_vars if name not in keys and variables[name].dtype.kind in "fiu"]
        fitting = [name for name in data if len(labels) in variables[name].shape]
        if SIGNALS in data:
            wanted = [SIGNALS]
        elif any(same_label(name, label) for name in data for label in labels):  # a variable for each filter
            wanted = [name for name in data if not _IDENTIFYING.fullmatch(name)]
            columns_of_labels(wanted, labels, f"{path}: ")
        elif len(wanted := fitting or data) != 1:
            raise InputError(
                f"{path} needs a variable named {SIGNALS} with an axis of {len(labels)} filters, or one variable for "
                f"each filter. It has {listing(names, 8) or 'none'}."
            )
        check_expansion(path, sum(variables[name].size for name in wanted))
        signals = variables[wanted[0]] if len(wanted) == 1 else variables[wanted].to_dataarray(FILTER)
        for name in {"labels", "label"} & set(names):
            if variables[name].ndim == 1 and variables[name].dims[0] in signals.dims:
                signals = signals.rename({variables[name].dims[0]: FILTER}).assign_coords(
                    {FILTER: variables[name].values}
                )
        found = {SIGNALS: signals.drop_vars(keys, errors="ignore")} | {
            key: variables[name].variable for name, key in keys.items()
        }
        return xr.Dataset(found).load()


def _from_numpy(path: Path, labels: Sequence[str]) -> "xr.Dataset":
    """Give the arrays dimensions: the filters' axis is the last, or the first of a stack of images."""
    import xarray as xr

    arrays = {
        each.name or SIGNALS: each.values
        for each in (npz_variables if path.suffix.lower() == ".npz" else npy_variables)(path)
    }
    names = next((arrays.pop(key) for key in ("labels", "label", FILTER) if key in arrays), None)
    count = len(labels) if names is None else names.size
    conditions = {key: arrays.pop(name) for name in list(arrays) if (key := _condition_named(name))}
    if SIGNALS in arrays or len(arrays) == 1:
        signals = arrays.get(SIGNALS, next(iter(arrays.values())))
        signals = (
            np.moveaxis(signals, 0, -1) if signals.ndim == 3 and signals.shape[-1] != count == len(signals) else signals
        )
    elif (
        any(same_label(name, label) for name in arrays for label in labels)
        and len({a.shape for a in arrays.values()}) == 1
    ):
        signals, names = np.stack(list(arrays.values()), axis=-1), np.array(list(arrays))
    else:
        raise InputError(
            f"{path} needs an array named {SIGNALS}, or one for each filter. It has {listing(arrays, 8) or 'none'}."
        )
    if signals.shape[-1:] != (count if names is None else names.size,):
        raise InputError(
            f"{path}: the signals have the shape {signals.shape}, but their last axis must have {count} filters."
        )
    dimensions = sounding_dimensions(signals.ndim - 1)
    found = xr.Dataset({SIGNALS: ((*dimensions, FILTER), signals)}, {} if names is None else {FILTER: names.ravel()})
    for key, values in conditions.items():
        try:
            found[key] = (dimensions, np.broadcast_to(values, signals.shape[:-1])) if values.size > 1 else values.item()
        except ValueError:
            raise InputError(
                f"{path}: {key} has the shape {values.shape}, but the soundings have {signals.shape[:-1]}."
            ) from None
    return found


def sounding_dimensions(count: int) -> tuple[str, ...]:
    """Return names for the axes of soundings that have none."""
    return {1: ("sounding",), 2: ("y", "x"), 3: ("image", "y", "x")}.get(
        count, tuple(f"dim_{axis}" for axis in range(count))
    )


def _from_table(path: Path, labels: Sequence[str], keep: Collection[str], encoding: str | None) -> "xr.Dataset":
    import xarray as xr

    def known(row: list[str]) -> int:
        return sum(any(same_label(cell.strip().lstrip("#'").strip(), label) for label in labels) for cell in row)

    cells = read_cells(
        path, encoding, lambda rows: max((2 * known(row) + sum(map(is_number, row)) for row in rows), default=0)
    )
    rows = ((line, [cell.strip() for cell in row]) for line, row in cells.rows if any(cell.strip() for cell in row))
    head = list(itertools.islice(rows, 50))
    if not head:
        raise InputError(f"{path} is empty.")
    start = max(range(len(head)), key=lambda at: known(head[at][1]))
    if not known(head[start][1]):  # then the header, if any, stands above the first row of numbers
        start = next((at for at, (_, row) in enumerate(head) if 2 * sum(map(is_number, row)) > len(row)), len(head)) - 1
    names = _header(head[start][1]) if start >= 0 else list(labels)
    keys = {column: key for column, name in enumerate(names) if not known([name]) and (key := _condition_named(name))}
    kept = [c for c, name in enumerate(names) if not known([name]) and (name in keep or _IDENTIFYING.fullmatch(name))]
    filters = [column for column in range(len(names)) if column not in keys and column not in kept]
    try:
        order = [filters[at] for at in columns_of_labels([names[column] for column in filters], labels, f"{path}: ")]
    except InputError as error:
        raise InputError(f"{error} To copy another column to the result, name it with --keep.") from None

    numbers, texts = [np.empty((0, len(order) + len(keys)))], []
    body = _body(cells.source, itertools.chain(head[start + 1 :], rows), names, has_header=start >= 0)
    while batch := list(itertools.islice(body, _ROWS_AT_ONCE)):
        numbers.append(
            np.array([[_value(cells, line, row[c], names[c]) for c in (*order, *keys)] for line, row in batch])
        )
        texts += [[row[column] for column in kept] for _, row in batch]
    if not texts:
        raise InputError(f"{path} has no rows of signals.")
    table = np.concatenate(numbers)
    found = xr.Dataset({SIGNALS: (("sounding", FILTER), table[:, : len(order)])})
    found = found.assign({key: ("sounding", table[:, len(order) + at]) for at, key in enumerate(keys.values())})
    columns = {names[c] or "row_name": [row[at] for row in texts] for at, c in enumerate(kept)}
    return found.assign_coords(
        {name: ("sounding", _typed(column, cells.decimal)) for name, column in columns.items() if any(column)}
    )


def _header(row: list[str]) -> list[str]:
    return [row[0].removeprefix("#").strip(), *row[1:]]


def _body(source: str, rows: Any, names: list[str], has_header: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows of soundings, filled up to the header's length, without comments, sums and repeated headers."""
    for line, row in rows:
        if (row[0].startswith("#") and not is_missing(row[0])) or _header(row) == names:
            continue
        if re.fullmatch(r"(grand )?total:?|sum:?", row[0], re.I):
            notice(f"{source}, row {line} is named {row[0]!r}, so it is taken for a sum of soundings and left out.")
            continue
        length = max(column for column, cell in enumerate(row, 1) if cell)
        if length > len(names) or (len(row) < len(names) and not has_header):
            expected = f"the header has {len(names)} names" if has_header else f"the design has {len(names)} filters"
            raise InputError(f"{source}, row {line} has {length} cells, but {expected}.")
        if length > 1 or len(names) == 1 or not is_word(row[0]):  # else it is a footer
            yield line, row + [""] * (len(names) - len(row))


def _value(cells: Any, line: int, cell: str, name: str) -> float:
    if math.isnan(value := number(cell, cells.decimal)) and not is_missing(cell):
        raise InputError(f"{cells.source}, row {line}, column {name!r}: {cell!r} is not a number.")
    return value


def _typed(column: list[str], decimal: str) -> np.ndarray:
    """Return a column as numbers if that loses nothing, and else as text."""
    if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", cell) for cell in column):
        return np.array([int(cell) for cell in column])
    if all(is_number(cell) and re.search("[.,]", cell) for cell in column):
        return np.array([number(cell, decimal) for cell in column])
    return np.array(column)
