"""Two subset optimizers from outside Nevergrad. Each returns the picks with the lowest loss that it saw."""

from collections.abc import Callable

import numpy as np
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
    """pymoo's GA on masks. A child keeps what its parents share, fills up from either, and swaps one pick."""

    class Subsets(ElementwiseProblem):
        def _evaluate(self, mask, out, *args, **kwargs):
            out["F"] = loss(np.flatnonzero(mask))

    class KeepShared(Crossover):
        def _do(self, problem, parents, **kwargs):
            children = parents[0] & parents[1]
            for child, either in zip(children, parents[0] ^ parents[1], strict=True):
                child[rng.permutation(np.flatnonzero(either))[: size - child.sum()]] = True
            return children[None]

    class Swap(Mutation):
        def _do(self, problem, masks, **kwargs):
            return np.array([swapped(mask, rng) for mask in masks])

    start = np.array([rng.permutation(options) < size for _ in range(POPULATION)])
    algorithm = GA(POPULATION, sampling=start, crossover=KeepShared(2, 1), mutation=Swap(), eliminate_duplicates=True)
    found = minimize(Subsets(n_var=options, n_obj=1), algorithm, ("n_eval", budget), seed=int(rng.integers(2**31)))
    return np.flatnonzero(np.atleast_2d(found.X)[0])
