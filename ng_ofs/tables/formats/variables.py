"""Named arrays, as NumPy, MATLAB, HDF5 and NetCDF files hold them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Variable:
    path: str  # its name, after those of the groups or structs around it and a /
    values: np.ndarray
    unit: str = ""
    dimensions: tuple[str, ...] = ()  # the path of the variable along each dimension, where the file says so
    description: str = ""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iufc"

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
