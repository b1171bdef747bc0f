"""MultisetOpt and its rivals on six public problems: python -m benchmarks.quality.subsets [BUDGET [SEEDS]]

A gap of 0 is the best known loss, and 1 that of the median random selection. Needs NG_OFS_REFERENCE and pymoo.
"""

import functools
import sys

import nevergrad as ng
import numpy as np

from benchmarks.common import REFERENCE, finish, show
from benchmarks.quality import public_problems, rivals
from benchmarks.quality.studies import print_means
from ng_ofs import Multiset

if REFERENCE is None:
    raise SystemExit(__doc__)
TARGETS = {300: 0.065, 2000: 0.065}
METHODS = ("MultisetOpt", "MultisetOpt, told nothing", "pymoo's GA", "annealing", "NGOpt")


def recommendation(method: str, problem: public_problems.Problem, budget: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    loss = problem.loss if problem.noisy_loss is None else functools.partial(problem.noisy_loss, rng=rng)
    if rival := {"pymoo's GA": rivals.subset_ga, "annealing": rivals.annealing}.get(method):
        return rival(loss, problem.options, problem.size, budget, rng)
    knowledge = problem.knowledge if method == "MultisetOpt" else {}
    space = Multiset(problem.options, problem.size, distinct=True, **knowledge)
    space.random_state.seed(seed)
    np.random.seed(seed)  # some of NGOpt's choices draw from the global generator
    optimizer = ng.optimizers.registry[method.split(",")[0]](space, budget=budget)
    if method == "NGOpt":
        optimizer.suggest(space.sample().value)
    return optimizer.minimize(loss).value


def gaps(method: str, problem: public_problems.Problem, budget: int, seeds: int) -> np.ndarray:
    return problem.gaps([recommendation(method, problem, budget, seed) for seed in range(seeds)])


def print_row(name: str, table: np.ndarray) -> None:
    """`table` has shape (problems, seeds)."""
    print_means(name, [*table, table.mean(axis=0)])


if __name__ == "__main__":
    problems = public_problems.load(REFERENCE / "subsets")
    for budget in [int(sys.argv[1])] if sys.argv[1:] else TARGETS:
        seeds = int(sys.argv[2]) if sys.argv[2:] else 10 if budget <= 300 else 5
        print(f"{budget} evaluations, mean gap ± standard error, {seeds} seeds\n| | {' | '.join(problems)} | mean |")
        means = {}
        for method in METHODS:
            table = np.array([gaps(method, problem, budget, seeds) for problem in problems.values()])
            print_row(method, table)
            means[method] = table.mean()
        show(f"MultisetOpt, {budget} evaluations, mean gap", means["MultisetOpt"], most=TARGETS.get(budget))
    finish()
