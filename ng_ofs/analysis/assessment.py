"""The simulated errors of a filter set, each from its own stream of random numbers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.analysis.detection_limit import detection_limit_kg_per_h, linear_varying_mse
from ng_ofs.analysis.diagnostics import closed_form_shortfall, surface_errors, with_orders_that_matter
from ng_ofs.errors import whole
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.closed_form import NOISE
from ng_ofs.physics.simulator import Estimate, Simulator
from ng_ofs.results import SceneError, SurfaceError

_SIDE_SAMPLES = 20_000  # at most, for the baseline and for each source of the budget
_CUT_OFF = 0.8  # a simulated MSE below this share of the closed form is taken to be held in by the bounds
# Independent streams of one seed, so that no estimate sees the draws of the search.
SEARCH, _OWN, _BASELINE, _BUDGET, _SURFACES, _VARYING, _CONSTANT, BUILDS, REFINING = range(9)


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng([whole("seed", seed, 0), purpose])


@dataclass(eq=False)
class Assessment:
    """Each figure is simulated when it is first asked for."""

    simulator: Simulator
    allocation: FilterAllocation
    samples: int
    seed: int
    purpose: int = _OWN

    @classmethod
    def of(cls, simulator: Simulator, allocation: FilterAllocation, samples: int, seed: int) -> "Assessment":
        return cls(with_orders_that_matter(simulator, allocation), allocation, samples, seed)

    @classmethod
    def of_baseline(cls, simulator: Simulator, samples: int, seed: int) -> "Assessment":
        return cls(simulator, simulator.baseline, min(samples, _SIDE_SAMPLES), seed, _BASELINE)

    @cached_property
    def _noise_and_total(self) -> tuple[Estimate, Estimate]:
        simulator, rng = self.simulator, stream(self.seed, self.purpose)
        noise = simulator.simulate(self.allocation, self.samples, rng, [NOISE])
        return noise, simulator.simulate(self.allocation, self.samples, rng) if len(simulator.sources) > 1 else noise

    @property
    def noise(self) -> Estimate:
        return self._noise_and_total[0]

    @property
    def total(self) -> Estimate:
        return self._noise_and_total[1]

    @cached_property
    def varying(self) -> Estimate:
        sources = self.simulator.varying_sources
        if sources == self.simulator.sources:
            return self.total
        return self.simulator.simulate(self.allocation, self.samples, stream(self.seed, _VARYING), sources)

    @cached_property
    def total_shortfall(self) -> float | None:
        return closed_form_shortfall(self.simulator, self.allocation, self.total)

    def shortfall(self) -> float | None:
        """Return the simulated error over the closed form's, total or else varying, where that flatters."""
        if self.total_shortfall or self.varying is self.total:
            return self.total_shortfall
        return closed_form_shortfall(self.simulator, self.allocation, self.varying, self.simulator.varying_sources)

    def detection_limit_kg_per_h(self) -> float | None:
        """Return it for the simulated varying error, or for the closed form where the fit's bounds shrink that."""
        linear = linear_varying_mse(self.simulator, self.allocation)
        scene_mse = np.where(self.varying.scene_mse < _CUT_OFF * linear, linear, self.varying.scene_mse)
        return detection_limit_kg_per_h(self.simulator, self.allocation, scene_mse)

    def budget(self) -> tuple[dict[str, float], float | None]:
        """Return the MSE of each source alone, and that of all but noise together."""
        rng, others = stream(self.seed, _BUDGET), self.simulator.sources[1:]
        alone = {NOISE: float(self.total.weights @ self.noise.scene_mse)}
        alone |= {name: self._mse_of((name,), rng) for name in others}
        return alone, self._mse_of(others, rng) if others else None

    def constant_mse(self) -> float:
        constant = tuple(name for name in self.simulator.sources if name not in self.simulator.varying_sources)
        return self._mse_of(constant, stream(self.seed, _CONSTANT)) if constant else 0.0

    def _mse_of(self, sources: tuple[str, ...], rng: np.random.Generator) -> float:
        """Return the MSE from some sources, in the scenes that make up the total."""
        estimate = self.simulator.simulate(self.allocation, min(self.samples, _SIDE_SAMPLES), rng, sources)
        return float(self.total.weights @ estimate.scene_mse)

    def surfaces(self) -> list[SurfaceError] | None:
        samples, rng = min(self.samples, _SIDE_SAMPLES), stream(self.seed, _SURFACES)
        return surface_errors(self.simulator, self.allocation, self.total.weights, samples, rng)

    def scenes(self) -> list[SceneError]:
        return [
            SceneError(
                albedo=model.scene.albedo,
                solar_zenith_deg=model.scene.solar_zenith_deg,
                target_ppb=model.target_ppb,
                weight=float(self.simulator.instrument.mean_weights[index]),
                mse=float(self.simulator.over_the_field(self.noise.scene_mse)[index]),
                total_mse=float(self.simulator.over_the_field(self.total.scene_mse)[index]),
                saturated=bool((self.simulator.well_fill(self.allocation, model) > 1).any()),
            )
            for index, model in enumerate(self.simulator.instrument.models)
        ]

    def in_ppb(self, estimate: Estimate) -> float:
        """Return the root mean square of an estimate's errors in ppb."""
        ppb = np.array([model.target_ppb for model in self.simulator.models])
        return float(estimate.weights @ (estimate.scene_mse * ppb**2)) ** 0.5
