"""A lower bound on the error of every layout that holds some items and is completed from others, compiled.

No linear retrieval beats eᵀI⁻¹e, and eᵀI⁻¹e ≥ 2 e·y − yᵀIy for any y. The information I is a sum over items, so the
largest yᵀIy of all completions is found by sorting the items by their value, gain · (r·y)². Any y therefore gives a
bound. A good one comes from the relaxed problem, in which items are taken in fractions: y = I⁻¹e at its optimum.
Scenes enter by their shares, and a limit on cost by a price per unit of cost.
"""

from typing import NamedTuple

import numpy as np

from ng_ofs.design.compiling import helper, kernel, plain_helper
from ng_ofs.design.proof.items import Items
from ng_ofs.design.proof.matrices import add_outer, cholesky, dot, largest, solve_lower, solve_upper, total

_RIDGE = 1e-9  # it only steers y, so it cannot make a bound wrong
_FIT_RIDGE = 1e-11
_STEP_OVERHEAD = 400  # in multiplications, like all work here


class Node(NamedTuple):
    """The free items of a node, in their order in `Items`. Only the first size[0] entries are in use."""

    members: np.ndarray
    fraction: np.ndarray  # how much of each the relaxed problem takes
    size: np.ndarray  # (1,)
    need: np.ndarray  # (kinds,) how many more items of each kind a layout needs


class Weights(NamedTuple):
    """What turns several scenes and a limit on cost into one objective."""

    shares: np.ndarray  # (scenes,)
    price: float
    cost_limit: float


@helper
def taken_information(items: Items, taken: np.ndarray) -> np.ndarray:
    """(scenes, n, n). For least squares it is what the fit's sums keep, which is exact once all items are taken."""
    information, fitted, n = items.prior.copy(), items.fit_rows.shape[2], items.rows.shape[2]
    for scene in range(len(information)):
        mean, covariance = np.zeros((n, fitted)), np.zeros((fitted, fitted))
        for item in taken:
            row, fit_row = items.rows[scene, items.option[item]], items.fit_rows[scene, items.option[item]]
            weight, gain = items.fit_weight[scene, item], items.gain[scene, item]
            if fitted:
                add_outer(mean, weight, row, fit_row)
                add_outer(covariance, weight**2 / gain, fit_row, fit_row)
            else:
                add_outer(information[scene], gain, row, row)
        cholesky(covariance, covariance, _FIT_RIDGE)
        for j in range(n):
            solve_lower(covariance, mean[j])
            for k in range(j + 1):
                information[scene, j, k] += dot(mean[j], mean[k])
                information[scene, k, j] = information[scene, j, k]
    return information


