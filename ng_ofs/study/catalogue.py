"""Curves that someone measured or computed, and the cone of light in which the instrument uses them."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.curves.library import library_curves, resampled, sron_folder
from ng_ofs.errors import Notice, notice
from ng_ofs.optics import Cone
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.settings import Data, Instrument, Study

if TYPE_CHECKING:
    from ng_ofs.curves.curves import Collection

_RINGS = (8, 64)  # the fewest and the most


def notice_curves_as_given(source: Any, library: Library) -> None:
    remedy = "[data] effective_index estimates that from curves for head-on light"
    if isinstance(source, str) and source == "builtin":
        notice("The library builtin is modelled: nobody could build it, and it is not averaged over the cone of light.")
    elif sron_folder(source):
        notice(
            "SRON's curves are for head-on light. They are not averaged over the instrument's cone, which blurs their "
            "resonances and raises the error several times. The recipe crystals has such filters in the cone."
        )
    else:
        notice(
            f"The curves of {library.name} are used as given, so they must already be averaged over the cone of light; "
            f"{remedy}."
        )


def read_in_cone(source: Any, grid: Grid, data: Data, cone: Cone) -> tuple[Library, list[Path]]:
    """The library, averaged over the cone by its effective index."""
    collection = library_curves(source, grid, data)
    resampled(collection, grid)  # so that faults are named before the averaging smears them
    averaged = in_cone(collection, grid, data, cone)
    with warnings.catch_warnings(action="ignore", category=Notice):
        return resampled(averaged, grid), collection.files


def in_cone(collection: "Collection", grid: Grid, data: Data, cone: Cone) -> "Collection":
    """At the angle θ, a feature lies at λ₀ √(1 − sin²θ / n²). So the band's end needs the curves a little beyond it."""
    if data.effective_index is None or not cone.sine:
        return collection
    widest = (1 - (cone.sine / data.effective_index) ** 2) ** -0.5
    parts, reach_nm = [], np.inf
    for part in collection.parts:
        order = np.argsort(part.axis.nm)
        nm, values = part.axis.nm[order], np.full(part.values.shape, np.nan)
        samples_passed = grid.last_nm * (widest - 1) / np.median(np.diff(nm))
        sines, weights = cone.rings(int(np.clip(3 * samples_passed, *_RINGS)))
        stretch = (1 - (sines / data.effective_index) ** 2) ** -0.5
        for row in range(len(values)):
            curve = part.fractions(np.array([row]), order)[0]
            known = nm[valued := ~np.isnan(curve)]
            values[row, order[valued]] = weights @ np.interp(np.outer(stretch, known), known, curve[valued])
            reach_nm = min(reach_nm, known[-1])
        parts.append(replace(part, values=values, units=np.full(len(values), "fraction")))
    if reach_nm < grid.last_nm * widest - grid.spacing_nm / 2:
        notice(
            f"[data] effective_index needs the curves up to {grid.last_nm * widest:.5g} nm, and {collection.name} ends "
            f"at {reach_nm:.5g} nm. Its last values are held beyond that."
        )
    return replace(collection, parts=parts)


def notice_fixed_curves(study: Study) -> None:
    """Say which settings cannot act on curves that come without their stacks."""
    usual, instrument = Instrument(), study.instrument
    keys = ("chief_ray", "tilt_deg", "operating_temperature_k")
    if ignored := [key for key in keys if getattr(instrument, key) != getattr(usual, key)]:
        notice(
            f"Only a recipe can follow [instrument] {' and '.join(ignored)}. These curves are taken to hold as they "
            "are, in flight and over the whole detector, which may flatter them."
        )
    if study.tolerances.filter_drift_k:
        notice("These curves come without their materials, so they are taken to drift with temperature like silicon.")
