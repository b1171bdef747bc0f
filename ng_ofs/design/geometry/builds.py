"""The error of a design as it comes out of the workshop, calibrated afterwards."""

import numpy as np

from ng_ofs.design.geometry.workshop import Parts, Workshop
from ng_ofs.optics import build
from ng_ofs.physics.layout import Layout

FILM_BUILDS, CRYSTAL_BUILDS = 100, 12


def errors_as_built(workshop: Workshop, parts: Parts, layout: Layout, rng: np.random.Generator) -> np.ndarray | None:
    """Return the closed-form total and varying MSE (builds, 2) of random builds, as multiples of the design's.

    It is None if the recipe states no tolerances for these parts. The design is solved as the builds are, which is
    less finely than it was judged. Both include the higher orders of the shifts.
    """
    designed = workshop.stacks(parts)
    count = CRYSTAL_BUILDS if any(stack.is_crystal for stack in designed) else FILM_BUILDS
    built = [stack for _ in range(count) for stack in build(workshop.recipe, parts.filters, rng, parts.shared)]
    if built == designed * count:
        return None
    fine, size = workshop.fineness(designed), len(designed)
    errors = []
    for stacks in _batches(designed + built, size):
        simulator = workshop.simulator(stacks, fine, keep=True).with_higher_orders()
        for at in range(0, len(stacks), size):
            own = Layout(layout.filters + at, layout.pixels)
            errors.append([simulator.linear_mse(own, names) or np.inf for names in (None, simulator.varying_sources)])
    mse = np.array(errors)
    return mse[1:] / mse[0] if np.isfinite(mse[0]).all() else np.full_like(mse[1:], np.inf)


def _batches(stacks: list, size: int) -> list[list]:
    """Of whole builds, and of a few hundred filters."""
    step = size * max(1, 400 // size)
    return [stacks[start : start + step] for start in range(0, len(stacks), step)]
