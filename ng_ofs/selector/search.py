"""Which subsets to try."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable

import numpy as np
from nevergrad.common.errors import LossTooLargeWarning

from ng_ofs.search.multiset import Multiset
from ng_ofs.search.multiset_opt import ConfiguredMultisetOpt
from ng_ofs.selector.columns import Menu
from ng_ofs.selector.knowledge import Knowledge

Score = Callable[[Iterable[int]], float]
_STARTS = 20  # the most sizes at which the forward selection by least squares is tried


def fits_in(menu: Menu, budget: int) -> bool:
    """Whether the budget pays for every subset."""
    counts = itertools.accumulate(math.comb(len(menu.options), size) for size in menu.sizes)
    return all(count <= budget for count in counts)


def try_all(score: Score, menu: Menu) -> None:
    for size in menu.sizes:
        for picks in itertools.combinations(range(len(menu.options)), size):
            score(picks)


def search(score: Score, menu: Menu, knowledge: Knowledge, budget: int, rng: np.random.Generator) -> None:
    """Calls `score` with `budget` different subsets. If the size is free, it is a second objective."""
    low, high = menu.sizes[0], menu.sizes[-1]
    space = Multiset(len(menu.options), (low, high), distinct=True, **knowledge.for_multiset())
    space.random_state = np.random.RandomState(rng.integers(2**32))
    optimizer = ConfiguredMultisetOpt()(space, budget=budget)
    ranking = knowledge.ranking(low, high)
    sizes = np.linspace(len(ranking), low, min(_STARTS, max(budget // 2, 1))).round().astype(int)
    starts = (space.spawn_child(new_value=ranking[:size]) for size in np.unique(sizes))
    # The optimizer repeats a few subsets to look for noise, and more when it finds no new one. Those cost nothing.
    proposals = (optimizer.ask() for _ in range(2 * budget))
    losses: dict[frozenset[int], float] = {}
    for candidate in itertools.chain(starts, proposals):
        if (picks := frozenset(candidate.value.tolist())) not in losses:
            losses[picks] = -score(picks)
        if len(losses) == budget:
            return
        with warnings.catch_warnings(action="ignore", category=LossTooLargeWarning):  # failures get their own note
            optimizer.tell(candidate, losses[picks] if low == high else [losses[picks], float(len(picks))])
