"""The response of the optics and the detector over wavelength."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.curves.library import read_library
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data, FileLayout
from ng_ofs.tables.advice import advice_as_keys
from ng_ofs.tables.file_names import expanded


def read_response(source: Any, grid: Grid, data: Data) -> tuple[str, np.ndarray, list[Path]]:
    """Return the response's name, its value in each bin, and the files that it came from.

    The file is read by `data.response_layout`. Several curves stand for optical parts in a row, and are multiplied.
    """
    if isinstance(source, str | os.PathLike):
        source = expanded(source)  # as a path, it cannot be taken for the name of a built-in library
        if not source.exists():
            raise InputError(f"[instrument] response: {source}: no such file or folder.")
    elif isinstance(source, list | tuple) and len(source) == 2:
        source = source[0], np.atleast_2d(source[1])
    layout = data.response_layout or FileLayout()
    layout = layout.model_copy(update={"encoding": layout.encoding or data.encoding})
    try:
        with advice_as_keys("[data.response_layout]"):
            parts, files = read_library(source, grid, layout)
            for place, reason in () if layout.columns or layout.tables else parts.dropped:
                if reason.startswith(("reflectance", "another quantity")):  # it may be a part, such as a mirror
                    raise InputError(f"{place} cannot be used: {reason}. Name the curves to multiply with --columns.")
    except InputError as error:
        raise InputError(f"[instrument] response: {error}") from None
    if len(parts) > 1:
        notice(f"[instrument] response is the product of the {len(parts)} curves {listing(parts.labels)}.")
    response = np.maximum(parts.transmission, 0).prod(axis=0)
    if not response.any():
        raise InputError(f"[instrument] response: {parts.name} is 0 throughout the band.")
    return parts.name, response, files
