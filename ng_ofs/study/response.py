"""The response of the optics and the detector over wavelength."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.curves.library import read_library
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data
from ng_ofs.tables.file_names import expanded


def read_response(source: Any, grid: Grid, data: Data) -> tuple[str, np.ndarray, list[Path]]:
    """Its name, its values (bins,) and its files. Several curves stand for parts in a row, and are multiplied."""
    if isinstance(source, str | os.PathLike):
        source = expanded(source)  # so that no word for a library counts
        if not source.exists():
            raise InputError(f"[instrument] response: {source}: no such file or folder.")
    elif isinstance(source, list | tuple) and len(source) == 2:
        source = source[0], np.atleast_2d(source[1])
    try:
        parts, files = read_library(source, grid, Data(encoding=data.encoding))
    except InputError as error:
        raise InputError(f"[instrument] response: {str(error).partition(' State it: ')[0]}") from None
    for place, reason in parts.dropped:
        if reason.startswith(("reflectance", "another quantity")):  # it may be a part, such as a mirror
            raise InputError(f"[instrument] response: {place} cannot be used: {reason}.")
    if len(parts) > 1:
        notice(f"[instrument] response is the product of the {len(parts)} curves {listing(parts.labels)}.")
    response = np.maximum(parts.transmission, 0).prod(axis=0)
    if not response.any():
        raise InputError(f"[instrument] response: {parts.name} is 0 throughout the band.")
    return parts.name, response, files
