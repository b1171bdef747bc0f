"""From the best filters of a recipe's grid to a finished design, off the grid.

Two moves take turns: random variants of the picks, and a descent on all values together.
When neither helps any more, a few picks of the best design are drawn anew.
Builds are too costly for such leaps, so refining as built begins with refining as designed. Only the few levels of a
plate are refined as built from the start, since what is best as designed is far from that.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ng_ofs.design.problem import Constraints
from ng_ofs.design.refine.descent import descend_lbfgs, descend_over_builds
from ng_ofs.design.refine.objective import CRYSTAL_WORK, Candidate, DesignObjective
from ng_ofs.design.refine.survey import surveyed
from ng_ofs.design.refine.variants import kicked, varied
from ng_ofs.design.strip_order import with_strip_order
from ng_ofs.interrupts import stop_if_requested
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.physics.strips import Strips
from ng_ofs.recipes.filters import JUDGING, Geometry, RecipeFilters
from ng_ofs.recipes.recipe import Filter
from ng_ofs.recipes.values import FreeParameter

FILM_WORK, CRYSTAL_SOLVES = 2_000_000_000, 800  # at an effort of 1
_MORE_WORK_FOR_BUILDS, _MORE_WORK_FOR_FEW = 5, 1.6
_SHARE_WITHOUT_STRIPS = 0.35
_MARGIN = 1.2  # on the errors of the builds that steer, since rare bad builds dominate a mean square
_STEERING_BUILDS, _CHECKING_BUILDS = {False: 24, True: 2}, {False: 100, True: 4}  # for films, and for crystals
_DISAGREEMENT = 1.1  # between the MSE that the search saw and the one from finer curves
_SETTLED = 0.98  # a cycle that leaves more of the MSE has reached a local optimum
_IDLE_CYCLES = 40
_FEW_PICKS = 8
_STEPS, _RATES = 60, (0.6, 0.25)
_OFFSETS = sorted(range(-20, 21), key=abs)

# Is told the share of the work that is done, the lowest error so far, and whether that is over builds.
Report = Callable[[float, float, bool], None]


@dataclass(frozen=True, eq=False)
class Refinement:
    filter_set: FilterSet
    curves: int  # how many were computed
    stopped: bool


def refine(
    source: RecipeFilters,
    constraints: Constraints,
    allocation: FilterAllocation,
    rng: np.random.Generator,
    *,
    as_built: bool,
    effort: float,
    report: Report,
) -> Refinement:
    """Return a design that is never worse than `allocation`. After Ctrl-C it is the best one so far."""
    origins, own = allocation.compacted()
    start = Candidate(
        source.geometry.only(origins), FilterAllocation(np.arange(len(origins)), own.merged()[1].astype(int))
    )
    fixed = {at for at, index in enumerate(origins.tolist()) if index in constraints.include}
    search = _Search(source, constraints, start, fixed, rng, as_built, effort, report)
    stopped = True
    with contextlib.suppress(KeyboardInterrupt):
        search.run()
        stopped = False
    best, repeats = search.finalist(check=not stopped), len(own.filters) > len(origins)
    found = FilterSet(source.finished(best.geometry), own if repeats else best.allocation, constraints.cost(origins))
    return Refinement(with_strip_order(found), search.curves, stopped)


class _Search:
    def __init__(
        self,
        source: RecipeFilters,
        constraints: Constraints,
        start: Candidate,
        fixed: set[int],
        rng: np.random.Generator,
        as_built: bool,
        effort: float,
        report: Report,
    ) -> None:
        self._source = source
        self._fixed = fixed
        self._rng = rng
        self._report = report
        stacks = self._source.stacks(start.geometry)
        self._costly = any(stack.is_crystal for stack in stacks)
        self._objective = DesignObjective(self._source, constraints, self._source.resolution(stacks), self._spend)
        self._work = effort * (CRYSTAL_SOLVES * CRYSTAL_WORK if self._costly else FILM_WORK)
        self._few = self._objective.is_mission and not self._costly and len(stacks) <= _FEW_PICKS
        self._work *= (_MORE_WORK_FOR_FEW if self._few else _MORE_WORK_FOR_BUILDS) if as_built else 1
        self._as_built = as_built
        self._checking: tuple[int, ...] = ()
        self._start = self._best = start
        self._lowest, self._spent, self.curves = np.inf, 0, 0
        self._running = True

    def run(self) -> None:
        objective = self._objective
        if objective.is_mission and self._source.recipe.shared and not self._costly:
            self._lowest = self._error(self._best)
            self._offer(surveyed(self._best, objective, self._fixed, self._rng))
        if not (self._as_built and self._few):
            self._improve(self._spent + self._work / (_MORE_WORK_FOR_BUILDS if self._as_built else 1))
        if self._as_built:
            # Builds that steer the search would flatter it, so others say which design is the best.
            self._checking = self._seeds(_CHECKING_BUILDS[self._costly])
            objective.margin = _MARGIN if objective.is_mission else 1
            starts, self._lowest = (self._best, self._start), self._error(self._best)
            for design in starts[: 1 if self._few else 2]:
                self._offer(design)
                self._offer(self._moved(design, self._moves()[0]))
            if self._source.instrument.study.has_strips:  # their order follows the design, so they come in late
                self._improve(self._work * _SHARE_WITHOUT_STRIPS)
                finished = FilterSet(self._source.finished(self._best.geometry), self._best.allocation)
                objective.strips = Strips(
                    with_strip_order(finished).allocation, self._source.instrument.study.instrument
                )
            self._improve(self._work)
        coarse, finer = self._error(self._best), self._finer_error(self._best)
        if not 1 / _DISAGREEMENT < finer / coarse < _DISAGREEMENT:
            self._objective.fine = self._objective.fine.times(JUDGING)
            self._work = self._spent + self._work
            self._improve(self._work)

    def finalist(self, check: bool) -> Candidate:
        """The best design in round numbers, or the start if finer curves show that to be better."""
        self._running = False
        best = replace(self._best, geometry=self._rounded(self._best.geometry))
        if (check or not self._checking) and self._finer_error(self._start) < self._finer_error(best):
            return self._start
        return best

    def _improve(self, until: float) -> None:
        current, idle = self._best, 0
        self._lowest = error = self._error(current)
        while self._spent < until and idle < _IDLE_CYCLES:
            lowest, before = self._lowest, error
            for move in self._moves():
                if self._spent >= until:
                    break
                current = self._moved(self._best if self._checking else current, move)
                error = self._offer(current)
            idle = 0 if self._lowest < lowest * (1 - 1e-4) else idle + 1
            if error > before * _SETTLED and not self._costly and not self._checking:
                current, error = kicked(self._best, self._objective, self._fixed, self._rng), np.inf

    def _moved(self, design: Candidate, move: Callable[[Candidate], Candidate]) -> Candidate:
        if self._checking:  # a few builds can mislead, so each move has new ones
            self._objective.builds = self._seeds(_STEERING_BUILDS[self._costly])
        return move(design)

    def _moves(self) -> list[Callable[[Candidate], Candidate]]:
        objective, fixed, rng = self._objective, self._fixed, self._rng
        if self._costly:  # a gradient would take as long as a round of variants, and help less
            moves = [lambda design: varied(design, objective, fixed, 3, 0.0, rng)] * 4
            everyone = set(range(len(self._start.geometry.filters)))
            return moves + [lambda design: descend_lbfgs(design, objective, everyone, 3)] * bool(
                self._source.recipe.shared
            )
        if self._checking and self._few:
            # So few values cannot adapt to the steering builds, and rare bad builds must be seen in every step.
            return [
                lambda design: varied(design, objective, fixed, 6, 0.8, rng),
                lambda design: descend_lbfgs(design, objective, fixed, 14),
            ]
        if self._checking:
            descend = partial(
                descend_over_builds, objective=objective, fixed=fixed, steps=_STEPS, builds=partial(self._seeds, 2)
            )
            descents = [partial(descend, rate=rate) for rate in _RATES]
            return [*descents, lambda design: varied(design, objective, fixed, 6, 0.6, rng)]
        variants = [lambda design: varied(design, objective, fixed, 40, 0.6, rng)] * 2
        return [*variants, lambda design: descend_lbfgs(design, objective, fixed, 15)]

    def _offer(self, design: Candidate) -> float:
        if self._objective.keep_up_with(design.geometry):
            self._lowest = self._error(self._best)
        error, picks = self._error(design), design.geometry.filters
        if error < self._lowest and len(set(picks)) == len(picks):
            self._best, self._lowest = design, error
        self._report(min(self._spent / self._work, 1), self._lowest, bool(self._checking))
        return error

    def _error(self, design: Candidate) -> float:
        return replace(self._objective, builds=self._checking, margin=1).error(design)

    def _finer_error(self, design: Candidate) -> float:
        if self._checking:  # too many curves to solve again, so the builds are scaled as the design is
            coarse = replace(self._objective, builds=()).error(design)
            return self._error(design) / coarse * self._as_reported(design)
        return self._as_reported(design)

    def _as_reported(self, design: Candidate) -> float:
        simulator = replace(self._source.finished(design.geometry).simulator, strips=self._objective.strips)
        return simulator.with_higher_orders().objective.linear_mse(design.allocation) or np.inf

    def _rounded(self, geometry: Geometry) -> Geometry:
        """Picks that would round to the same filter are set a last digit apart."""
        recipe, shared = self._source.recipe, _round(geometry.shared, self._source.recipe.shared)
        kept = [one for one in geometry.filters if one in self._start.geometry.filters]
        filters, taken = [], set(recipe.stacks(kept, shared))
        for one in geometry.filters:
            frees = recipe.families[one.family].free
            near = (Filter(one.family, _round(one.values, frees, offset)) for offset in _OFFSETS if one not in kept)
            filters.append(next((each for each in near if recipe.stacks([each], shared)[0] not in taken), one))
            taken.update(recipe.stacks(filters[-1:], shared))
        return Geometry(tuple(filters), shared)

    def _seeds(self, count: int) -> tuple[int, ...]:
        """In opposite pairs, or else a descent would make up for the mean error of just these builds."""
        return tuple(sign * seed for seed in self._rng.integers(1, 2**62, size=count // 2).tolist() for sign in (1, -1))

    def _spend(self, work: int, curves: int) -> None:
        if self._running:
            stop_if_requested()
        self._spent += work
        self.curves += curves


def _round(values: tuple, frees: tuple[FreeParameter, ...], offset: int = 0) -> tuple:
    """To 0.01 nm, or to four decimals where the whole range is small. `offset` is added to the last digit."""

    def rounded(value: float, low: float, high: float) -> float:
        digits = 2 if high > 5 else 4
        return min(max(round(value + offset / 10**digits, digits), low), high)

    return tuple(rounded(v, *free.bounds) if free.bounds else v for v, free in zip(values, frees, strict=True))
