"""Named arrays, as NumPy, MATLAB, HDF5 and NetCDF files hold them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ng_ofs.tables.numerals import has_phase, is_marker

_NETCDF_FILL = 9.9e36  # what NetCDF leaves in an array of floats where nothing was written


@dataclass(frozen=True, eq=False)
class Variable:
    path: str  # its name, after those of the groups or structs around it and a /
    values: np.ndarray
    unit: str = ""
    dimensions: tuple[str, ...] = ()  # the path of the variable along each dimension, where the file says so
    description: str = ""
    auxiliaries: tuple[str, ...] = ()  # the names of the variables that are declared to be flags, errors or bounds

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iufc"

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c" and bool(has_phase(self.values).any())

    @property
    def is_vector(self) -> bool:
        return 1 < self.values.size == max(self.values.shape)

    def column(self) -> np.ndarray:
        return self.values.ravel() if self.is_numeric else np.array(self.texts(), dtype=object)

    def texts(self) -> list[str]:
        return [as_text(value) for value in self.values.ravel().tolist()]


def as_text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return " ".join(map(as_text, value.ravel().tolist()))
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def fields_as_variables(path: str, values: np.ndarray) -> Iterator[Variable]:
    """An array as one variable or, if it is a table of records, as one for each field."""
    if values.dtype.names is None:
        yield Variable(path, values)
    else:
        for name in values.dtype.names:
            yield Variable(f"{path}/{name}".lstrip("/"), values[name])


def by_ports(variable: Variable) -> list[Variable]:
    """A scattering matrix (samples, to, from) as a vector for each pair of ports, and any other variable as it is."""
    values = variable.values
    square = values.dtype.kind == "c" and values.ndim == 3 and values.shape[1] == values.shape[2]
    if not (square and re.fullmatch(r"s([ _]?(mat|par)\w*)?", variable.name, re.I)):
        return [variable]
    stem, comma = f"{variable.group}/S".lstrip("/"), "," * (values.shape[1] > 9)
    return [
        Variable(f"{stem}{i + 1}{comma}{j + 1}", values[:, i, j], "linear") for i, j in np.ndindex(values.shape[1:])
    ]


def described(path: str, values: np.ndarray, attributes: Mapping[str, Any], unwritten: Any = None) -> Variable:
    """The variable as its attributes describe it, by the CF conventions but in any spelling.

    `unwritten` is the value that the format leaves where nothing was written.
    """
    said = {re.sub("[ _]", "", key).lower(): value for key, value in attributes.items()}

    def text(*keys: str) -> str:
        return next((as_text(said[key]) for key in keys if key in said), "")

    if values.dtype == "S1" and values.ndim == 2:
        values = np.array([row.tobytes() for row in values])
    elif values.dtype.kind in "iuf":
        values = _unpacked(values, {"fillvalue": [] if unwritten is None else unwritten} | said)
    auxiliaries = f"{text('ancillaryvariables')} {text('bounds')}".split()
    if said.keys() & {"flagvalues", "flagmasks", "flagmeanings"}:
        auxiliaries.append(path.rpartition("/")[2])
    description = text("longname", "standardname", "quantity", "description")
    return Variable(path, values, text("units", "unit"), description=description, auxiliaries=tuple(auxiliaries))


def _unpacked(stored: np.ndarray, said: dict[str, Any]) -> np.ndarray:
    """Scaled, and with NaN for each value that is marked as missing or lies outside the valid range."""
    unsigned = stored.dtype.kind == "i" and as_text(said.get("unsigned")).lower() == "true"
    stored = stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored

    def numbers(key: str) -> np.ndarray:
        found = np.ravel(said.get(key, []))
        if found.dtype.kind in "OSU":
            return np.array(re.findall(r"-?\.?\d[\d.]*(?:[eE][-+]?\d+)?", as_text(found)), dtype=float)
        return found.astype(int) % 256**stored.itemsize if unsigned and found.dtype.kind == "i" else found

    scale, offset = float([*numbers("scalefactor"), 1][0]), float([*numbers("addoffset"), 0][0])
    values = stored if (scale, offset) == (1, 0) else stored.astype(float) * scale + offset
    missing = np.abs(stored) > np.float64(_NETCDF_FILL) if stored.dtype.kind == "f" else np.zeros(stored.shape, bool)
    for marker in (*numbers("fillvalue"), *numbers("missingvalue")):
        missing |= is_marker(stored, [marker])
        if marker.dtype.kind != stored.dtype.kind:
            missing |= is_marker(values, [marker])
    limits = [*zip((-1, 1), numbers("validrange"), strict=False)]
    limits += [(side, limit) for side, key in ((-1, "validmin"), (1, "validmax")) for limit in numbers(key)]
    for side, limit in limits:
        # Limits apply to the packed values, unless they have the type of the unpacked ones.
        limited = (values if limit.dtype.kind == "f" != stored.dtype.kind else stored).astype(float)
        missing |= side * (limited - float(limit)) > 2e-7 * abs(float(limit))
    return np.where(missing, np.nan, values) if missing.any() else values
