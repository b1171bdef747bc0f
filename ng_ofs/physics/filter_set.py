"""Where the filters' curves come from, and the set of them that a search returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.library import Library
from ng_ofs.physics.simulator import Simulator


class FilterSource(Protocol):
    """Filters in an instrument: measured curves, or a recipe."""

    @property
    def instrument(self) -> InstrumentModel: ...

    @property
    def simulator(self) -> Simulator:
        """The instrument with the curves of all these filters."""

    def chosen(self, allocation: FilterAllocation) -> tuple["FilterSource", FilterAllocation]:
        """Return only these filters, with the curves that errors are reported from, and their allocation."""

    def placed(self, allocation: FilterAllocation) -> "FilterSource":
        """Return the same filters, which are all in the allocation, with the curves that they have on their strips."""


@dataclass(frozen=True, eq=False)
class MeasuredFilters:
    """Curves that someone measured or computed. They are used as they are."""

    instrument: InstrumentModel
    library: Library

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.instrument, self.library)

    def chosen(self, allocation: FilterAllocation) -> tuple["MeasuredFilters", FilterAllocation]:
        filters, places = np.unique(allocation.filters, return_inverse=True)
        return replace(self, library=self.library.only(filters)), replace(allocation, filters=places)

    def placed(self, allocation: FilterAllocation) -> "MeasuredFilters":
        return self


@dataclass(frozen=True, eq=False)
class FilterSet:
    """A finished choice: a source that has only these filters, and their places on the detector."""

    source: FilterSource
    allocation: FilterAllocation
    cost: float | None = None

    @cached_property
    def simulator(self) -> Simulator:
        return self.source.placed(self.allocation).simulator.with_strips(self.allocation)
