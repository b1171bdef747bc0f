"""The error that refining minimizes, for many variants of a design at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ng_ofs.design.geometry.workshop import Parts, Workshop
from ng_ofs.design.problem import Rules
from ng_ofs.design.scoring import ScoringModel, scoring_model
from ng_ofs.optics import Fineness, Stack, build
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Simulator

# Work is counted in films of one layer at one wavelength and ray: a clock that is the same on every machine.
CRYSTAL_WORK = 10_000_000
_CURVE_WORK, _BUILD_WORK, _CALL_WORK = 6_000, 10_000, 600_000


@dataclass(frozen=True, eq=False)
class Design:
    """Distinct filters on the detector, with a pick for each."""

    parts: Parts
    layout: Layout


@dataclass(eq=False)
class Judge:
    """Gives the error as designed or, with `builds`, its mean over the builds of those seeds.

    A negative seed has the opposite errors of the positive one.
    """

    workshop: Workshop
    rules: Rules
    fine: Fineness
    spend: Callable[[int, int], None]  # is told the work and the number of curves
    builds: tuple[int, ...] = ()

    def error(self, design: Design) -> float:
        """Over builds it is the geometric mean, so that one bad build does not decide."""
        errors = [
            simulator.linear_mse(design.layout) or np.inf
            for simulator in self._simulators([design.parts], None, self.fine)
        ]
        return float(np.exp(np.mean(np.log(errors))))

    def scorings(
        self, batches: Sequence[Parts], places: Sequence[Sequence[int]]
    ) -> list[tuple[Simulator, ScoringModel]]:
        """Per build, a library of all the batches' filters. Those of the same place are built with the same errors."""
        rules = Rules(self.rules.wish, sum(len(parts.filters) for parts in batches), self.rules.pixels)
        return [
            (simulator, scoring_model(simulator, rules)) for simulator in self._simulators(batches, places, self._rough)
        ]

    def keep_up_with(self, parts: Parts) -> bool:
        """Sample the curves as finely as these parts need, and say whether that is finer than before."""
        needed, fine = self.workshop.fineness(self.workshop.stacks(parts)), self.fine
        self.fine = replace(fine, step_nm=min(fine.step_nm, needed.step_nm), rays=max(fine.rays, needed.rays))
        return self.fine != fine

    @property
    def _rough(self) -> Fineness:
        """For comparing variants of films. It takes a quarter of the work, and `error` checks what comes of it."""
        rays = max(min(self.fine.rays, 3), math.ceil(self.fine.rays / 2))
        return replace(self.fine, step_nm=2 * self.fine.step_nm, rays=rays)

    def _curve_work(self, stack: Stack, fine: Fineness) -> int:
        if stack.is_crystal:
            return int(CRYSTAL_WORK * fine.multiple**2.5)
        grid = self.workshop.instrument.library.grid
        samples = fine.rays * max(grid.bins, math.ceil((grid.last_nm - grid.first_nm) / fine.step_nm))
        return _CURVE_WORK + _BUILD_WORK * bool(self.builds) + samples * (len(stack.layers) + 2)

    def _simulators(
        self, batches: Sequence[Parts], places: Sequence[Sequence[int]] | None, fine: Fineness
    ) -> list[Simulator]:
        workshop, simulators = self.workshop, []
        for seed in self.builds or (None,):
            stacks: list[Stack] = []
            for number, parts in enumerate(batches):
                if seed is None:
                    stacks += workshop.stacks(parts)
                else:
                    own = None if places is None else places[number]
                    rng, sign = np.random.default_rng(abs(seed)), -1 if seed < 0 else 1
                    stacks += build(workshop.recipe, parts.filters, rng, parts.shared, own, sign)
            self.spend(_CALL_WORK + sum(self._curve_work(stack, fine) for stack in stacks), len(stacks))
            simulators.append(workshop.simulator(stacks, fine).with_higher_orders().objective)
        return simulators


def log_errors(errors: np.ndarray | float) -> np.ndarray:
    """Finite even for layouts that determine nothing."""
    return np.log(np.clip(np.nan_to_num(errors, nan=np.inf), 1e-300, 1e300))
