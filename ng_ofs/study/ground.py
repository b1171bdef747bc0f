"""The ground of a study: the built-in classes, or a user's spectra."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.curves.library import read_reflectance
from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.sources.ground import DARKEST, Ground
from ng_ofs.settings import FLAT, SURFACE_CLASSES, Layout
from ng_ofs.tables.file_names import expanded

GROUND_FILE = Path(__file__).parents[1] / "data" / "ground.npz"
# Reflectance is stored in steps of 1 / REFLECTANCE_STEPS, and as differences along wavelength, which compress well.
REFLECTANCE_STEPS = 25_000


@dataclass(frozen=True, eq=False)
class GroundSource:
    name: str
    ground: Ground
    files: list[Path]
    values: np.ndarray  # what a checksum can rest on, since the last digits of the modes depend on the machine


def read_ground(source: Any, grid: Grid, layout: Layout) -> GroundSource | None:
    """The ground on the grid, or None if it is flat. A tuple of names stands for those built-in classes."""
    if isinstance(source, str) and source == FLAT:
        return None
    classes = source if isinstance(source, tuple) and all(isinstance(name, str) for name in source) else None
    if classes or (isinstance(source, str) and source == "builtin"):
        stored = np.frombuffer(GROUND_FILE.read_bytes(), dtype=np.uint8)
        return GroundSource("built-in", builtin_ground(grid).only(classes), [GROUND_FILE], stored)
    if isinstance(source, str | os.PathLike) and not expanded(source).exists():
        raise InputError(
            f'{source}: no such file or folder. Ground is the path of reflectance spectra, "builtin" or "{FLAT}".'
            f"{suggest(Path(source).name, ['builtin', FLAT])}"
        )
    try:
        spectra, files = read_reflectance(source, grid, layout)
    except InputError as error:
        hint = " For a study's ground, such flags are keys of [data.ground]." if " --" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    ground = Ground.from_spectra([spectra.name], np.zeros(len(spectra), dtype=int), spectra.transmission)
    if dark := [spectra.labels[row] for row in np.flatnonzero(spectra.transmission.mean(axis=1) < DARKEST)]:
        notice(f"{spectra.name}: left out, since their mean reflectance is below {DARKEST}: {listing(dark)}.")
    return GroundSource(spectra.name, ground, files, spectra.transmission)


@functools.lru_cache(maxsize=1)
def builtin_ground(grid: Grid) -> Ground:
    with np.load(GROUND_FILE, allow_pickle=False) as file:
        windows = file["windows_nm"]
        number = next((number for number, ends in enumerate(windows) if grid.covered_by(ends)), None)
        if number is None:
            spans = ", ".join(f"{first:g} to {last:g}" for first, last in windows)
            raise InputError(
                f"The built-in ground spans {spans} nm and does not cover the band, {grid.first_nm:g} to "
                f"{grid.last_nm:g} nm. Give your own spectra as [data] surfaces."
            )
        reflectance, classes = file[f"window_{number}"].cumsum(axis=1) / REFLECTANCE_STEPS, file["classes"]
    place = np.interp(grid.wavelength_nm, windows[number], [0, reflectance.shape[1] - 1])
    return Ground.from_spectra(SURFACE_CLASSES, classes, reflectance, _spline_basis(reflectance.shape[1], place))


def _spline_basis(knots: int, place: np.ndarray) -> np.ndarray:
    """The (knots, places) matrix of the cubic spline through values at 0, 1, 2, …, with not-a-knot ends.

    Every result needs the built-in ground, and importing SciPy's splines would add a tenth to a command's time.
    """
    unit = np.eye(knots)
    differences = np.diff(unit, 2, axis=0)
    system = np.vstack([unit[:-2] + 4 * unit[1:-1] + unit[2:], differences[[0, -1]]])
    curvature = np.linalg.solve(system, np.vstack([6 * differences, np.zeros((2, knots))]))
    left = np.minimum(place.astype(int), knots - 2)
    t = (place - left)[:, None]
    straight = (1 - t) * unit[left] + t * unit[left + 1]
    return (straight - t * (1 - t) / 6 * ((2 - t) * curvature[left] + (1 + t) * curvature[left + 1])).T
