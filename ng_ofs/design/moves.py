"""The moves of the swap search: fresh starts, kicks, and descent to a local optimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ng_ofs.design.pixel_moves import move_pixels
from ng_ofs.design.problem import Constraints
from ng_ofs.design.scoring import scoring_model
from ng_ofs.design.swap_kernel import allocation_error, swap_errors
from ng_ofs.physics.allocation import even_pixels
from ng_ofs.physics.simulator import Simulator

_OVERHEAD = 1500  # a scan takes as long as this many more allocations, however small the library
_BETTER = 1 - 1e-9
_MOST_SWEEPS = 100  # over all positions. Descents need a few, but rounding could make one go in circles.

# A further rule. For the filters of a selection and a position: by how much the selection breaks the rule
# with each filter of the library in that position; 0 where it keeps it.
Breach = Callable[[np.ndarray, int], np.ndarray]


@dataclass
class Point:
    """Picks are positions in `constraints.allowed`, and the included filters hold the first places."""

    picks: np.ndarray
    pixels: np.ndarray
    error: float = np.inf
    breach: float = 0.0


class Moves:
    def __init__(
        self, simulator: Simulator, constraints: Constraints, rng: np.random.Generator, breach: Breach | None
    ) -> None:
        self.constraints, self.rng, self.breach = constraints, rng, breach
        self.model = scoring_model(simulator, constraints)
        self.fixed = np.searchsorted(constraints.allowed, constraints.include).astype(np.int64)
        self.costs = (
            None
            if constraints.settings.max_cost is None or constraints.costs is None
            else constraints.costs[constraints.allowed]
        )
        # The cheapest allocation keeps every rule, so starts are drawn from it pick by pick.
        rest = np.setdiff1d(np.arange(len(constraints.allowed)), self.fixed)
        if self.costs is not None:
            rest = rest[np.argsort(self.costs[rest], kind="stable")]
        distinct = (
            max(simulator.instrument.num_parameters, len(self.fixed))
            if constraints.settings.allow_repeats
            else constraints.picks
        )
        self.cheapest = np.resize(np.concatenate([self.fixed, rest])[:distinct], constraints.picks)
        # With the modes of real scenes, an allocation takes several times as long to score.
        n, true_modes = self.model.parameters, self.model.true_modes
        has_modes = n > simulator.instrument.num_parameters or true_modes > 2
        self._effort = max(1, len(simulator.linear) * n * (2 * n + 3 + true_modes) / 80) if has_modes else 1
        self.evaluations = 0
        self.work = 0  # in allocations scored, with allowances for overhead: a clock that is the same on every machine

    def start(self) -> Point:
        return Point(self._redrawn(self.cheapest, self.constraints.picks), self._even_pixels())

    def kicked(self, point: Point) -> Point:
        picks = self._redrawn(point.picks, 2 + int(self.rng.integers(2 + self.constraints.picks // 4)))
        # A newcomer with hardly any pixels would be swapped out unseen.
        level = self.constraints.settings.uneven_pixels and self.rng.random() < 0.5
        return Point(picks, self._even_pixels() if level else point.pixels.copy())

    def descend(self, point: Point) -> None:
        """Improve the point in place until no swap and no transfer of pixels helps."""
        point.error = allocation_error(*self.model, point.picks, point.pixels)
        point.breach = self._breaches(point.picks, 0)[point.picks[0]] if self.breach else 0.0
        positions, limits = self._open_positions(), self.constraints.pixel_range
        for _ in range(_MOST_SWEEPS):
            idle = 0
            for turn in range(_MOST_SWEEPS * len(positions)):
                idle = 1 if self._swap(point, positions[[turn % len(positions)]]) else idle + 1
                if idle == len(positions):
                    break
            self.work += _OVERHEAD
            before = point.error
            if self.constraints.settings.allow_repeats and not self.breach:
                for pick in np.unique(point.picks[positions]):
                    if len(copies := positions[point.picks[positions] == pick]) > 1:
                        self._swap(point, copies)
            if limits[0] < limits[1]:
                point.error, tried = move_pixels(self.model, point.picks, point.pixels, limits)
                self.evaluations += tried
                self.work += int(self._effort * tried * (20 + 3 * self.constraints.picks))
            if not point.error < before * _BETTER:
                return

    def _swap(self, point: Point, slots: np.ndarray) -> bool:
        """Put the best filter in all of `slots`, if that is an improvement."""
        pooled = point.pixels.copy()
        pooled[slots] = 0
        pooled[slots[0]] = point.pixels[slots].sum()
        errors = swap_errors(*self.model, point.picks, pooled, slots[0])
        self.evaluations += len(errors)
        self.work += int(self._effort * (len(errors) + 10 * self.constraints.picks)) + _OVERHEAD
        barred, breach = self._barred(point.picks, slots), 0.0
        if self.breach:  # keeping the further rule comes before the error
            breaches = np.where(barred, np.inf, self._breaches(point.picks, slots[0]))
            breach = breaches.min()
            barred = breaches > breach
        errors[barred] = np.inf
        best, nearer = errors.argmin(), breach < point.breach * _BETTER
        if barred[best] or not (nearer or errors[best] < point.error * _BETTER):
            return False
        picks = point.picks.copy()
        picks[slots] = best
        error = allocation_error(
            *self.model, picks, point.pixels
        )  # one value for an allocation, however it was reached
        if not (nearer or error < point.error * _BETTER):
            return False
        point.picks, point.error, point.breach = picks, error, breach
        return True

    def _even_pixels(self) -> np.ndarray:
        return self.rng.permutation(even_pixels(self.constraints.picks, self.constraints.pixels))

    def _open_positions(self) -> np.ndarray:
        return len(self.fixed) + self.rng.permutation(self.constraints.picks - len(self.fixed))

    def _redrawn(self, picks: np.ndarray, count: int) -> np.ndarray:
        picks, positions = picks.copy(), self._open_positions()
        whole_filters = self.rng.random() < 0.5  # else the copies of a repeated filter would bring it straight back
        for position in positions[:count]:
            slots = positions[picks[positions] == picks[position]] if whole_filters else np.array([position])
            picks[slots] = self.rng.choice(np.flatnonzero(~self._barred(picks, slots)))
        return picks

    def _barred(self, picks: np.ndarray, slots: np.ndarray) -> np.ndarray:
        held = np.zeros(len(self.constraints.allowed), dtype=bool)
        held[np.delete(picks, slots)] = True
        barred = np.zeros_like(held) if self.constraints.settings.allow_repeats else held
        if self.costs is not None:
            barred = barred | (~held & (self.costs > self.constraints.cost_limit - self.costs[held].sum()))
            barred[picks[slots[0]]] = False  # whatever the rounding, what is there may stay
        return barred

    def _breaches(self, picks: np.ndarray, position: int) -> np.ndarray:
        assert self.breach is not None
        return self.breach(self.constraints.allowed[picks], position)[self.constraints.allowed]
