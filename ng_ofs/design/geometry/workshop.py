"""Where a recipe's filters get their curves, in one instrument."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Filter, Fineness, Recipe, Stack, fineness
from ng_ofs.physics.library import Library
from ng_ofs.physics.simulator import Simulator

# A search exploits whatever its curves get wrong, so every reported error comes from curves this much finer.
JUDGING = 2
_MOST_VALUES = 100_000_000
_BINS_LADDER = 2**0.25  # the numbers of bins come in steps, so that a search meets only a few
_KEPT_INSTRUMENTS = 8


class Solver(Protocol):
    def __call__(
        self, stacks: Sequence[Stack], wavelength_nm: np.ndarray, cone: Cone, fineness: Fineness, keep: bool
    ) -> np.ndarray:
        """The curves (stacks, wavelengths). Those that are costly and to `keep` may come from a cache."""


@dataclass(frozen=True)
class Parts:
    """Some filters of a recipe, with the values that they share."""

    filters: tuple[Filter, ...]
    shared: tuple[float, ...]

    def only(self, indices: Sequence[int] | np.ndarray) -> "Parts":
        return replace(self, filters=tuple(self.filters[index] for index in indices))


@dataclass(frozen=True, eq=False)
class Workshop:
    recipe: Recipe
    cone: Cone
    instrument: Simulator  # without filters, on the study's own bins
    solve: Solver
    _rebinned: dict[int, Simulator] = field(default_factory=dict)

    @property
    def grid(self) -> Parts:
        return Parts(self.recipe.filters, self.recipe.start)

    def stacks(self, parts: Parts) -> list[Stack]:
        return self.recipe.stacks(parts.filters, parts.shared)

    def fineness(self, stacks: Sequence[Stack]) -> Fineness:
        grid = self.instrument.library.grid
        return fineness(stacks, (grid.first_nm, grid.last_nm), self.cone)

    def finished(self, parts: Parts, multiple: float = JUDGING) -> Simulator:
        """The instrument with these filters. It depends on nothing else, so their recipe gives the same again."""
        stacks = self.stacks(parts)
        simulator = self.simulator(stacks, self.fineness(stacks).times(multiple), keep=True)
        return simulator.with_library(replace(simulator.library, labels=tuple(self.recipe.labels(parts.filters))))

    def simulator(self, stacks: Sequence[Stack], fine: Fineness, keep: bool = False) -> Simulator:
        """The instrument with a library of these stacks, which have no labels.

        Line by line it gets as many bins as the curves need. Otherwise the bins are part of the model of the light,
        so the fine curves are averaged over them.
        """
        instrument, grid = self.instrument, self.instrument.library.grid
        rungs = math.ceil(math.log(grid.spacing_nm / fine.step_nm * 0.99, _BINS_LADDER))
        bins = round((grid.bins - 1) * _BINS_LADDER ** max(rungs, 0)) + 1
        if len(stacks) * bins > _MOST_VALUES:
            raise InputError(
                f"{len(stacks):,} filters of {bins:,} wavelengths each would take {8e-9 * len(stacks) * bins:.1f} GB; "
                f"the limit is {_MOST_VALUES:,} values. Give the recipe larger steps or smaller ranges."
            )
        wavelength_nm = np.linspace(grid.first_nm, grid.last_nm, bins)
        curves = self.solve(stacks, wavelength_nm, self.cone, fine, keep)
        if not instrument.study.instrument.line_by_line:
            curves = np.ascontiguousarray((grid.averaging(wavelength_nm) @ curves.T).T)
        elif bins > grid.bins:
            instrument = self._with_bins(bins)
        library = Library(self.recipe.name, instrument.library.grid, curves, ("",) * len(stacks))
        return instrument.with_library(library)

    def _with_bins(self, bins: int) -> Simulator:
        if bins not in self._rebinned:
            if len(self._rebinned) >= _KEPT_INSTRUMENTS:
                del self._rebinned[next(iter(self._rebinned))]
            self._rebinned[bins] = self.instrument.rebinned(bins)
        return self._rebinned[bins]