@kernel
def relax(
    items: Items,
    weights: Weights,
    taken: np.ndarray,
    node: Node,
    value: np.ndarray,
    scene_error: np.ndarray,
    cutoff: float,
    patience: float,
    most_work: int,
) -> tuple[float, int]:
    """The bound and the work that it took. Free items that no layout below `cutoff` can hold leave the node.

    It stops when the bound reaches `cutoff`, or when what it could still gain is below `patience` times what it
    would still lack. `value` (items,) gets the last values, and `scene_error` (scenes,) the relaxed errors.
    """
    scenes, n = items.target.shape
    base = taken_information(items, taken)
    information, factor, y = base.copy(), np.zeros((scenes, n, n)), np.empty((scenes, n))
    _fill_fractions(items, node, value)
    unspent = weights.cost_limit
    for item in taken:
        unspent -= items.cost[item]
    overspent, work = -unspent, scenes * n * n * (taken.size + 4 * total(node.need))
    for place in range(node.size[0]):
        if node.fraction[place]:
            _add(items, information, node.members[place], node.fraction[place])
            overspent += node.fraction[place] * items.cost[node.members[place]]

    bound, last_relaxed, best = -np.inf, np.inf, np.empty((node.need.size, largest(node.need) + 1))
    gainer, loser, step = 0, 0, 0.0
    while True:
        relaxed, constant = weights.price * overspent, -weights.price * unspent
        for scene in range(scenes):
            cholesky(factor[scene], information[scene], _RIDGE)
            for j in range(n):
                y[scene, j] = items.target[scene, j]
            solve_lower(factor[scene], y[scene])
            solve_upper(factor[scene], y[scene])
            scene_error[scene] = dot(y[scene], items.target[scene])
            relaxed += weights.shares[scene] * scene_error[scene]
            constant += 2 * weights.shares[scene] * scene_error[scene]
            for j in range(n):
                constant -= weights.shares[scene] * y[scene, j] * dot(base[scene, j], y[scene])
        work += _STEP_OVERHEAD + scenes * n * n * (n // 3 + 8)

        if relaxed > last_relaxed + 1e-12 * abs(last_relaxed) and abs(step) > 1e-9:  # too far: go back half the way
            step = -abs(step) / 2
        else:
            here = constant - _best_values(items, weights, node, y, value, best)
            bound, last_relaxed = max(bound, here), relaxed
            work += node.size[0] * (scenes * (n + 4) + 16)
            if bound >= cutoff:
                return bound, work
            settled = work > most_work or relaxed - bound <= max(patience * (cutoff - relaxed), 1e-11 * cutoff)
            gainer, loser = _sift(items, node, value, best, cutoff - here, settled)
            if settled or gainer < 0:
                return bound, work
            step = _newton_step(items, weights, node, value, factor, y, gainer, loser)
        for place, change in ((gainer, step), (loser, -step)):
            node.fraction[place] += change
            overspent += change * items.cost[node.members[place]]
            _add(items, information, node.members[place], change)


@helper
def screen_last_item(
    items: Items, weights: Weights, taken: np.ndarray, node: Node, value: np.ndarray, cutoff: float
) -> int:
    """Where one item completes the layout, bound each on its own by a rank-one update, and drop those that fail.

    Fractions would give a much weaker bound here. The values become minus the bounds. Returns the work.
    """
    scenes, n = items.target.shape
    factor, target, row = taken_information(items, taken), items.target.copy(), np.empty(n)
    without = 0.0
    for scene in range(scenes):
        cholesky(factor[scene], factor[scene], _RIDGE)
        solve_lower(factor[scene], target[scene])
        without += weights.shares[scene] * dot(target[scene], target[scene])
    size, node.size[0] = node.size[0], 0
    for item in node.members[:size]:
        bound = without * (1 - 1e-13)  # room for rounding, since this is huge if the taken items determine too little
        for scene in range(scenes):
            for j in range(n):
                row[j] = items.rows[scene, items.option[item], j]
            solve_lower(factor[scene], row)
            lowered = dot(row, target[scene]) ** 2 / (1 / items.gain[scene, item] + dot(row, row))
            bound -= weights.shares[scene] * lowered
        if bound < cutoff:
            node.members[node.size[0]], node.fraction[node.size[0]], value[item] = item, 0.0, -bound
            node.size[0] += 1
    return scenes * n * (n * (taken.size + n // 3) + size * (n + 8))


@plain_helper
def _add(items: Items, information: np.ndarray, item: int, fraction: float) -> None:
    for scene in range(len(information)):
        row = items.rows[scene, items.option[item]]
        add_outer(information[scene], fraction * items.gain[scene, item], row, row)


@helper
def _fill_fractions(items: Items, node: Node, value: np.ndarray) -> None:
    """Make each kind's fractions add up to its need, at the best or the worst of the last values."""
    held = np.zeros(node.need.size)
    for place in range(node.size[0]):
        held[items.kind[node.members[place]]] += node.fraction[place]
    for kind in range(held.size):
        lack = node.need[kind] - held[kind]
        while abs(lack) > 1e-9:
            chosen, score = -1, -np.inf
            for place in range(node.size[0]):
                item, movable = node.members[place], node.fraction[place] < 1 if lack > 0 else node.fraction[place] > 0
                if movable and items.kind[item] == kind and (chosen < 0 or value[item] * lack > score):
                    chosen, score = place, value[item] * lack
            if chosen < 0:
                break
            filled = min(max(node.fraction[chosen] + lack, 0.0), 1.0)
            lack -= filled - node.fraction[chosen]
            node.fraction[chosen] = filled


@plain_helper
def _best_values(
    items: Items, weights: Weights, node: Node, y: np.ndarray, value: np.ndarray, best: np.ndarray
) -> float:
    """Set each free item's value, and return the sum of the best. Those of each kind stand in `best`, falling."""
    rows, option, gain, need, shares = items.rows, items.option, items.gain, node.need, weights.shares
    for kind in range(need.size):
        for rank in range(need[kind]):
            best[kind, rank] = -np.inf
    for place in range(node.size[0]):
        item = node.members[place]
        own, kind = -weights.price * items.cost[item], items.kind[item]
        for scene in range(len(y)):
            response = 0.0
            for j in range(y.shape[1]):
                response += rows[scene, option[item], j] * y[scene, j]
            own += shares[scene] * gain[scene, item] * response * response
        value[item], rank = own, need[kind]
        while rank and best[kind, rank - 1] < own:
            best[kind, rank], rank = best[kind, rank - 1], rank - 1
        best[kind, rank] = own
    best_sum = 0.0
    for kind in range(need.size):
        for rank in range(need[kind]):
            best_sum += best[kind, rank]
    return best_sum


@helper
def _sift(items: Items, node: Node, value: np.ndarray, best: np.ndarray, slack: float, last: bool) -> tuple[int, int]:
    """Drop the items that would cost more than `slack`; those in use only if this is the `last` step.

    Returns the places of the two items between which moving a fraction helps most, or −1.
    """
    kept, shape = 0, (node.need.size, 2)
    places, values = np.full(shape, -1), np.full(shape, -np.inf)  # by kind: the gainer, and the loser
    for place in range(node.size[0]):
        item, fraction = node.members[place], node.fraction[place]
        kind, own = items.kind[item], value[item]
        if own < best[kind, node.need[kind] - 1] - slack and (last or fraction == 0):
            continue
        node.members[kept], node.fraction[kept] = item, fraction
        if fraction < 1 and own > values[kind, 0]:
            places[kind, 0], values[kind, 0] = kept, own
        if fraction > 0 and -own > values[kind, 1]:
            places[kind, 1], values[kind, 1] = kept, -own
        kept += 1
    node.size[0] = kept
    kind = 0
    for other in range(node.need.size):
        if values[other, 0] + values[other, 1] > values[kind, 0] + values[kind, 1]:
            kind = other
    return (places[kind, 0], places[kind, 1]) if values[kind, 0] + values[kind, 1] > 0 else (-1, -1)


@helper
def _newton_step(
    items: Items, weights: Weights, node: Node, value: np.ndarray, factor: np.ndarray, y: np.ndarray, to: int, away: int
) -> float:
    """The fraction to move from the place `away` to the place `to`."""
    curvature, pull = 0.0, np.empty(y.shape[1])
    first, second = node.members[to], node.members[away]
    for scene in range(len(y)):
        gaining, losing = items.rows[scene, items.option[first]], items.rows[scene, items.option[second]]
        up, down = items.gain[scene, first] * dot(gaining, y[scene]), items.gain[scene, second] * dot(losing, y[scene])
        for j in range(pull.size):
            pull[j] = up * gaining[j] - down * losing[j]
        solve_lower(factor[scene], pull)
        curvature += 2 * weights.shares[scene] * dot(pull, pull)
    return min((value[first] - value[second]) / curvature, 1 - node.fraction[to], node.fraction[away])
