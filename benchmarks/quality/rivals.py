"""Subset optimizers from outside Nevergrad. With one objective, each returns the picks of the lowest loss it saw."""

from collections.abc import Callable

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

Loss = Callable[[np.ndarray], float]
POPULATION = 20  # pymoo's default of 100 would leave a budget of 300 only two generations
TRIAL_SWAPS = 10


def swapped(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    child = mask.copy()
    child[rng.choice(np.flatnonzero(mask))], child[rng.choice(np.flatnonzero(~mask))] = False, True
    return child


def annealing(loss: Loss, options: int, size: int, budget: int, rng: np.random.Generator) -> np.ndarray:
    """Single swaps. The temperature falls geometrically from 0.1 to 0.002 times the mean effect of the first ones."""
    best = current = rng.permutation(options) < size
    lowest = level = loss(np.flatnonzero(current))
    effects = []
    for cooling in np.geomspace(0.1, 0.002, budget - 1):
        trial = swapped(current, rng)
        value = loss(np.flatnonzero(trial))
        if len(effects) < TRIAL_SWAPS:
            effects.append(abs(value - level))
        if value - level <= cooling * np.mean(effects) * rng.exponential():
            current, level = trial, value
        if value < lowest:
            best, lowest = trial, value
    return np.flatnonzero(best)


def subset_ga(loss: Loss, options: int, size: int, budget: int, rng: np.random.Generator) -> np.ndarray:
    return np.flatnonzero(np.atleast_2d(_evolved(GA, loss, 1, options, (size, size), budget, rng).X)[0])


def subset_nsga2(losses: Callable, objectives: int, options: int, sizes: tuple, budget: int, rng: np.random.Generator):
    return _evolved(NSGA2, losses, objectives, options, sizes, budget, rng)


def _evolved(kind: type, loss: Callable, objectives: int, options: int, sizes: tuple, budget: int, rng):
    """A pymoo algorithm on masks.

    A child keeps what its parents share, and fills up from either to a size between theirs. Then it swaps one pick or,
    half of the time if the size is free, adds or drops one.
    """
    low, high = sizes

    def size_between(*ends: int) -> int:
        return ends[0] if low == high else rng.integers(min(ends), max(ends), endpoint=True)

    def mutated(mask: np.ndarray) -> np.ndarray:
        if low == high or rng.random() < 0.5:
            return swapped(mask, rng)
        grows = mask.sum() == low or (mask.sum() < high and rng.random() < 0.5)
        return mask ^ (np.arange(options) == rng.choice(np.flatnonzero(mask != grows)))

    class Subsets(ElementwiseProblem):
        def _evaluate(self, mask, out, *args, **kwargs):
            out["F"] = loss(np.flatnonzero(mask))

    class KeepShared(Crossover):
        def _do(self, problem, parents, **kwargs):
            children = parents[0] & parents[1]
            for child, first, second in zip(children, *parents, strict=True):
                missing = size_between(first.sum(), second.sum()) - child.sum()
                child[rng.permutation(np.flatnonzero(first ^ second))[:missing]] = True
            return children[None]

    class Mutated(Mutation):
        def _do(self, problem, masks, **kwargs):
            return np.array([mutated(mask) for mask in masks])

    start = np.array([rng.permutation(options) < size_between(low, high) for _ in range(POPULATION)])
    operators = {"sampling": start, "crossover": KeepShared(2, 1), "mutation": Mutated(), "eliminate_duplicates": True}
    problem = Subsets(n_var=options, n_obj=objectives)
    return minimize(problem, kind(POPULATION, **operators), ("n_eval", budget), seed=int(rng.integers(2**31)))
