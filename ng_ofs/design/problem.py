"""A selection problem: the instrument, and the constraints that a selection must keep."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.design.strip_order import with_strip_order
from ng_ofs.errors import InputError, listing
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.closed_form import estimator
from ng_ofs.physics.filter_set import FilterSet, FilterSource
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.strips import check_strips
from ng_ofs.settings import Selection


@dataclass(frozen=True, eq=False)
class Constraints:
    """The [selection] settings, with labels resolved to indices."""

    settings: Selection
    options: int
    pixels: int
    include: tuple[int, ...] = ()
    exclude: tuple[int, ...] = ()
    costs: np.ndarray | None = None  # (options,), paid once for each distinct filter

    @property
    def picks(self) -> int:
        return self.settings.num_filters

    @cached_property
    def allowed(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.options), self.exclude)

    @property
    def cost_limit(self) -> float:
        """The budget, with room for the rounding of a sum."""
        return np.inf if self.settings.max_cost is None else self.settings.max_cost * (1 + 1e-12)

    @property
    def pixel_range(self) -> tuple[int, int]:
        """The fewest and the most pixels of one pick."""
        if self.settings.uneven_pixels:
            return self.settings.min_pixels, self.pixels
        return self.pixels // self.picks, -(-self.pixels // self.picks)

    @property
    def log10_selections(self) -> float:
        """Of how many sets of filters there are to choose from, whatever they cost."""
        free = self.picks - len(self.include)
        options = len(self.allowed) + free - 1 if self.settings.allow_repeats else len(self.allowed) - len(self.include)
        return math.log10(math.comb(options, free))

    def cost(self, filters: np.ndarray) -> float | None:
        return None if self.costs is None else float(self.costs[np.unique(filters)].sum())

    def changed(self, **keys: Any) -> "Constraints":
        return replace(self, settings=self.settings.model_copy(update=keys))

    def check(self, parameters: int) -> None:
        """Refuse constraints that no selection can meet, for a retrieval that fits `parameters` numbers."""
        picks, included = self.picks, len(self.include)
        if both := sorted(set(self.include) & set(self.exclude)):
            raise InputError(f"[selection] include and exclude both name filter {listing(both)}.")
        if included > picks:
            raise InputError(f"[selection] include names {included} filters, but num_filters is {picks}.")
        if picks < parameters:
            raise InputError(
                f"num_filters is {picks}, but the retrieval fits {parameters} parameters and needs as many distinct "
                "filters. Pick more, or shorten [retrieval] fit."
            )
        distinct = max(parameters, included) if self.settings.allow_repeats else picks
        if len(self.allowed) < distinct:
            left = f", of which exclude leaves {len(self.allowed)}" if self.exclude else ""
            need = "the retrieval needs" if self.settings.allow_repeats else "num_filters asks for"
            raise InputError(f"The library has {self.options} filters{left}, but {need} {distinct} distinct ones.")
        fewest = self.settings.min_pixels if self.settings.uneven_pixels else 1
        if picks * fewest > self.pixels:
            each = f" of min_pixels = {fewest}" if fewest > 1 else ""
            raise InputError(f"num_filters = {picks} filters{each} do not fit on {self.pixels} pixels.")
        if self.costs is not None:
            fixed = self.costs[list(self.include)].sum()
            rest = np.sort(self.costs[np.setdiff1d(self.allowed, self.include)])[: distinct - included].sum()
            if fixed + rest > self.cost_limit:
                share = f", {fixed:g} of it for those in include" if included else ""
                raise InputError(
                    f"[selection] max_cost is {self.settings.max_cost:g}, but the cheapest {distinct} distinct filters "
                    f"cost {fixed + rest:g}{share}."
                )


@dataclass(frozen=True, eq=False)
class Problem:
    source: FilterSource
    constraints: Constraints
    inputs: dict[str, Any]  # names and checksums of the library and the atmosphere

    @property
    def instrument(self) -> InstrumentModel:
        return self.source.instrument

    @property
    def simulator(self) -> Simulator:
        return self.source.simulator

    def filter_set(self, allocation: FilterAllocation) -> FilterSet:
        """Return some of the filters as a finished choice."""
        return with_strip_order(FilterSet(*self.source.chosen(allocation), self.constraints.cost(allocation.filters)))

    def check(self) -> None:
        check_strips(self.instrument.study.instrument, self.constraints.picks)
        self.constraints.check(self.instrument.num_parameters)

    def check_determined(self) -> None:
        """Refuse a library that even as a whole cannot determine what is fitted."""
        if any(estimator(model.jacobian[self.constraints.allowed]) is None for model in self.simulator.linear):
            raise undetermined(self.simulator)


def undetermined(simulator: Simulator) -> InputError:
    return InputError(
        f"No allowed selection can determine the {simulator.instrument.num_parameters} fitted parameters: the filters "
        "are too much alike, or two parameters act alike in this band. Add filters, or shorten [retrieval] fit."
    )
