"""A look at the whole range of the values that all filters share, before a local search settles on some."""

from dataclasses import replace

import numpy as np

from ng_ofs.design.refine.objective import Candidate, DesignObjective
from ng_ofs.design.refine.variants import varied
from ng_ofs.recipes.filters import Geometry

_SCANNED = 90  # values of the widest shared range
_CLOSER_LOOKS = 4


def surveyed(design: Candidate, objective: DesignObjective, fixed: set[int], rng: np.random.Generator) -> Candidate:
    """Return the best design along the widest shared range, with the picks chosen anew at each place.

    For a plate that is its thickness, whose fringes suit a gas's lines only in a few narrow stretches.
    """
    shared = objective.source.recipe.shared
    number, (low, high) = max(
        ((at, free.bounds or (0, 0)) for at, free in enumerate(shared)), key=lambda entry: np.ptp(entry[1])
    )

    def tried(value: float) -> tuple[float, float, Candidate]:
        values = (*design.geometry.shared[:number], value, *design.geometry.shared[number + 1 :])
        moved = replace(design, geometry=Geometry(design.geometry.filters, values))
        own = replace(objective, fine=objective.source.resolution(objective.source.stacks(moved.geometry)[:1]))
        own.fine = replace(own.fine, positions=1)
        moved = varied(moved, own, fixed, 3, 1.0, rng)
        return own.error(moved), value, moved

    values, step = np.linspace(low, high, _SCANNED, retstep=True)
    found = sorted(map(tried, [design.geometry.shared[number], *values.tolist()]), key=lambda entry: entry[0])
    closer = [value + side * step / 3 for _, value, _ in found[:_CLOSER_LOOKS] for side in (-1, 1)]
    found += [tried(float(value)) for value in closer if low <= value <= high]
    return min(found, key=lambda entry: entry[0])[2]
