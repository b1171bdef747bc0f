"""From the best filters of a recipe's grid to a finished design, off the grid.

Two moves take turns: random variants of the picks, and a descent on all values together.
When neither helps any more, a few picks of the best design are drawn anew.
Builds are too costly for such leaps, so refining as built begins with refining as designed.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ng_ofs.design.geometry.judge import CRYSTAL_WORK, Design, Judge
from ng_ofs.design.geometry.polishing import hardened, polished
from ng_ofs.design.geometry.variants import kicked, varied
from ng_ofs.design.geometry.workshop import JUDGING, Parts
from ng_ofs.design.problem import Problem
from ng_ofs.interrupts import stop_if_requested
from ng_ofs.optics import Filter, Free
from ng_ofs.physics.layout import Layout

FILM_WORK, CRYSTAL_SOLVES = 2_000_000_000, 800  # at an effort of 1
_MORE_WORK_FOR_BUILDS = 5
_STEERING_BUILDS, _CHECKING_BUILDS = {False: 24, True: 2}, {False: 100, True: 4}  # for films, and for crystals
_DISAGREEMENT = 1.1  # between the MSE that the search saw and the one from finer curves
_SETTLED = 0.98  # a cycle that leaves more of the MSE has reached a local optimum
_IDLE_CYCLES = 40
_STEPS, _RATES = 60, (0.6, 0.25)
_OFFSETS = sorted(range(-20, 21), key=abs)

# Is told the share of the work that is done, the lowest error so far, and whether that is over builds.
Report = Callable[[float, float, bool], None]


@dataclass(frozen=True, eq=False)
class Refinement:
    parts: Parts  # in the order of `Layout.compacted`
    layout: Layout
    curves: int  # how many were computed
    stopped: bool


def refine(
    problem: Problem, layout: Layout, rng: np.random.Generator, *, as_built: bool, effort: float, report: Report
) -> Refinement:
    """Ctrl-C ends the search, and the best design so far is returned. It is never worse than `layout`."""
    assert problem.workshop is not None and problem.parts is not None
    origins, own = layout.compacted()
    start = Design(problem.parts.only(origins), Layout(np.arange(len(origins)), own.merged()[1].astype(int)))
    fixed = {at for at, index in enumerate(origins.tolist()) if index in problem.rules.include}
    search = _Search(problem, start, fixed, rng, as_built, effort, report)
    stopped = True
    with contextlib.suppress(KeyboardInterrupt):
        search.run()
        stopped = False
    best = search.finalist(check=not stopped)
    repeats = len(own.filters) > len(origins)
    return Refinement(best.parts, own if repeats else best.layout, search.curves, stopped)


class _Search:
    def __init__(
        self,
        problem: Problem,
        start: Design,
        fixed: set[int],
        rng: np.random.Generator,
        as_built: bool,
        effort: float,
        report: Report,
    ) -> None:
        assert problem.workshop is not None
        self._workshop, self._fixed, self._rng, self._report = problem.workshop, fixed, rng, report
        stacks = self._workshop.stacks(start.parts)
        self._costly = any(stack.is_crystal for stack in stacks)
        self._judge = Judge(self._workshop, problem.rules, self._workshop.fineness(stacks), self._spend)
        self._work = effort * (CRYSTAL_SOLVES * CRYSTAL_WORK if self._costly else FILM_WORK)
        self._work *= _MORE_WORK_FOR_BUILDS if as_built else 1
        self._as_built = as_built
        self._checking: tuple[int, ...] = ()
        self._start = self._best = start
        self._lowest, self._spent, self.curves = np.inf, 0, 0
        self._running = True

    def run(self) -> None:
        self._improve(self._work / (_MORE_WORK_FOR_BUILDS if self._as_built else 1))
        if self._as_built:
            # Builds that steer the search would flatter it, so others say which design is the best.
            self._checking = self._seeds(_CHECKING_BUILDS[self._costly])
            starts, self._lowest = (self._best, self._start), self._error(self._best)
            for design in starts:
                self._offer(design)
                self._offer(self._moved(design, self._moves()[0]))
            self._improve(self._work)
        coarse, finer = self._error(self._best), self._finer_error(self._best)
        if not 1 / _DISAGREEMENT < finer / coarse < _DISAGREEMENT:
            self._judge.fine = self._judge.fine.times(JUDGING)
            self._work = self._spent + self._work
            self._improve(self._work)

    def finalist(self, check: bool) -> Design:
        """The best design in round numbers, or the start if finer curves show that to be better."""
        self._running = False
        best = replace(self._best, parts=self._rounded(self._best.parts))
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
                current, error = kicked(self._best, self._judge, self._fixed, self._rng), np.inf

    def _moved(self, design: Design, move: Callable[[Design], Design]) -> Design:
        if self._checking:  # a few builds can mislead, so each move has new ones
            self._judge.builds = self._seeds(_STEERING_BUILDS[self._costly])
        return move(design)

    def _moves(self) -> list[Callable[[Design], Design]]:
        judge, fixed, rng = self._judge, self._fixed, self._rng
        if self._costly:  # a gradient would take as long as a round of variants, and help less
            moves = [lambda design: varied(design, judge, fixed, 3, 0.0, rng)] * 4
            everyone = set(range(len(self._start.parts.filters)))
            return moves + [lambda design: polished(design, judge, everyone, 3)] * bool(self._workshop.recipe.shared)
        if self._checking:
            descend = partial(hardened, judge=judge, fixed=fixed, steps=_STEPS, builds=partial(self._seeds, 2))
            descents = [partial(descend, rate=rate) for rate in _RATES]
            return [*descents, lambda design: varied(design, judge, fixed, 6, 0.6, rng)]
        variants = [lambda design: varied(design, judge, fixed, 40, 0.6, rng)] * 2
        return [*variants, lambda design: polished(design, judge, fixed, 15)]

    def _offer(self, design: Design) -> float:
        if self._judge.keep_up_with(design.parts):
            self._lowest = self._error(self._best)
        error, picks = self._error(design), design.parts.filters
        if error < self._lowest and len(set(picks)) == len(picks):
            self._best, self._lowest = design, error
        self._report(min(self._spent / self._work, 1), self._lowest, bool(self._checking))
        return error

    def _error(self, design: Design) -> float:
        return replace(self._judge, builds=self._checking).error(design)

    def _finer_error(self, design: Design) -> float:
        if self._checking:  # too many curves to solve again, so the builds are scaled as the design is
            coarse = replace(self._judge, builds=()).error(design)
            return self._error(design) / coarse * self._as_reported(design)
        return self._as_reported(design)

    def _as_reported(self, design: Design) -> float:
        return self._workshop.finished(design.parts).with_higher_orders().objective.linear_mse(design.layout) or np.inf

    def _rounded(self, parts: Parts) -> Parts:
        """Picks that would round to the same filter are set a last digit apart."""
        recipe, shared = self._workshop.recipe, _round(parts.shared, self._workshop.recipe.shared)
        kept = [one for one in parts.filters if one in self._start.parts.filters]
        filters, taken = [], set(recipe.stacks(kept, shared))
        for one in parts.filters:
            frees = recipe.families[one.family].free
            near = (Filter(one.family, _round(one.values, frees, offset)) for offset in _OFFSETS if one not in kept)
            filters.append(next((each for each in near if recipe.stacks([each], shared)[0] not in taken), one))
            taken.update(recipe.stacks(filters[-1:], shared))
        return Parts(tuple(filters), shared)

    def _seeds(self, count: int) -> tuple[int, ...]:
        """In opposite pairs, or else a descent would make up for the mean error of just these builds."""
        return tuple(sign * seed for seed in self._rng.integers(1, 2**62, size=count // 2).tolist() for sign in (1, -1))

    def _spend(self, work: int, curves: int) -> None:
        if self._running:
            stop_if_requested()
        self._spent += work
        self.curves += curves


def _round(values: tuple, frees: tuple[Free, ...], offset: int = 0) -> tuple:
    """To 0.01 nm, or to four decimals where the whole range is small. `offset` is added to the last digit."""

    def rounded(value: float, low: float, high: float) -> float:
        digits = 2 if high > 5 else 4
        return min(max(round(value + offset / 10**digits, digits), low), high)

    return tuple(rounded(v, *free.bounds) if free.bounds else v for v, free in zip(values, frees, strict=True))
