"""A lower bound on the closed-form error of every selection that the rules allow.

No unbiased linear retrieval beats eᵀ I⁻¹ e, with I = Σ h_i J_i J_iᵀ and h_i = n_i / (variance_i + n_i independent_i).
For any z with e·z = 1, eᵀ I⁻¹ e ≥ 1 / zᵀIz, and the largest zᵀIz = Σ h_i (J_i·z)² over all layouts is found by sorting.
So every z gives a bound, and minimizing over z, a convex problem, only makes it tight. This is the dual of the
c-optimal design problem. Common tolerances enter as further parameters with a unit prior.
"""

from collections.abc import Callable

import numpy as np

from ng_ofs.design.problem import Rules
from ng_ofs.design.scoring import strongest_modes
from ng_ofs.physics.closed_form import LinearModel, whitening
from ng_ofs.physics.simulator import Simulator


def lower_bound(simulator: Simulator, rules: Rules) -> float:
    """It ignores max_cost and min_pixels, which can only raise the true optimum."""
    modes = strongest_modes(simulator.linear, [model.common for model in simulator.linear], rules)
    bounds = [_scene_bound(model, own, rules) for model, own in zip(simulator.linear, modes, strict=True)]
    return float(simulator.scene_weights(bounds) @ bounds)


def _scene_bound(model: LinearModel, modes: np.ndarray, rules: Rules) -> float:
    allowed, priors = rules.allowed, len(modes)
    variance, independent = model.variance[allowed], model.independent_variance[allowed]
    rows = np.column_stack([model.jacobian[allowed], modes.T])
    most_informative = (_free_pixels if rules.wish.allow_repeats or rules.wish.uneven_pixels else _even_pixels)(
        variance, independent, rules
    )
    # z is 1 in the target, and the other entries are searched in whitened coordinates from their least squares.
    prior_rows = np.eye(rows.shape[1])[rows.shape[1] - priors :]
    average = rules.pixels / len(allowed) / (variance + rules.pixels / rules.picks * independent)
    typical = np.vstack([rows * np.sqrt(average)[:, None], prior_rows])
    if rows.shape[1] == 1:
        return 1 / most_informative(rows[:, 0] ** 2)[0]
    whiten = whitening(typical[:, 1:])
    start = np.append(1, -whiten @ (typical[:, 1:] @ whiten).T @ typical[:, 0])
    scale = np.linalg.norm(typical @ start)
    both = np.vstack([rows, prior_rows])
    offset, slope = both @ start, both[:, 1:] @ whiten * scale

    def information(shift: np.ndarray) -> tuple[float, np.ndarray]:
        response = offset + slope @ shift
        total, shares = most_informative(response[: len(rows)] ** 2)
        total += response[len(rows) :] @ response[len(rows) :]
        return total, 2 * (np.append(shares, np.ones(priors)) * response) @ slope

    # The average layout already has scale² (1 + |shift|²), so the minimum cannot lie much farther out than this.
    radius = 3 * np.sqrt(information(np.zeros(slope.shape[1]))[0]) / scale
    return 1 / _convex_minimum(information, slope.shape[1], radius)


def _convex_minimum(function: Callable[[np.ndarray], tuple[float, np.ndarray]], size: int, radius: float) -> float:
    """The least value found in a ball by the ellipsoid method, which, unlike BFGS, does not stall at kinks."""
    centre, axes, least = np.zeros(size), radius * np.eye(size), np.inf
    along, across = size / (size + 1), size / np.sqrt(max(size**2 - 1, 1))
    for _ in range(60 * size * (size + 1)):
        value, gradient = function(centre)
        least, direction = min(least, value), gradient @ axes
        reach = np.linalg.norm(direction)  # no point of the ellipsoid is lower than value − reach
        if value - reach >= least * (1 - 1e-6):
            break
        step = axes @ direction / reach
        centre = centre - step / (size + 1)
        axes = across * axes + (along - across) * np.outer(step, direction / reach)
    return float(least)


# For squared responses (options,): an upper bound on Σ h_i · square_i over all layouts, and its gradient.
Informative = Callable[[np.ndarray], tuple[float, np.ndarray]]


def _even_pixels(variance: np.ndarray, independent: np.ndarray, rules: Rules) -> Informative:
    """Distinct filters: the best M with their share, and the best N mod M with what one more pixel adds."""
    share, extra = divmod(rules.pixels, rules.picks)
    base, more = (count / (variance + count * independent) for count in (share, share + 1))
    included = np.searchsorted(rules.allowed, rules.include).astype(int)

    def most(squares: np.ndarray) -> tuple[float, np.ndarray]:
        gains, shares = base * squares, np.zeros_like(squares)
        gains[included] = np.inf
        best = np.argpartition(gains, -rules.picks)[-rules.picks :]
        shares[best] = base[best]
        if extra:
            best = np.argpartition((more - base) * squares, -extra)[-extra:]
            shares[best] += (more - base)[best]
        return shares @ squares, shares

    return most


def _free_pixels(variance: np.ndarray, independent: np.ndarray, rules: Rules) -> Informative:
    """Any real pixel counts that add up to N, by water-filling: every price per pixel gives an upper bound."""
    pixels = rules.pixels
    # The pixel count at which a filter's own errors equal its noise. The cap moves the bound by 1e-9 at most.
    capacity = variance / np.maximum(independent, variance / pixels * 1e-9)

    def most(squares: np.ndarray) -> tuple[float, np.ndarray]:
        first = squares / variance  # what a filter's first pixel gains
        if not independent.any():
            return pixels * first.max(), np.where(np.arange(len(first)) == first.argmax(), pixels / variance, 0)
        # At the price t², filter i takes capacity_i · (root_i / t − 1) pixels, if that is positive.
        order = np.argsort(-first)
        root, room = np.sqrt(first[order]), capacity[order]
        levels = np.cumsum(room * root) / (pixels + np.cumsum(room))
        level = levels.max()
        taken = np.zeros_like(first)
        taken[order] = room * np.maximum(root / level - 1, 0)
        shares = taken / (variance + taken * variance / capacity)
        return shares @ squares + level**2 * (pixels - taken.sum()), shares

    return most
