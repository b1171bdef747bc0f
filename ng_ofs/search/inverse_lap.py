"""The inverse linear assignment problem (Algorithm 3): find a selection at a given distance from another."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ng_ofs.compiling import compiled
from ng_ofs.errors import InputError, whole
from ng_ofs.search.distances import Distance, LineDistance, given_distance, given_picks
from ng_ofs.search.matching import nth_nearest, rank_on_line, rematch, rematch_on_line

if TYPE_CHECKING:
    from ng_ofs.search.multiset import Multiset

OFFSPRING, RETRIES = 5, 10  # the paper's λ and R
# The paper's search sticks where every single change overshoots, and then wastes its budget. After this many
# generations without progress it here moves to the best child anyway, and remembers the best selection.
PATIENCE = 4
# Ranking all options around each pick takes too long beyond this many, so a random sample of them stands in.
MANY_OPTIONS, SAMPLED_OPTIONS = 20_000, 4096


def distance_mutation(
    picks: ArrayLike,
    target: float,
    distance: "ArrayLike | Multiset",
    *,
    seed: int | np.random.Generator | None = None,
    budget: int = 1000,
) -> np.ndarray:
    """Return a selection whose assignment distance from `picks` is as near to `target` as can be found.

    Parameters
    ----------
    picks : sequence
        The selection to start from, as indices of options, or as a value of the `Multiset` in `distance`.
    target : float
        The wanted assignment distance, in the unit of `distance`.
    distance : array or Multiset
        One number per option, a matrix, or a `Multiset`, which can also carry features or a function.
    seed : int or numpy.random.Generator, optional
        The source of random numbers. The default is a fresh one.
    budget : int, default 1000
        The number of selections that may be tried.

    Returns
    -------
    numpy.ndarray
        The new selection, in the same form as `picks`.

    Raises
    ------
    InputError
        If `target` is negative, a pick is unknown, or `distance` or `budget` cannot be used.

    Examples
    --------
    >>> distance_mutation([0, 0], 5.0, [0.0, 1.0, 5.0], seed=0).sum().item()
    2
    """
    if not target >= 0:
        raise InputError(f"The target distance must be 0 or more, not {target!r}.")
    metric = given_distance(distance)
    start = given_picks(picks, distance, metric.count)
    found = mutate(start, target, metric, np.random.default_rng(seed), whole("budget", budget, OFFSPRING))
    return distance._to_options(found) if hasattr(distance, "distances") else found  # type: ignore[union-attr]


def is_too_large(distance: Distance) -> bool:
    return distance.count > MANY_OPTIONS and not isinstance(distance, LineDistance)


def mutate(
    picks: np.ndarray, target: float, distance: Distance, rng: np.random.Generator, budget: int = 1000
) -> np.ndarray:
    generations = budget // OFFSPRING
    if isinstance(distance, LineDistance):
        # On a line, options are named by their sorted position, and ranks follow by bisection.
        slots = np.argsort(distance.position[picks], kind="stable")
        start, no_table = distance.position[picks[slots]], np.zeros((0, 0))
        found = _search(
            start, float(target), distance.sorted_values, no_table, no_table.astype(np.int64), generations, rng
        )
        child = np.empty_like(picks)
        child[slots] = distance.order[found]
        return child
    if is_too_large(distance):
        sample = np.union1d(picks, rng.integers(distance.count, size=SAMPLED_OPTIONS))
        picks = np.searchsorted(sample, picks)
        rows = np.array([distance.between(option, sample) for option in sample[picks]])
        rankings = np.argsort(np.where(np.arange(len(sample)) == picks[:, None], -1, rows), axis=1)
        return sample[_search(picks, float(target), np.zeros(0), rows, rankings, generations, rng)]
    rows, rankings = (np.array([table(option) for option in picks]) for table in (distance.row, distance.ranking))
    return _search(picks, float(target), np.zeros(0), rows, rankings, generations, rng)


@compiled()
def harmonic(count: int, rng: np.random.Generator) -> int:
    """A rank j from 1 to `count` with chance ∝ 1/j: log-uniform, corrected by rejection."""
    span = np.log(count + 1.0)
    while True:
        rank = min(int(np.exp(span * rng.random())), count)
        if rng.random() * rank * np.log1p(1 / rank) <= np.log(2.0):
            return rank


@compiled()
def _search(
    start: np.ndarray,
    target: float,
    line: np.ndarray,
    rows: np.ndarray,
    rankings: np.ndarray,
    generations: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """A (1+λ) EA on |distance − target|. Entry k of a selection is always the partner of start[k].

    Either `line` holds the sorted values, or `rows` and `rankings` (picks, options) describe each of `start`.
    Row 0 of the work arrays is the parent, row 1 the child on trial, and row 2 the best child so far.
    """
    size, count = start.size, max(line.size, rows.shape[1])
    picks, prices = np.empty((3, size), np.int64), np.zeros((3, size))
    scratch = np.empty((3, size))
    ranks = np.zeros(size, np.int64)  # of each partner among its pick's neighbours; -1 where not known yet
    for k in range(size):
        picks[0, k] = start[k]
    answer, least_miss = start.copy(), target
    reached, stalled = 0.0, 0
    for _ in range(generations):
        stalled += 1
        best = reached if stalled <= PATIENCE else np.inf
        for _ in range(OFFSPRING):
            for _ in range(RETRIES):
                k = int(rng.random() * size)
                if ranks[k] < 0 and line.size:
                    ranks[k] = rank_on_line(line, start[k], picks[0, k])
                elif ranks[k] < 0:
                    ranks[k] = 0
                    while rankings[k, ranks[k]] != picks[0, k]:
                        ranks[k] += 1
                room = ranks[k] if reached > target else count - 1 - ranks[k]
                if room:
                    break
            if not room:
                continue
            rank = ranks[k] + harmonic(room, rng) * (-1 if reached > target else 1)
            for j in range(size):
                picks[1, j], prices[1, j] = picks[0, j], prices[0, j]
            if line.size:
                picks[1, k] = nth_nearest(line, start[k], rank)
                total = rematch_on_line(line, start, picks, k)
            else:
                picks[1, k] = rankings[k, rank]
                total = rematch(rows, picks, prices, k, scratch)
            if abs(total - target) < abs(best - target):
                best = total
                for j in range(size):
                    picks[2, j], prices[2, j] = picks[1, j], prices[1, j]
        if best != reached and best != np.inf:
            reached, stalled = best, 0
            for j in range(size):
                if picks[0, j] != picks[2, j]:
                    ranks[j] = -1
                picks[0, j], prices[0, j] = picks[2, j], prices[2, j]
        if abs(reached - target) < least_miss:
            least_miss = abs(reached - target)
            for j in range(size):
                answer[j] = picks[0, j]
        if reached == target:
            break
    return answer
