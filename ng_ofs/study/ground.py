"""The ground of a study: the built-in classes, or a user's spectra."""

import functools
import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from ng_ofs.curves.library import resampled
from ng_ofs.curves.units import HIGHEST
from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.physics.sources.ground import DARKEST, Ground
from ng_ofs.settings import FLAT, SURFACE_CLASSES, FileLayout
from ng_ofs.tables.advice import advice_as_keys
from ng_ofs.tables.file_names import expanded

if TYPE_CHECKING:
    from ng_ofs.curves.curves import Collection

GROUND_FILE = Path(__file__).parents[1] / "data" / "ground.npz"
# Reflectance is stored in steps of 1 / REFLECTANCE_STEPS, and as differences along wavelength, which compress well.
REFLECTANCE_STEPS = 25_000
# The share of a filter's signal that may come from gaps in the ground's spectra. The reflectance there is unknown to
# some tens of per cent, so this keeps the error that the model misses below the noise of a signal.
MOST_LIGHT_IN_GAPS = 1e-4


class Gap(TypedDict):
    """A stretch of the band in which the ground's reflectance is unknown, and is bridged by a straight line."""

    from_nm: float
    to_nm: float
    cause: str  # a sentence for the refusal, should light pass there


@dataclass(frozen=True, eq=False)
class GroundSource:
    name: str
    ground: Ground
    files: list[Path]
    values: np.ndarray  # what a checksum can rest on, since the last digits of the modes depend on the machine
    gaps: list[Gap]  # the caller must hold them against the filters with `check_ground_gaps`


def read_ground(source: Any, grid: Grid, layout: FileLayout, table: str = "[data.ground]") -> GroundSource | None:
    """Return the ground on the grid, or None if it is flat.

    A tuple of names stands for those built-in classes. `table` is where the study file states the `layout`.
    """
    if isinstance(source, str) and source == FLAT:
        return None
    classes = source if isinstance(source, tuple) and all(isinstance(name, str) for name in source) else None
    if classes or (isinstance(source, str) and source == "builtin"):
        stored = np.frombuffer(GROUND_FILE.read_bytes(), dtype=np.uint8)
        return GroundSource("built-in", builtin_ground(grid).only(classes), [GROUND_FILE], stored, _builtin_gaps(grid))
    if isinstance(source, str | os.PathLike) and not expanded(source).exists():
        raise InputError(
            f'{source}: no such file or folder. Ground is the path of reflectance spectra, "builtin" or "{FLAT}".'
            f"{suggest(Path(source).name, ['builtin', FLAT])}"
        )
    from ng_ofs.curves.sources import read_collection  # the readers are slow to import

    with advice_as_keys(table):
        collection = read_collection(source, grid, layout, ground=True)
    spectra, gaps = _on_grid(collection, grid, table)
    ground = Ground.from_spectra([spectra.name], np.zeros(len(spectra), dtype=int), spectra.transmission)
    if dark := [spectra.labels[row] for row in np.flatnonzero(spectra.transmission.mean(axis=1) < DARKEST)]:
        notice(f"{spectra.name}: left out, since their mean reflectance is below {DARKEST}: {listing(dark)}.")
    return GroundSource(spectra.name, ground, collection.files, spectra.transmission, gaps)


def _on_grid(collection: "Collection", grid: Grid, table: str) -> tuple[Library, list[Gap]]:
    """Resample the spectra. If missing or impossible values prevent that, bridge them and return them as gaps."""
    try:
        with advice_as_keys(table):
            return resampled(collection, grid, ground=True), []
    except InputError as error:
        fault = str(error)
    parts, spans = [], set()
    for part in collection.parts:
        order = np.argsort(part.axis.nm)
        nm = part.axis.nm[order]
        values = part.fractions(np.arange(len(part.labels))).astype(float)
        for curve in values:
            known = np.flatnonzero((curve[order] >= 0) & (curve[order] <= HIGHEST))
            for before in np.flatnonzero(np.diff(known) > 1):
                ends = known[before : before + 2]
                inside = slice(ends[0] + 1, ends[1])
                curve[order[inside]] = np.interp(nm[inside], nm[ends], curve[order[ends]])
                spans.add((float(nm[ends[0]]), float(nm[ends[1]])))
        parts.append(replace(part, values=values, units=np.full(len(values), "fraction")))
    try:
        spectra = resampled(replace(collection, parts=parts), grid, ground=True)
    except InputError:
        raise InputError(fault) from None
    merged: list[list[float]] = []
    for first, last in sorted(spans):
        if not merged or first > merged[-1][1]:
            merged.append([first, last])
        merged[-1][1] = max(merged[-1][1], last)
    return spectra, _within_band(merged, grid, fault)


