"""A lower bound on the error of every allocation of a node.

No linear retrieval beats eᵀI⁻¹e, and eᵀI⁻¹e ≥ 2 e·y − yᵀIy for any y. The information I is a sum over items, so the
largest yᵀIy of all completions is found by sorting the items by their value, gain · (r·y)². Any y therefore gives a
bound. A good one comes from the relaxed problem, in which items are taken in fractions: y = I⁻¹e at its optimum.
Scenes enter by their shares, and a limit on cost by a price per unit of cost.

The matrix I only steers y. The bound itself is added up from squares, so it holds however ill-conditioned I is.
"""

import numpy as np

from ng_ofs.compiling import kernel
from ng_ofs.design.proof.fractions import best_pair, drop_hopeless, fill_fractions, sum_of_best
from ng_ofs.design.proof.information import add_item, curvature_between, dot, set_values, solve
from ng_ofs.design.proof.items import Items
from ng_ofs.design.proof.node import Node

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
        """The bound and the work that it took. Free items that no allocation below `cutoff` can hold leave the node.

        It stops when the bound reaches `cutoff`, or when what it could still gain is below `patience` times what it
        would still lack.
        """
        items, kinds = self.items, len(node.need)
        node.free = node.free[: fill_fractions(node.free, node.need)]
        if node.known is None:
            node.known = items.known_rows(node.taken)
        information = node.known.transpose(0, 2, 1) @ node.known
        problem = items.rows, items.gain, items.target, self.shares, self.price
        limits = cutoff, patience, most_work, self._step_work, self._item_work
        best, pairs = np.empty((kinds, node.lacking + 1)), np.empty((kinds, 2), np.int64)
        scratch = self._factor, self._y, self._pull, best, pairs
        bound, size, work = _relax(
            node.free, node.need, node.known, node.unspent, problem, limits, information, scratch
        )
        node.free = node.free[:size]
        return bound, work + information.size * (len(node.taken) + 4 * node.lacking)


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
    """Move fractions from item to item. Returns the best bound on the way, the free items left, and the work.

    Each round solves for y at the present fractions, takes the bound that y gives, and moves a fraction from a poor
    item to a good one by a Newton step. No bound can exceed the relaxed error, so their difference is what is left
    to gain. `information` comes in as that of the `known` rows: the prior's and the taken items'.
    """
    rows, gain, target, shares, price = problem
    cutoff, patience, most_work, step_work, item_work = limits
    factor, y, pull, best, pairs = scratch
    n, size, overspent = pull.size, free.size, -unspent
    for item in free:
        if item.fraction:
            add_item(information, rows, gain, item, item.fraction)
            overspent += item.fraction * item.cost

    bound, last_relaxed, work = -np.inf, np.inf, 0
    gainer, loser, step = 0, 0, 0.0
    while True:  # every round adds work, and the round after `most_work` is the last
        # y = I⁻¹e, the relaxed error, and the part of the bound that does not depend on the free items.
        relaxed, constant = price * overspent, -price * unspent
        for scene in range(len(y)):
            solve(information[scene], target[scene], factor[scene], y[scene])
            error = dot(y[scene], target[scene], n)
            relaxed += shares[scene] * error
            constant += 2 * shares[scene] * error
            for row in known[scene]:
                constant -= shares[scene] * dot(row, y[scene], n) ** 2
        work += step_work

        went_too_far = relaxed > last_relaxed + 1e-12 * abs(last_relaxed)
        if went_too_far and abs(step) > 1e-9 and work <= most_work:
            step = -abs(step) / 2  # go back half the way
        else:
            set_values(free[:size], rows, gain, shares, price, y)
            new_bound = constant - sum_of_best(free[:size], need, best)
            work, last_relaxed = work + size * item_work, relaxed
            if new_bound > bound:
                bound = new_bound
            if bound >= cutoff or not abs(new_bound) < np.inf:  # a y that has overflowed rules out nothing
                return bound, size, work
            to_gain, lacking = relaxed - bound, cutoff - relaxed
            settled = work > most_work or to_gain <= max(patience * lacking, 1e-11 * cutoff)
            size = drop_hopeless(free[:size], need, best, cutoff - new_bound, settled)
            gainer, loser = best_pair(free[:size], pairs)
            if settled or gainer < 0:
                return bound, size, work
            to, away = free[gainer], free[loser]
            step = (to.value - away.value) / curvature_between(rows, gain, shares, factor, y, to, away, pull)
            step = min(1 - to.fraction, away.fraction, step)
        for place, change in ((gainer, step), (loser, -step)):
            free[place].fraction += change
            overspent += change * free[place].cost
            add_item(information, rows, gain, free[place], change)
