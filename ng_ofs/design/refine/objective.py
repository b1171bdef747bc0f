"""The error that refining minimizes, for many variants of a design at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ng_ofs.design.problem import Constraints
from ng_ofs.design.scoring import ScoringModel, scoring_model
from ng_ofs.optics import Resolution, Stack
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.strips import Strips
from ng_ofs.recipes.builds import build
from ng_ofs.recipes.filters import Geometry, RecipeFilters
from ng_ofs.settings import MISSION

# Work is counted in films of one layer at one wavelength and ray: a clock that is the same on every machine.
CRYSTAL_WORK = 10_000_000
_CURVE_WORK, _BUILD_WORK, _CALL_WORK = 6_000, 10_000, 600_000
_STACKS_TOGETHER = 600


@dataclass(frozen=True, eq=False)
class Candidate:
    """Distinct filters on the detector, with a pick for each."""

    geometry: Geometry
    allocation: FilterAllocation


@dataclass(eq=False)
class DesignObjective:
    """Gives the error as designed or, with `builds`, its mean over the builds of those seeds.

    A negative seed has the opposite errors of the positive one.
    """

    source: RecipeFilters
    constraints: Constraints
    fine: Resolution
    spend: Callable[[int, int], None]  # is told the work and the number of curves
    builds: tuple[int, ...] = ()
    margin: float = 1  # a factor on the builds' errors
    strips: Strips | None = None  # an order that stands in for the one that the finished design will get

    @property
    def is_mission(self) -> bool:
        """The older presets keep their own way of refining as built, and so their results."""
        return self.source.instrument.study.preset == MISSION

    def pooled(self, logs: np.ndarray | list) -> np.ndarray:
        """Return the logarithm of the error over builds, from each build's along the first axis.

        Under mission that is the mean square. Otherwise it is the geometric mean, so that one bad build cannot decide.
        """
        if not self.is_mission:
            return np.mean(logs, axis=0)
        return np.logaddexp.reduce(logs, axis=0) - np.log(len(logs))

    def error(self, design: Candidate) -> float:
        count, errors = len(design.geometry.filters), []
        fine = self.fine.rough() if self.is_mission and self.builds else self.fine
        for simulator in self._simulators([design.geometry], None, fine):
            for at in range(0, len(simulator.library), count):
                own = replace(design.allocation, filters=design.allocation.filters + at)
                errors.append(simulator.linear_mse(own) or np.inf)
        return float(np.exp(self.pooled(np.log(errors))))

    def scorings(self, batches: Sequence[Geometry], places: Sequence[Sequence[int]]) -> list[ScoringModel]:
        """Return a model of all the batches' filters for each build. Filters of one place get the same errors."""
        count, found = sum(len(geometry.filters) for geometry in batches), []
        for simulator in self._simulators(batches, places, self._rough):
            size = len(simulator.library)
            whole = scoring_model(simulator, Constraints(self.constraints.settings, size, self.constraints.pixels))
            found += [whole._replace(table=part.copy()) for part in np.split(whole.table, size // count, axis=2)]
        return found

    def designed_curves(self, batches: Sequence[Geometry]) -> np.ndarray:
        return replace(self, builds=())._simulators(batches, None, self._rough)[0].library.transmission

    def keep_up_with(self, geometry: Geometry) -> bool:
        """Sample the curves as finely as these parts need, and say whether that is finer than before."""
        needed, fine = self.source.resolution(self.source.stacks(geometry)), self.fine
        rays, positions = max(fine.rays, needed.rays), max(fine.positions, needed.positions)
        self.fine = replace(fine, step_nm=min(fine.step_nm, needed.step_nm), rays=rays, positions=positions)
        return self.fine != fine

    @property
    def _rough(self) -> Resolution:
        """`error` checks what comes of it. Over mission's builds, the field is one more small error of the phase."""
        return replace(self.fine.rough(), positions=1) if self.is_mission and self.builds else self.fine.rough()

    def _curve_work(self, stack: Stack, fine: Resolution) -> int:
        if stack.is_crystal:
            return int(CRYSTAL_WORK * fine.multiple**2.5)
        grid = self.source.instrument.grid
        samples = fine.rays * max(grid.bins, math.ceil((grid.last_nm - grid.first_nm) / fine.step_nm))
        return _CURVE_WORK + _BUILD_WORK * bool(self.builds) + samples * (len(stack.layers) + 2)

    def _simulators(
        self, batches: Sequence[Geometry], places: Sequence[Sequence[int]] | None, fine: Resolution
    ) -> list[Simulator]:
        """Return libraries of the batches' filters, in each of which several builds may follow each other."""
        source, simulators, seeds = self.source, [], self.builds or (None,)
        count = sum(len(geometry.filters) for geometry in batches)
        together = max(1, _STACKS_TOGETHER // count) if self.is_mission else 1
        for start in range(0, len(seeds), together):
            stacks = [
                stack
                for seed in seeds[start : start + together]
                for number, geometry in enumerate(batches)
                for stack in self._built(geometry, seed, places[number] if places else None)
            ]
            self.spend(_CALL_WORK * fine.positions + sum(self._curve_work(one, fine) for one in stacks), len(stacks))
            strips = self.strips
            if strips and places:
                strips = replace(strips, places=np.tile(np.concatenate(places), len(stacks) // count))
            simulators.append(replace(source.solved(stacks, fine), strips=strips, higher_orders=True).objective)
        return simulators

    def _built(self, geometry: Geometry, seed: int | None, places: Sequence[int] | None) -> list[Stack]:
        if seed is None:
            return self.source.stacks(geometry)
        rng, sign = np.random.default_rng(abs(seed)), -1 if seed < 0 else 1
        return build(self.source.recipe, geometry.filters, rng, geometry.shared, places, sign * self.margin)


def log_errors(errors: np.ndarray | float) -> np.ndarray:
    """Finite even for allocations that determine nothing."""
    return np.log(np.clip(np.nan_to_num(errors, nan=np.inf), 1e-300, 1e300))
