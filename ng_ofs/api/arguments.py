"""The types of the public functions' arguments, and checks of them."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from ng_ofs.errors import InputError, whole
from ng_ofs.physics.simulator import MAX_DRAWS

if TYPE_CHECKING:
    import pandas as pd

Folder: TypeAlias = str | os.PathLike[str]
Config: TypeAlias = Folder | Mapping[str, Any] | None
LibraryArgument: TypeAlias = Union[Folder, "pd.DataFrame", tuple[ArrayLike, ArrayLike], Mapping[str, Any], None]
AtmosphereArgument: TypeAlias = Union[Folder, "pd.DataFrame", None]
Filters: TypeAlias = Folder | Sequence[int | str] | np.ndarray | Mapping[str, Any]

SAMPLES = 100_000


def check_samples(samples: int) -> None:
    whole("samples", samples, 2, MAX_DRAWS)


def as_floats(name: str, values: Any) -> np.ndarray:
    """Return an array of real numbers, with NaN for what is masked. It is no copy if it need not be."""
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, in an array of a regular shape: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not values of the type {array.dtype}.")
    return array


def numbers_within(name: str, values: Any, lowest: float, highest: float, strict: bool = True) -> np.ndarray:
    """Return `values` as an array. One that is out of range is refused, or becomes NaN in an array unless `strict`."""
    array = as_floats(name, values).astype(float, copy=False)
    inside = (array >= lowest) & (array <= highest) & np.isfinite(array)
    if inside.all():
        return array
    if strict or not array.ndim:
        raise InputError(f"{name} must be from {lowest:.6g} to {highest:.6g}, not {array[~inside].flat[0]:g}.")
    return np.where(inside, array, np.nan)
