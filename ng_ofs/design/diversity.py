"""Good selections that differ from each other, by the rule of the paper's Section 6."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ng_ofs.design.exchange import DEFAULT_WORK, AllInBreach, Exchange
from ng_ofs.design.problem import Constraints
from ng_ofs.interrupts import stop_requested
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator


def diverse_subset(selections: np.ndarray, values: np.ndarray, min_distance: float) -> list[int]:
    """Going down `selections` (count, picks), the rows that lie `min_distance` or more from all kept before.

    The distance is the assignment distance of one value per filter, which pairs sorted with sorted.
    """
    points = np.sort(values[selections], axis=1)
    kept, left = [], np.arange(len(points))
    while left.size:
        kept.append(int(left[0]))
        distance = np.abs(points[left] - points[left[0]]).sum(axis=1)
        left = left[(distance >= min_distance) & (distance > 0)]
    return kept


def alternatives(
    simulator: Simulator, constraints: Constraints, first: FilterAllocation, rng: np.random.Generator
) -> Iterator[FilterAllocation]:
    """Again and again, the best allocation that lies far enough under d1 from `first` and all yielded before."""
    values, needed = simulator.line_overlap, max(constraints.settings.min_distance, 1e-12)
    kept = [np.sort(values[first.filters])]

    def shortfall(filters: np.ndarray, position: int) -> np.ndarray:
        others = np.sort(values[np.delete(filters, position)])
        place, total = np.searchsorted(others, values), np.zeros(len(values))
        for point in kept:
            # With the newcomer at a place, those before it keep their partners and those after it move up one.
            before = np.append(0, np.abs(others - point[:-1]).cumsum())
            after = np.append(np.abs(others - point[1:])[::-1].cumsum()[::-1], 0)
            total += np.maximum(needed - (before + after)[place] - np.abs(values - point[place]), 0)
        return total

    with contextlib.suppress(AllInBreach):
        while not stop_requested():
            search = Exchange(simulator, constraints, rng, work=DEFAULT_WORK // 4, breach=shortfall)
            search.finish()
            allocation = search.confirmed()
            kept.append(np.sort(values[allocation.filters]))
            yield allocation
