"""Several objectives, 300 evaluations, 10 seeds: python -m benchmarks.quality.objectives

The figure is the hypervolume of all that a run evaluated, over that of all runs together. It is measured from the 90th
percentile of each loss among random selections. Needs NG_OFS_REFERENCE and pymoo.
"""

import functools
import warnings

import nevergrad as ng
import numpy as np
from pymoo.indicators.hv import HV

from benchmarks.common import REFERENCE, finish, show
from benchmarks.quality import rivals
from benchmarks.quality.front_problems import PROBLEMS
from benchmarks.quality.studies import print_means, remembered
from ng_ofs import Multiset

BUDGET, SEEDS = 300, range(10)
METHODS = ("MultisetOpt", "NSGA-II", "DE", "TwoPointsDE", "NGOpt", "PortfolioDiscreteOnePlusOne", "RandomSearch")


@functools.cache
def problem_of(name: str):
    return PROBLEMS[name]()


@remembered
def evaluated(name: str, method: str, seed: int) -> np.ndarray:
    """The losses (evaluations, objectives) of one run."""
    problem, seen = problem_of(name), []

    def losses(picks: np.ndarray) -> list[float]:
        seen.append(problem.losses(picks))
        return seen[-1]

    if method == "NSGA-II":
        rivals.subset_nsga2(
            losses, len(corner(name)), problem.options, problem.sizes, BUDGET, np.random.default_rng(seed)
        )
        return np.array(seen[:BUDGET])
    knowledge = problem.knowledge if method == "MultisetOpt" else {}
    space = Multiset(problem.options, problem.sizes, distinct=True, **knowledge)
    space.random_state.seed(seed)
    np.random.seed(seed)  # some of Nevergrad's optimizers draw from the global generator
    optimizer = ng.optimizers.registry[method](space, budget=BUDGET)
    if method != "MultisetOpt":  # they would start from neighbouring options, and lose all beyond their first losses
        optimizer.tell(ng.p.MultiobjectiveReference(), corner(name))
        optimizer.suggest(space.sample().value)
    optimizer.minimize(losses)
    return np.array(seen)


@functools.cache
def corner(name: str) -> np.ndarray:
    problem, rng = problem_of(name), np.random.default_rng(0)
    sizes = rng.integers(*problem.sizes, size=500, endpoint=True)
    return np.percentile([problem.losses(rng.choice(problem.options, size, False)) for size in sizes], 90, axis=0)


def shares(name: str) -> dict[str, np.ndarray]:
    runs = {method: [evaluated(name, method, seed) for seed in SEEDS] for method in METHODS}
    volume = HV(ref_point=corner(name))
    whole = volume(np.vstack([run for each in runs.values() for run in each]))
    return {method: np.array([volume(run) for run in each]) / whole for method, each in runs.items()}


if __name__ == "__main__":
    if REFERENCE is None:
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore", ng.errors.NevergradWarning)
    table = {name: shares(name) for name in PROBLEMS}
    print(f"| | {' | '.join(table)} |")
    for method in METHODS:
        print_means(method, (column[method] for column in table.values()))
    for name, column in table.items():
        ours, *others = (row.mean() for row in column.values())
        show(f"{name}: MultisetOpt / the best of the others", ours / max(others), least=1)
    finish()