def _builtin_gaps(grid: Grid) -> list[Gap]:
    with np.load(GROUND_FILE, allow_pickle=False) as file:
        windows = file["windows_nm"]
    if any(map(grid.covered_by, windows)):
        return []
    spans = [[float(below[1]), float(above[0])] for below, above in itertools.pairwise(windows)]
    return _within_band(spans, grid, _not_covered(windows, grid))


def _within_band(spans: list[list[float]], grid: Grid, cause: str) -> list[Gap]:
    first_nm, last_nm = grid.first_nm - grid.spacing_nm / 2, grid.last_nm + grid.spacing_nm / 2
    return [Gap(from_nm=low, to_nm=high, cause=cause) for low, high in spans if low < last_nm and high > first_nm]


def _not_covered(windows: np.ndarray, grid: Grid) -> str:
    spans = ", ".join(f"{first:g} to {last:g}" for first, last in windows)
    return (
        f"The built-in ground spans {spans} nm and does not cover the band, {grid.first_nm:g} to "
        f"{grid.last_nm:g} nm. Give your own spectra as [data] surfaces."
    )


def check_ground_gaps(inputs: Mapping[str, Any], light: list[np.ndarray], grid: Grid, filters: Library | None) -> None:
    """Refuse a study in which light reaches the detector from a gap in the ground's spectra.

    `inputs` are the study's, of which a ground may have "gaps". `light` holds each scene's electrons per bin before
    the filters. If the `filters` are not known yet, any light counts as passing them.
    """
    gaps: list[Gap] = [gap for source in inputs.values() for gap in source.get("gaps", ())]
    if not gaps:
        return
    nm, half_bin = grid.wavelength_nm, grid.spacing_nm / 2
    in_gap = np.array([(nm + half_bin > gap["from_nm"]) & (nm - half_bin < gap["to_nm"]) for gap in gaps])
    curves = np.ones((1, grid.bins)) if filters is None else np.maximum(filters.transmission, 0)
    for spectrum in light:
        shares = curves @ (in_gap * spectrum).T / np.maximum(curves @ spectrum, 1e-300)[:, None]
        worst = int(shares.sum(axis=1).argmax())
        if (share := shares[worst].sum()) > MOST_LIGHT_IN_GAPS:
            gap = gaps[shares[worst].argmax()]
            receiver = "the detector" if filters is None else f"the filter {filters.labels[worst]!r}"
            raise InputError(
                f"{gap['cause']} A gap is allowed only where no light passes, but {receiver} gets {100 * share:.2g}% "
                f"of its light from gaps such as {gap['from_nm']:g} to {gap['to_nm']:g} nm; the limit is "
                f"{100 * MOST_LIGHT_IN_GAPS:g}%. If the optics block that light, state it as [instrument] response."
            )


@functools.lru_cache(maxsize=1)
def builtin_ground(grid: Grid) -> Ground:
    """Return the built-in ground on the grid. Straight lines bridge the water bands between its windows."""
    with np.load(GROUND_FILE, allow_pickle=False) as file:
        windows, classes = file["windows_nm"], file["classes"]
        if not grid.covered_by(windows):
            raise InputError(_not_covered(windows, grid))
        whole = [number for number, ends in enumerate(windows) if grid.covered_by(ends)]
        numbers = whole or list(range(len(windows)))
        pieces = [file[f"window_{number}"].cumsum(axis=1) / REFLECTANCE_STEPS for number in numbers]
    bases = []
    for position, piece in enumerate(pieces):
        place = np.interp(grid.wavelength_nm, windows[numbers[position]], [0, piece.shape[1] - 1])
        # A window's weight is 1 inside it, and falls to 0 across the gaps on either side.
        weight = np.interp(grid.wavelength_nm, windows[numbers].ravel(), np.eye(len(pieces))[position].repeat(2))
        bases.append(weight * _spline_basis(piece.shape[1], place))
    return Ground.from_spectra(SURFACE_CLASSES, classes, np.hstack(pieces), np.vstack(bases))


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
