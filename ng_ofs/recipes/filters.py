"""A recipe's filters in an instrument, with their curves in its cone of light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Resolution, Stack, resolution
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.library import Library
from ng_ofs.physics.simulator import Simulator
from ng_ofs.progress import ProgressLines
from ng_ofs.recipes.computing import compute_curves
from ng_ofs.recipes.recipe import Filter, Recipe
from ng_ofs.settings import Instrument

# A search exploits whatever its curves get wrong, so every reported error comes from curves this much finer.
JUDGING = 2
_MOST_VALUES = 100_000_000
_BINS_LADDER = 2**0.25  # the numbers of bins come in steps, so that a search meets only a few


@dataclass(frozen=True)
class Geometry:
    """Some filters of a recipe, with the values that they share."""

    filters: tuple[Filter, ...]
    shared: tuple[float, ...]

    def only(self, indices: Sequence[int] | np.ndarray) -> "Geometry":
        return replace(self, filters=tuple(self.filters[index] for index in indices))


@dataclass(frozen=True, eq=False)
class RecipeFilters:
    """The source of the filters that have this `geometry`. It also solves any other stacks of the recipe."""

    instrument: InstrumentModel  # on the study's own bins
    recipe: Recipe
    geometry: Geometry
    multiple: float = 1  # of the resolution that the stacks need
    origins: tuple[int, ...] | None = None  # the filters' indices on the grid, if they are only some of it
    executor: Any = None  # solves the crystals, in place of this machine's cores

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"executor": None}  # an executor stays in its own process

    @cached_property
    def cone(self) -> Cone:
        return cone_of(self.instrument.study.instrument)

    @cached_property
    def simulator(self) -> Simulator:
        """It depends on nothing but the geometry, so a recipe of the same filters gives the same again."""
        stacks = self.stacks(self.geometry)
        solved = self.solved(stacks, self.resolution(stacks).times(self.multiple), keep=True)
        labels = tuple(self.recipe.labels(self.geometry.filters))
        return replace(solved, library=replace(solved.library, labels=labels, origins=self.origins))

    def chosen(self, allocation: FilterAllocation) -> tuple["RecipeFilters", FilterAllocation]:
        filters, own = allocation.compacted()
        return replace(self.finished(self.geometry.only(filters)), origins=tuple(filters.tolist())), own

    def finished(self, geometry: Geometry) -> "RecipeFilters":
        """Return the source of other filters, with the curves that errors are reported from."""
        return replace(self, geometry=geometry, multiple=JUDGING, origins=None)

    def stacks(self, geometry: Geometry) -> list[Stack]:
        return self.recipe.stacks(geometry.filters, geometry.shared)

    def resolution(self, stacks: Sequence[Stack]) -> Resolution:
        grid = self.instrument.grid
        return resolution(stacks, (grid.first_nm, grid.last_nm), self.cone)

    def solved(self, stacks: Sequence[Stack], fine: Resolution, keep: bool = False) -> Simulator:
        """Return the instrument with a library of these stacks, without labels. Crystals to `keep` go into a cache.

        Line by line it gets as many bins as the curves need. Otherwise the bins are part of the model of the light,
        so the fine curves are averaged over them.
        """
        instrument, grid = self.instrument, self.instrument.grid
        rungs = math.ceil(math.log(grid.spacing_nm / fine.step_nm * 0.99, _BINS_LADDER))
        bins = round((grid.bins - 1) * _BINS_LADDER ** max(rungs, 0)) + 1
        if len(stacks) * bins > _MOST_VALUES:
            raise InputError(
                f"{len(stacks):,} filters of {bins:,} wavelengths each would take {8e-9 * len(stacks) * bins:.1f} GB; "
                f"the limit is {_MOST_VALUES:,} values. Give the recipe larger steps or smaller ranges."
            )
        wavelength_nm = np.linspace(grid.first_nm, grid.last_nm, bins)
        lines = ProgressLines(f"Solving {len(stacks):,} filters")
        progress = (lambda done, total: lines(done / total)) if keep else None
        curves = compute_curves(
            stacks, wavelength_nm, self.cone, fine, progress=progress, executor=self.executor, cache=keep
        )
        if instrument.study.instrument.line_by_line:
            instrument = instrument.with_bins(bins)
        else:
            curves = np.ascontiguousarray((grid.averaging(wavelength_nm) @ curves.T).T)
        return Simulator(instrument, Library(self.recipe.name, instrument.grid, curves, ("",) * len(stacks)))


def cone_of(instrument: Instrument) -> Cone:
    if instrument.f_number is not None:
        return Cone.from_f_number(instrument.f_number)
    try:
        return Cone.from_etendue(instrument.etendue_m2_sr, instrument.pixel_pitch_um)
    except InputError as error:
        raise InputError(f"[instrument] pixel_pitch_um: {error}") from None
