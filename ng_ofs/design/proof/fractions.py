"""The relaxed problem's steps among the free items of a node: their fractions, and their ranks by value. Compiled."""

import numpy as np

from ng_ofs.compiling import helper, kernel
from ng_ofs.design.proof.items import DROPPED


@kernel
def fill_fractions(free: np.ndarray, need: np.ndarray) -> int:
    """Move the items of the kinds that are needed to the front, and return how many they are.

    Each kind's fractions are made to add up to its need, at the best or the worst of the last values.
    """
    size = 0
    for place in range(free.size):
        if need[free[place].kind]:
            free[size] = free[place]
            size += 1
    for kind in range(need.size):
        if not need[kind]:
            continue
        lack = float(need[kind])
        for place in range(size):
            lack -= free[place].fraction * (free[place].kind == kind)
        for _ in range(size):  # each round fills or empties an item, or is the last
            if abs(lack) <= 1e-9:
                break
            chosen, score = -1, -np.inf
            for place in range(size):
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


@helper
def sum_of_best(free: np.ndarray, need: np.ndarray, best: np.ndarray) -> float:
    """The sum of the highest values that complete an allocation, or −∞ if too few items are left.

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
def drop_hopeless(free: np.ndarray, need: np.ndarray, best: np.ndarray, slack: float, in_use_too: bool) -> int:
    """Drop the items whose taking would raise the bound by more than `slack`, and return how many are left."""
    size = 0
    for place in range(free.size):
        item = free[place]
        last_needed = best[item.kind, need[item.kind] - 1]  # the value of the item that this one would displace
        if item.value >= last_needed - slack or (item.fraction and not in_use_too):
            if size < place:
                free[size] = item
            size += 1
    return size


@helper
def best_pair(free: np.ndarray, pairs: np.ndarray) -> tuple[int, int]:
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
    chosen, widest = DROPPED, 0.0  # no item is of that kind, so its pair is (−1, −1)
    for kind in range(len(pairs)):
        gainer, loser = pairs[kind, 0], pairs[kind, 1]
        if gainer >= 0 and loser >= 0 and free[gainer].value - free[loser].value > widest:
            chosen, widest = kind, free[gainer].value - free[loser].value
    return pairs[chosen, 0], pairs[chosen, 1]
