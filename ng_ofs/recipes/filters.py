"""A recipe's filters in an instrument, with their curves in its cone of light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Resolution, Stack, resolution
from ng_ofs.optics.field import ALL_ROWS, Field, Rows
from ng_ofs.optics.films import weighted_curves
from ng_ofs.optics.temperature import REFERENCE_K, at_temperature
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.library import Library, Position
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.strips import Strips
from ng_ofs.progress import ProgressLines
from ng_ofs.recipes.computing import compute_curves
from ng_ofs.recipes.illumination import cone_of, field_of, ray_weights, rows_of_filters
from ng_ofs.recipes.recipe import Filter, Recipe

# A search exploits whatever its curves get wrong, so every reported error comes from curves this much finer.
JUDGING = 2
_NUDGE_K = 0.01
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
    rows: tuple[Rows, ...] = (ALL_ROWS,)  # of each filter; until they have strips, each is spread over the detector

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"executor": None}  # an executor stays in its own process

    @cached_property
    def cone(self) -> Cone:
        return cone_of(self.instrument.study.instrument)

    @cached_property
    def field(self) -> Field | None:
        return field_of(self.instrument.study.instrument)

    @cached_property
    def simulator(self) -> Simulator:
        """It depends on nothing but the geometry, so a recipe of the same filters gives the same again."""
        stacks = self.stacks(self.geometry)
        # The requirements of finished films have a row for the temperature, even if the study has no drift.
        is_film = self.multiple > 1 and not any(stack.is_crystal for stack in stacks)
        drifts = is_film or bool(self.instrument.study.tolerances.filter_drift_k)
        solved = self.solved(stacks, self.resolution(stacks).times(self.multiple), keep=True, per_kelvin=drifts)
        labels = tuple(self.recipe.labels(self.geometry.filters))
        return replace(solved, library=replace(solved.library, labels=labels, origins=self.origins))

    def chosen(self, allocation: FilterAllocation) -> tuple["RecipeFilters", FilterAllocation]:
        filters, own = allocation.compacted()
        return replace(self.finished(self.geometry.only(filters)), origins=tuple(filters.tolist())), own

    def placed(self, allocation: FilterAllocation) -> "RecipeFilters":
        if self.field is None or allocation.strips is None:
            return self
        return replace(self, rows=rows_of_filters(Strips(allocation, self.instrument.study.instrument)))

    def finished(self, geometry: Geometry) -> "RecipeFilters":
        """Return the source of other filters, with the curves that errors are reported from."""
        return replace(self, geometry=geometry, multiple=JUDGING, origins=None, rows=(ALL_ROWS,))

    def stacks(self, geometry: Geometry) -> list[Stack]:
        return self.recipe.stacks(geometry.filters, geometry.shared)

    def resolution(self, stacks: Sequence[Stack]) -> Resolution:
        grid = self.instrument.grid
        if self.field is None:
            return resolution(stacks, (grid.first_nm, grid.last_nm), self.cone)
        if any(stack.is_crystal for stack in stacks):
            raise InputError(
                f"{self.recipe.name} has photonic crystals, which can only be solved in an upright cone. Set "
                "[instrument] chief_ray = 0 and tilt_deg = 0, as for a telecentric lens."
            )
        return self.field.resolution(stacks, (grid.first_nm, grid.last_nm))

    def solved(
        self, stacks: Sequence[Stack], fine: Resolution, keep: bool = False, per_kelvin: bool = False
    ) -> Simulator:
        """Return the instrument with a library of these stacks, without labels. Crystals to `keep` go into a cache.

        Line by line it gets as many bins as the curves need. Otherwise the bins are part of the model of the light,
        so the fine curves are averaged over them. The stacks are given as at 293 K. `per_kelvin` solves them twice.
        """
        instrument, grid = self.instrument, self.instrument.grid
        rungs = math.ceil(math.log(grid.spacing_nm / fine.step_nm * 0.99, _BINS_LADDER))
        bins = round((grid.bins - 1) * _BINS_LADDER ** max(rungs, 0)) + 1
        across, shares = self.field.positions(fine.positions) if self.field else (np.zeros(1), np.ones(1))
        if (values := len(stacks) * bins * len(across)) > _MOST_VALUES:
            raise InputError(
                f"{len(stacks):,} filters of {bins:,} wavelengths each would take {8e-9 * values:.1f} GB; "
                f"the limit is {_MOST_VALUES:,} values. Give the recipe larger steps or smaller ranges."
            )
        wavelength_nm = np.linspace(grid.first_nm, grid.last_nm, bins)
        kelvin = instrument.study.instrument.operating_temperature_k
        nudge_k = math.copysign(_NUDGE_K, REFERENCE_K - kelvin)  # which stays inside the materials' data
        temperatures = [kelvin, kelvin + nudge_k][: 1 + per_kelvin]
        found = [self._curves(at_temperature(stacks, each), wavelength_nm, fine, keep) for each in temperatures]
        if instrument.study.instrument.line_by_line:
            instrument = instrument.with_bins(bins)
        else:
            averaging = grid.averaging(wavelength_nm)
            found = [np.array([(averaging @ curves.T).T for curves in each], order="C") for each in found]
        slopes = (found[1] - found[0]) / nudge_k if per_kelvin else [None] * len(across)
        solved = tuple(map(Position, across.tolist(), shares.tolist(), found[0], slopes))
        mean = found[0][0] if len(across) == 1 else np.tensordot(shares, found[0], 1)
        return Simulator(
            instrument, Library(self.recipe.name, instrument.grid, mean, ("",) * len(stacks), solved=solved)
        )

    def _curves(self, stacks: Sequence[Stack], wavelength_nm: np.ndarray, fine: Resolution, keep: bool) -> np.ndarray:
        """Return the transmission (positions, stacks, wavelengths). The stacks may be several builds in a row."""
        if self.field is not None:
            weights = ray_weights(self.field, fine.rays, fine.positions, self.rows)
            weights = weights[np.arange(len(stacks)) % len(weights)] if len(weights) > 1 else weights
            return np.maximum(weighted_curves(stacks, wavelength_nm, self.field.sines(fine.rays), weights), 0)
        lines = ProgressLines(f"Solving {len(stacks):,} filters")
        progress = (lambda done, total: lines(done / total)) if keep else None
        return compute_curves(
            stacks, wavelength_nm, self.cone, fine, progress=progress, executor=self.executor, cache=keep
        )[None]
