"""A lower bound for allocations whose pixel counts are free.

It is the bound of `relaxation`, with a price on pixels as well as on cost. At any prices each filter has a best pixel
count of its own, and the best allocation is found by sorting. The bound is concave in y and the prices together.
"""

from collections.abc import Callable

import numpy as np

from ng_ofs.design.problem import Constraints
from ng_ofs.design.proof.items import whitened_rows
from ng_ofs.design.scoring import true_modes
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.closed_form import LinearModel
from ng_ofs.physics.simulator import Simulator

_MOST_STEPS = 20_000


def free_pixels_bound(simulator: Simulator, constraints: Constraints, known: FilterAllocation) -> float:
    """Scenes are bounded one by one. `known` is a good allocation, which only sets the scale of the search."""
    models, bounds = simulator.linear, []
    for model, modes in zip(models, true_modes(models, constraints), strict=True):
        bounds.append(
            _scene_bound(model, modes, constraints, sum((model.budget(*known.merged()) or {"": 1.0}).values()))
        )
    return float(simulator.scene_weights(bounds) @ bounds)


def _scene_bound(model: LinearModel, modes: np.ndarray, constraints: Constraints, unit: float) -> float:
    """The variables are y / √unit, and the price of all pixels and of the whole budget over `unit`."""
    rows, prior_rows, target = whitened_rows(model, modes, constraints)
    variance, independent = model.variance[constraints.allowed], model.independent_variance[constraints.allowed]
    noise, own_errors = np.sqrt(variance), np.maximum(independent, 1e-12 * variance / constraints.pixels)
    fewest = constraints.pixel_range[0]
    most = constraints.pixels - (0 if constraints.settings.allow_repeats else (constraints.picks - 1) * fewest)
    budgeted = constraints.costs is not None and 0 < constraints.cost_limit < np.inf
    costs = (
        constraints.costs[constraints.allowed] / constraints.cost_limit
        if constraints.costs is not None and budgeted
        else 0 * variance
    )
    included, n = np.searchsorted(constraints.allowed, constraints.include).astype(int), len(target)
    target = target / np.sqrt(unit)

    def negated_bound(point: np.ndarray) -> tuple[float, np.ndarray]:
        y, pixel_price, cost_price = point[:n], point[n] / constraints.pixels, point[n + 1 :].sum()
        response, of_prior = rows @ y, prior_rows @ y
        # Where one more pixel gains just its price: variance · response² / (variance + pixels · own errors)² = price.
        pixels = np.clip((noise * np.abs(response) / np.sqrt(pixel_price) - variance) / own_errors, fewest, most)
        gain = pixels / (variance + pixels * independent)
        value = gain * response**2 - pixel_price * pixels - cost_price * costs
        ranking = value.copy()
        ranking[included] = np.inf
        best = np.argpartition(ranking, -min(constraints.picks, len(value)))[-constraints.picks :]
        if constraints.settings.allow_repeats:  # fewer distinct filters are allowed then
            best = best[ranking[best] > 0]
        slope = 2 * (of_prior @ prior_rows - target + (gain * response)[best] @ rows[best])
        unused = [1 - pixels[best].sum() / constraints.pixels, 1 - costs[best].sum()][: len(point) - n]
        negated = of_prior @ of_prior - 2 * target @ y + point[n:].sum() + value[best].sum()
        return negated, np.append(slope, unused)

    # An average allocation has unit information, so no good y is much longer than 1.
    centre = np.concatenate([np.zeros(n), np.ones(1 + budgeted)])
    return unit * max(-_convex_minimum(negated_bound, centre, 6.0, positive_from=n), 0.0)


def _convex_minimum(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]], centre: np.ndarray, radius: float, positive_from: int
) -> float:
    """The least value found in a ball by the ellipsoid method, which, unlike BFGS, does not stall at kinks."""
    size = len(centre)
    axes, least = radius * np.eye(size), np.inf
    for _ in range(min(120 * size * (size + 1), _MOST_STEPS)):
        lowest = positive_from + centre[positive_from:].argmin()
        if centre[lowest] <= 0:
            excess, gradient = -centre[lowest], -np.eye(size)[lowest]
        else:
            value, gradient = function(centre)
            least = min(least, value)
            excess = value - least
        direction = gradient @ axes
        reach = np.linalg.norm(direction)  # no point of the ellipsoid is lower than value − reach
        if not reach - excess > 1e-6:
            break
        depth, step = excess / reach, axes @ direction / reach
        along, across = size * (1 - depth) / (size + 1), size * np.sqrt((1 - depth**2) / (size**2 - 1))
        centre = centre - step * (1 + size * depth) / (size + 1)
        axes = across * axes + (along - across) * np.outer(step, direction / reach)
    return float(least)
