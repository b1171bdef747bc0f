"""Compiled loops over selections. A negative pick is an unused place."""

import numpy as np

from ng_ofs.compiling import compiled

_kernel = compiled(fastmath=True)


def summed_rows(table: np.ndarray, selections: np.ndarray) -> np.ndarray:
    """For each selection, the sum of its picks' rows of `table`."""
    return _combined_rows(table, selections, False)


def least_rows(table: np.ndarray, selections: np.ndarray) -> np.ndarray:
    """For each selection, the least of its picks' rows of `table`, and at most 1."""
    return _combined_rows(table, selections, True)


@_kernel
def _combined_rows(table: np.ndarray, selections: np.ndarray, take_least: bool) -> np.ndarray:
    combined = np.full((len(selections), table.shape[1]), 1 if take_least else 0, table.dtype)
    for i in range(len(selections)):
        for pick in selections[i]:
            if pick >= 0:
                for column in range(table.shape[1]):
                    so_far, value = combined[i, column], table[pick, column]
                    combined[i, column] = min(so_far, value) if take_least else so_far + value
    return combined


@_kernel
def tally(selections: np.ndarray, count: int) -> np.ndarray:
    """Shape (count, selections): how often each selection holds each option."""
    counts = np.zeros((count, len(selections)), np.float32)  # exact for such small integers
    for i in range(len(selections)):
        for pick in selections[i]:
            if pick >= 0:
                counts[pick, i] += 1
    return counts


@_kernel
def squared_counts(selections: np.ndarray) -> np.ndarray:
    """For each sorted selection, the sum over its options of the square of how often it holds that option."""
    squares = np.zeros(len(selections), np.float32)
    for i in range(len(selections)):
        previous, times = -1, 0
        for pick in selections[i]:
            times = times + 1 if pick == previous else 1
            previous = pick
            if pick >= 0:
                squares[i] += 2 * times - 1
    return squares


@_kernel
def pair_gaps(table: np.ndarray, points: np.ndarray, selections: np.ndarray) -> np.ndarray:
    """For each selection, the mean distance between its picks, and from a pick to the nearest other one.

    The distances are in the symmetric `table` or, if that is empty, Euclidean between `points`. None exceeds 1.
    """
    gaps = np.ones((len(selections), 2))
    picks, nearest = np.empty(selections.shape[1], np.int64), np.empty(selections.shape[1], np.float32)
    for i in range(len(selections)):
        used, total = 0, 0.0
        for pick in selections[i]:
            if pick < 0:
                continue
            own = np.float32(1)
            for j in range(used):
                gap = np.float32(0)
                if table.size:
                    gap = table[pick, picks[j]]
                else:
                    for axis in range(points.shape[1]):
                        gap += (points[pick, axis] - points[picks[j], axis]) ** 2
                    gap = np.sqrt(gap)
                total += gap
                own, nearest[j] = min(own, gap), min(nearest[j], gap)
            picks[used], nearest[used] = pick, own
            used += 1
        if used > 1:
            gaps[i, 0], gaps[i, 1] = total / (used * (used - 1) / 2), nearest[:used].sum() / used
    return gaps


@_kernel
def joining_effects(table: np.ndarray, least: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of `table`, how weights · least changes when that row joins those that `least` is taken over."""
    effects = np.empty(len(table))
    for row in range(len(table)):
        effect = np.float32(0)
        for column in range(table.shape[1]):
            effect += weights[column] * min(table[row, column] - least[column], np.float32(0))
        effects[row] = effect
    return effects


@_kernel
def leaving_effects(table: np.ndarray, picks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each pick, how weights · (the least of the picks' rows) changes when it leaves."""
    width = table.shape[1]
    least, second, owner = np.ones(width, np.float32), np.ones(width, np.float32), np.zeros(width, np.int32)
    for place in range(len(picks)):
        for column in range(width):
            value = table[picks[place], column]
            second[column] = min(second[column], max(least[column], value))
            owner[column] = place if value < least[column] else owner[column]
            least[column] = min(least[column], value)
    effects = np.zeros(len(picks))
    for column in range(width if len(picks) else 0):
        effects[owner[column]] += weights[column] * (second[column] - least[column])
    return effects
