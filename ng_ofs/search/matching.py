"""Compiled pieces of the inverse assignment search: neighbours on a line, and mending a matching after one change.

The matchings work on row 1 of `picks` and `prices`, whose entry k is the partner of the k-th starting pick.
"""

import numpy as np

from ng_ofs.compiling import compiled

# Without reference counting, which would cost more than these few operations.
_small = compiled(_nrt=False)


@_small
def nth_nearest(line: np.ndarray, centre: int, rank: int) -> int:
    """The position in sorted `line` that is `rank`-th nearest to `centre`; at equal distance, the left one first."""
    if rank == 0:
        return centre
    # The rank + 1 nearest form a window; bisect for its left end.
    low, high = max(0, centre - rank), min(centre, line.size - 1 - rank)
    while low < high:
        middle = (low + high) // 2
        if line[centre] - line[middle] > line[middle + rank + 1] - line[centre]:
            low = middle + 1
        else:
            high = middle
    right = low + rank
    return low if right == centre or line[centre] - line[low] > line[right] - line[centre] else right


@_small
def rank_on_line(line: np.ndarray, centre: int, position: int) -> int:
    """The inverse of `nth_nearest`."""
    gap = abs(line[position] - line[centre])
    side = 1 if position < centre else -1  # count those on the other side that come first
    low, high = 0, line.size - 1 - centre if side > 0 else centre
    while position != centre and low < high:
        middle = (low + high + 1) // 2
        other = abs(line[centre + side * middle] - line[centre])
        if other < gap or (other == gap and side < 0):
            low = middle
        else:
            high = middle - 1
    return abs(position - centre) + low


@_small
def rematch_on_line(line: np.ndarray, start: np.ndarray, picks: np.ndarray, k: int) -> float:
    """Sort the changed entry k back in, since on a line the best matching pairs sorted with sorted."""
    moved = picks[1, k]
    while k > 0 and picks[1, k - 1] > moved:
        picks[1, k] = picks[1, k - 1]
        k -= 1
    while k < start.size - 1 and picks[1, k + 1] < moved:
        picks[1, k] = picks[1, k + 1]
        k += 1
    picks[1, k] = moved
    total = 0.0
    for j in range(start.size):
        total += abs(line[picks[1, j]] - line[start[j]])
    return total


@_small
def rematch(rows: np.ndarray, picks: np.ndarray, prices: np.ndarray, k: int, scratch: np.ndarray) -> float:
    """Restore the best matching after entry k changed, by one shortest augmenting path, and return its cost.

    `prices` are the dual variables of the starting picks: each partner's own pick minimizes rows − prices.
    """
    size = picks.shape[1]
    length, source, settled = 0, 1, 2
    current, offset = k, 0.0
    for j in range(size):
        scratch[length, j], scratch[settled, j] = np.inf, 0.0
    while True:
        nearest = -1
        for j in range(size):
            if not scratch[settled, j]:
                through = offset + rows[j, picks[1, current]] - prices[1, j]
                if through < scratch[length, j]:
                    scratch[length, j], scratch[source, j] = through, current
                if nearest < 0 or scratch[length, j] < scratch[length, nearest]:
                    nearest = j
        if nearest == k:
            break
        scratch[settled, nearest], current = 1.0, nearest
        offset = scratch[length, current] - rows[current, picks[1, current]] + prices[1, current]
    for j in range(size):
        if scratch[settled, j]:
            prices[1, j] += scratch[length, j] - scratch[length, k]
    newcomer, slot = picks[1, k], k
    while scratch[source, slot] != k:
        giver = int(scratch[source, slot])
        picks[1, slot] = picks[1, giver]
        slot = giver
    picks[1, slot] = newcomer
    total = 0.0
    for j in range(size):
        total += rows[j, picks[1, j]]
    return total
