"""The error of a design as it comes out of the workshop, calibrated afterwards."""

import numpy as np

from ng_ofs.design.geometry.workshop import Parts, Workshop
from ng_ofs.optics import build
from ng_ofs.physics.layout import Layout

FILM_BUILDS, CRYSTAL_BUILDS = 100, 12


def errors_as_built(
    workshop: Workshop, parts: Parts, layout: Layout, designed_mse: float, rng: np.random.Generator
) -> np.ndarray | None:
    """The closed-form total MSE of each random build, or None if the recipe states no tolerances for these parts.

    The builds are solved less finely than the design was judged. So they are scaled by what that does to the design.
    """
    designed = workshop.stacks(parts)
    count = CRYSTAL_BUILDS if any(stack.is_crystal for stack in designed) else FILM_BUILDS
    built = [stack for _ in range(count) for stack in build(workshop.recipe, parts.filters, rng, parts.shared)]
    if built == designed * count:
        return None
    fine, size = workshop.fineness(designed), len(designed)
    errors = []
    for stacks in _batches(designed + built, size):
        simulator = workshop.simulator(stacks, fine, keep=True)
        errors += [
            simulator.linear_mse(Layout(layout.filters + at, layout.pixels)) for at in range(0, len(stacks), size)
        ]
    mse = np.array([np.inf if error is None else error for error in errors])
    return mse[1:] * (designed_mse / mse[0] if np.isfinite(mse[0]) else 1)


def _batches(stacks: list, size: int) -> list[list]:
    """Of whole builds, and of a few hundred filters."""
    step = size * max(1, 400 // size)
    return [stacks[start : start + step] for start in range(0, len(stacks), step)]
