"""Exchange: a multi-start swap search on the closed-form error."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ng_ofs.design.moves import Breach, Moves, Point
from ng_ofs.design.problem import Constraints, undetermined
from ng_ofs.interrupts import stop_requested
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator

DEFAULT_WORK = 30_000_000  # about as many allocations scored in closed form
FINALISTS = 5
CONFIRMING_DRAWS = 10_000
_KICKS = 12  # failures in a row after which the search starts afresh
_FIRST_DESCENTS, _FEWEST_DESCENTS = 2, 10
_USUAL_LIBRARY = 8000  # a larger one gets more work, and so as many descents

Progress = Callable[[int, int], None]  # work done, and all the work


class AllInBreach(Exception):
    """Every allocation that was found breaks the further rule."""


@dataclass(frozen=True)
class Outcome:
    allocation: FilterAllocation
    evaluations: int
    history: list[tuple[int, float]]  # evaluations so far, and the error that the search saw


class Exchange:
    """A search that can be taken further until it has made `descents` local searches, or else used up `work`.

    `breach` is a further rule that its allocations must keep.
    """

    def __init__(
        self,
        simulator: Simulator,
        constraints: Constraints,
        rng: np.random.Generator,
        *,
        descents: int | None = None,
        work: int = DEFAULT_WORK,
        progress: Progress | None = None,
        breach: Breach | None = None,
    ) -> None:
        self.constraints, self._simulator, self._rng, self._progress = constraints, simulator, rng, progress
        self._moves = Moves(simulator, constraints, rng, breach)
        self.scoring = self._moves.model
        self._descents = descents
        self._work = max(work, work * len(constraints.allowed) // _USUAL_LIBRARY)
        self._optima: dict[tuple, tuple[float, FilterAllocation]] = {}
        self.history: list[tuple[int, float]] = []
        self._current: Point | None = None
        self._failures = self._done = 0

    @property
    def evaluations(self) -> int:
        return self._moves.evaluations

    @property
    def best(self) -> FilterAllocation | None:
        """None while no allocation that was found has a closed form."""
        return next(self._ranked(), (None,))[0]

    def begin(self) -> None:
        """The first descents, which are enough for a proof to start from."""
        self._descend(min(self._descents or _FIRST_DESCENTS, _FIRST_DESCENTS), 0)

    def finish(self) -> None:
        self._descend(self._descents or _FEWEST_DESCENTS, 0 if self._descents else self._work)

    def _descend(self, descents: int, work: int) -> None:
        moves = self._moves
        while self._done < descents or moves.work < work:
            if stop_requested() and self.history:
                return
            current = None if self._failures >= _KICKS else self._current
            point = moves.start() if current is None else moves.kicked(current)
            moves.descend(point)
            self._done, self._failures = self._done + 1, self._failures + 1
            if current is None or (point.breach, point.error) < (current.breach, current.error * (1 - 1e-9)):
                self._current, self._failures = point, 0
            if not point.breach:
                self.add(FilterAllocation.ordered(self.constraints.allowed[point.picks], point.pixels), point.error)
            if self._progress:
                done, total = (self._done, self._descents) if self._descents else (moves.work, self._work)
                self._progress(min(done, total), total)

    def add(self, allocation: FilterAllocation, error: float) -> None:
        self._optima[(*allocation.filters, *allocation.pixels)] = error, allocation
        self.history.append((self.evaluations, error))

    def confirmed(self) -> FilterAllocation:
        """The finalist with the lowest closed-form error, or simulated error where that is clearly higher.

        The finalists differ by less than the simulation's noise, so it only vetoes and does not rank.
        """
        simulator, seed, best, lowest = self._simulator, self._rng.integers(2**63), None, np.inf
        for allocation, linear in itertools.islice(self._ranked(), FINALISTS):
            if linear < lowest:
                estimate = simulator.simulate(allocation, CONFIRMING_DRAWS, np.random.default_rng(seed))
                error = max(linear, estimate.mse - 4 * estimate.stderr)
                if error < lowest:
                    best, lowest = allocation, error
        if best is None:
            raise undetermined(simulator)
        return best

    def _ranked(self) -> Iterator[tuple[FilterAllocation, float]]:
        """The local optima that have a closed form, with it, from the best on."""
        if not self._optima:
            raise AllInBreach
        for _, allocation in sorted(self._optima.values(), key=lambda entry: entry[0]):
            if (linear := self._simulator.linear_mse(allocation)) is not None:
                yield allocation, linear
