"""The error of a design as a workshop makes it, with each build calibrated afterwards."""

import numpy as np

from ng_ofs.errors import notice
from ng_ofs.optics import Stack
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.recipes.builds import build
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.results import AsBuilt

FILM_BUILDS, CRYSTAL_BUILDS = 100, 12


def as_built(
    source: RecipeFilters,
    allocation: FilterAllocation,
    rng: np.random.Generator,
    mse: float,
    varying_mse: float | None,
    leak_kg_per_h: float | None,
) -> AsBuilt:
    """Return the figures of the design, scaled by how much worse random builds of it are."""
    factors = build_factors(source, allocation, rng)
    if factors is None:
        notice(f"{source.recipe.name} states no tolerance_nm or index_tolerance, so every build is perfect.")
    builds = np.ones((1, 2)) if factors is None else factors
    (median, varying), (p90, p90_varying) = np.quantile(builds, [0.5, 0.9], axis=0, method="higher").tolist()
    return AsBuilt(
        builds=0 if factors is None else len(factors),
        median_mse=mse * median,
        p90_mse=mse * p90,
        median_varying_mse=varying_mse and varying_mse * varying,
        median_detection_limit_kg_per_h=leak_kg_per_h and leak_kg_per_h * varying**0.5,
        p90_detection_limit_kg_per_h=leak_kg_per_h and leak_kg_per_h * p90_varying**0.5,
    )


def build_factors(source: RecipeFilters, allocation: FilterAllocation, rng: np.random.Generator) -> np.ndarray | None:
    """Return the closed-form total and varying MSE (builds, 2) of random builds, as multiples of the design's.

    It is None if the recipe states no tolerances for these filters. The design is solved as the builds are, which is
    less finely than it was judged. Both include the higher orders of the shifts.
    """
    source = source.placed(allocation)
    geometry, designed = source.geometry, source.stacks(source.geometry)
    count = CRYSTAL_BUILDS if any(stack.is_crystal for stack in designed) else FILM_BUILDS
    built = [stack for _ in range(count) for stack in build(source.recipe, geometry.filters, rng, geometry.shared)]
    if built == designed * count:
        return None
    fine, size = source.resolution(designed), len(designed)
    errors, drifts = [], bool(source.instrument.study.tolerances.filter_drift_k)
    for stacks in _batches(designed + built, size):
        simulator = (
            source.solved(stacks, fine, keep=True, per_kelvin=drifts).with_strips(allocation).with_higher_orders()
        )
        for at in range(0, len(stacks), size):
            own = FilterAllocation(allocation.filters + at, allocation.pixels)
            errors.append([simulator.linear_mse(own, names) or np.inf for names in (None, simulator.varying_sources)])
    mse = np.array(errors)
    return mse[1:] / mse[0] if np.isfinite(mse[0]).all() else np.full_like(mse[1:], np.inf)


def _batches(stacks: list[Stack], size: int) -> list[list[Stack]]:
    """Split the stacks into whole builds, a few hundred filters at a time."""
    step = size * max(1, 400 // size)
    return [stacks[start : start + step] for start in range(0, len(stacks), step)]
