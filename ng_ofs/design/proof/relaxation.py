"""A lower bound on the error of every layout of a node.

No linear retrieval beats eᵀI⁻¹e, and eᵀI⁻¹e ≥ 2 e·y − yᵀIy for any y. The information I is a sum over items, so the
largest yᵀIy of all completions is found by sorting the items by their value, gain · (r·y)². Any y therefore gives a
bound. A good one comes from the relaxed problem, in which items are taken in fractions: y = I⁻¹e at its optimum.
Scenes enter by their shares, and a limit on cost by a price per unit of cost.

The matrix I only steers y. The bound itself is added up from squares, so it holds however ill-conditioned I is.
"""

import numpy as np

from ng_ofs.compiling import helper, kernel, summing_helper
from ng_ofs.design.proof.items import DROPPED, Items
from ng_ofs.design.proof.node import Node

_RIDGE = 1e-11  # keeps y finite where the fractions determine too little
_STEP_OVERHEAD = 400  # in multiplications, like all work here


class Relaxation:
    """The relaxed problem for given `shares` (scenes,) and a `price` of cost."""

    def __init__(self, items: Items, shares: np.ndarray, price: float) -> None:
        self.items, self.shares, self.price = items, shares, price
        scenes, n = items.target.shape
        self._step_work, self._item_work = _STEP_OVERHEAD + scenes * n * n * (n // 3 + 8), scenes * (n + 4) + 16
        self._factor, self._y, self._pull = np.empty((scenes, n, n)), np.zeros((scenes, n)), np.empty(n)

    @property
    def scene_errors(self) -> np.ndarray:
        """Of the fractions at which the last call of `bound` ended."""
        return np.vecdot(self._y, self.items.target)

    def step_work(self, node: Node) -> int:
        return self._step_work + len(node.free) * self._item_work

    def bound(self, node: Node, cutoff: float, patience: float, most_work: int) -> tuple[float, int]:
        """The bound and the work that it took. Free items that no layout below `cutoff` can hold leave the node.

        It stops when the bound reaches `cutoff`, or when what it could still gain is below `patience` times what it
        would still lack.
        """
        items, kinds = self.items, len(node.need)
        node.free = node.free[: _fill_fractions(node.free, node.need)]
        if node.known is None:
            node.known = items.known_rows(node.taken)
        information = node.known.transpose(0, 2, 1) @ node.known
        bound, size, work = _relax(
            node.free,
            node.need,
            node.known,
            node.unspent,
            (items.rows, items.gain, items.target, self.shares, self.price),
            (cutoff, patience, most_work, self._step_work, self._item_work),
            information,
            (self._factor, self._y, self._pull, np.empty((kinds, node.lacking + 1)), np.empty((kinds, 2), np.int64)),
        )
        node.free = node.free[:size]
        return bound, work + information.size * (len(node.taken) + 4 * node.lacking)


@kernel
def _fill_fractions(free: np.ndarray, need: np.ndarray) -> int:
    """Move the items of the kinds that are needed to the front, and return how many they are.

    Each kind's fractions are made to add up to its need, at the best or the worst of the last values.
    """
    size = 0
    for place in range(free.size):
        if need[free[place].kind]:
            free[size] = free[place]
            size += 1
    for kind in range(need.size):
        lack = float(need[kind])
        for place in range(size if need[kind] else 0):
            lack -= free[place].fraction * (free[place].kind == kind)
        for _ in range(size):  # each round fills or empties an item, or is the last
            chosen, score = -1, -np.inf
            for place in range(size if abs(lack) > 1e-9 else 0):
                item = free[place]
                movable = item.fraction < 1 if lack > 0 else item.fraction > 0
                if movable and item.kind == kind and item.value * lack > score:
                    chosen, score = place, item.value * lack
            if chosen < 0:
                break
            filled = min(max(free[chosen].fraction + lack, 0.0), 1.0)
            lack -= filled - free[chosen].fraction
            free[chosen].fraction = filled
    return size


@kernel
def _relax(
    free: np.ndarray,
    need: np.ndarray,
    known: np.ndarray,
    unspent: float,
    problem: tuple,
    limits: tuple,
    information: np.ndarray,
    scratch: tuple,
) -> tuple[float, int, int]:
    """Move fractions from item to item. Returns the best bound on the way, the free items left, and the work."""
    rows, gain, target, shares, price = problem
    cutoff, patience, most_work, step_work, item_work = limits
    factor, y, pull, best, pairs = scratch
    n, size, overspent = pull.size, free.size, -unspent
    for item in free:
        if item.fraction:
            _add(information, rows, gain, item, item.fraction)
            overspent += item.fraction * item.cost

    bound, last_relaxed, work = -np.inf, np.inf, 0
    gainer, loser, step = 0, 0, 0.0
    while True:  # every round adds work, and the round after `most_work` is the last
        # y = I⁻¹e, the relaxed error, and the part of the bound that does not depend on the free items.
        relaxed, constant = price * overspent, -price * unspent
        for scene in range(len(y)):
            _solve(information[scene], target[scene], factor[scene], y[scene])
            error = _dot(y[scene], target[scene], n)
            relaxed += shares[scene] * error
            constant += 2 * shares[scene] * error
            for row in known[scene]:
                constant -= shares[scene] * _dot(row, y[scene], n) ** 2
        work += step_work

        if relaxed > last_relaxed + 1e-12 * abs(last_relaxed) and abs(step) > 1e-9 and work <= most_work:
            step = -abs(step) / 2  # the last step went too far: go back half the way
        else:
            _set_values(free[:size], rows, gain, shares, price, y)
            here = constant - _sum_of_best(free[:size], need, best)
            work, last_relaxed = work + size * item_work, relaxed
            if here > bound:
                bound = here
            if bound >= cutoff or not abs(here) < np.inf:  # a y that has overflowed rules out nothing
                return bound, size, work
            settled = work > most_work or relaxed - bound <= max(patience * (cutoff - relaxed), 1e-11 * cutoff)
            size = _drop_hopeless(free[:size], need, best, cutoff - here, settled)
            gainer, loser = _best_pair(free[:size], pairs)
            if settled or gainer < 0:
                return bound, size, work
            to, away = free[gainer], free[loser]
            step = (to.value - away.value) / _curvature(rows, gain, shares, factor, y, to, away, pull)
            step = min(1 - to.fraction, away.fraction, step)
        for place, change in ((gainer, step), (loser, -step)):
            free[place].fraction += change
            overspent += change * free[place].cost
            _add(information, rows, gain, free[place], change)


@helper
def _add(information: np.ndarray, rows: np.ndarray, gain: np.ndarray, item: np.record, fraction: float) -> None:
    """Add a fraction of an item to the lower triangle of the information."""
    for scene in range(len(information)):
        for j in range(rows.shape[2]):
            weight = fraction * gain[scene, item.number] * rows[scene, item.option, j]
            for k in range(j + 1):
                information[scene, j, k] += weight * rows[scene, item.option, k]


@helper
def _set_values(
    free: np.ndarray, rows: np.ndarray, gain: np.ndarray, shares: np.ndarray, price: float, y: np.ndarray
) -> None:
    for item in free:
        value = -price * item.cost
        for scene in range(len(y)):
            response = _dot(rows[scene, item.option], y[scene], y.shape[1])
            value += shares[scene] * gain[scene, item.number] * response * response
        item.value = value


@helper
def _sum_of_best(free: np.ndarray, need: np.ndarray, best: np.ndarray) -> float:
    """The sum of the highest values that complete a layout, or −∞ if too few items are left.

    Those of each kind stand in `best`, falling.
    """
    for kind in range(need.size):
        for rank in range(need[kind]):
            best[kind, rank] = -np.inf
    for item in free:
        if np.isnan(item.value):
            return np.nan
        rank = need[item.kind]
        while rank and best[item.kind, rank - 1] < item.value:
            best[item.kind, rank] = best[item.kind, rank - 1]
            rank -= 1
        best[item.kind, rank] = item.value
    total = 0.0
    for kind in range(need.size):
        for rank in range(need[kind]):
            total += best[kind, rank]
    return total


@helper
def _drop_hopeless(free: np.ndarray, need: np.ndarray, best: np.ndarray, slack: float, in_use_too: bool) -> int:
    """Drop the items whose taking would raise the bound by more than `slack`, and return how many are left."""
    size = 0
    for place in range(free.size):
        item = free[place]
        if item.value >= best[item.kind, need[item.kind] - 1] - slack or (item.fraction and not in_use_too):
            if size < place:
                free[size] = item
            size += 1
    return size


@helper
def _best_pair(free: np.ndarray, pairs: np.ndarray) -> tuple[int, int]:
    """The places of the two items of one kind between which moving a fraction helps most, or −1."""
    for kind in range(len(pairs)):
        pairs[kind, 0] = pairs[kind, 1] = -1
    for place in range(free.size):
        item = free[place]
        gainer, loser = pairs[item.kind, 0], pairs[item.kind, 1]
        if item.fraction < 1 and (gainer < 0 or item.value > free[gainer].value):
            pairs[item.kind, 0] = place
        if item.fraction > 0 and (loser < 0 or item.value < free[loser].value):
            pairs[item.kind, 1] = place
    chosen, widest = DROPPED, 0.0  # no item is of that kind
    for kind in range(len(pairs)):
        gainer, loser = pairs[kind, 0], pairs[kind, 1]
        if gainer >= 0 and loser >= 0 and free[gainer].value - free[loser].value > widest:
            chosen, widest = kind, free[gainer].value - free[loser].value
    return pairs[chosen, 0], pairs[chosen, 1]


@helper
def _curvature(
    rows: np.ndarray,
    gain: np.ndarray,
    shares: np.ndarray,
    factor: np.ndarray,
    y: np.ndarray,
    to: np.record,
    away: np.record,
    pull: np.ndarray,
) -> float:
    """The second derivative of the relaxed error as a fraction moves from one item to another."""
    curvature = 0.0
    for scene in range(len(y)):
        gaining, losing = rows[scene, to.option], rows[scene, away.option]
        up = gain[scene, to.number] * _dot(gaining, y[scene], pull.size)
        down = gain[scene, away.number] * _dot(losing, y[scene], pull.size)
        for j in range(pull.size):  # pull = L⁻¹ (up · gaining − down · losing)
            pull[j] = (up * gaining[j] - down * losing[j] - _dot(pull, factor[scene, j], j)) * factor[scene, j, j]
            curvature += 2 * shares[scene] * pull[j] ** 2
    return curvature


@helper
def _solve(matrix: np.ndarray, right: np.ndarray, factor: np.ndarray, solution: np.ndarray) -> None:
    """Solve by Cholesky's L Lᵀ = matrix + ridge · I. `factor` gets L, but with the inverses of its diagonal."""
    for j in range(right.size):
        for k in range(j + 1):
            entry = matrix[j, k] - _dot(factor[j], factor[k], k)
            factor[j, k] = entry * factor[k, k] if k < j else 1 / np.sqrt(max(entry + _RIDGE, _RIDGE / 2))
        solution[j] = (right[j] - _dot(solution, factor[j], j)) * factor[j, j]
    for j in range(right.size - 1, -1, -1):
        solution[j] *= factor[j, j]
        for k in range(j):
            solution[k] -= factor[j, k] * solution[j]


@summing_helper
def _dot(left: np.ndarray, right: np.ndarray, length: int) -> float:
    product = 0.0
    for j in range(length):
        product += left[j] * right[j]
    return product
