"""MultisetOpt against two (1+1) EAs on IOHexperimenter's 25 pseudo-Boolean problems. Needs ioh.

python -m benchmarks.quality.pseudo_boolean [INSTANCE BITS SEEDS BUDGET...]

The default is instance 2 with 64 bits, 5 seeds, and 100, 300 and 1000 evaluations. The targets hold for 300.
"""

import sys
import warnings

import ioh
import nevergrad as ng
import numpy as np
from scipy import stats

from benchmarks.common import finish, show
from benchmarks.quality.studies import remembered

METHODS = ("MultisetOpt", "DiscreteLenglerOnePlusOne", "DoubleFastGADiscreteOnePlusOne")
PROBLEMS = np.arange(1, 26)
LEADING_ONES = np.isin(PROBLEMS, [2, *range(11, 18)])


@remembered
def best_value(method: str, problem: int, instance: int, bits: int, budget: int, seed: int) -> float:
    """The highest value of one run, without the scale and offset that the instance applies to it."""
    function = ioh.get_problem(problem, instance, bits, ioh.ProblemClass.PBO)
    space = ng.p.TransitionChoice([0, 1], repetitions=bits, ordered=False)
    space.random_state.seed(seed)
    np.random.seed(seed)  # Nevergrad's optimizers also draw from the global generator
    ng.optimizers.registry[method](space, budget=budget).minimize(lambda value: -function(list(value)))
    return function.state.current_best_internal.y


def report(instance: int, bits: int, seeds: int, budget: int) -> None:
    runs = [
        [[best_value(method, problem, instance, bits, budget, seed) for seed in range(seeds)] for method in METHODS]
        for problem in PROBLEMS.tolist()
    ]
    means = np.mean(runs, axis=2).round(9)
    print(f"{budget} evaluations: mean best values\n| problem | {' | '.join(METHODS)} |")
    for problem, row in zip(PROBLEMS, means, strict=True):
        print(f"| {problem} |", *(f"{value:.4g} |" for value in row))

    ranks = stats.rankdata(-means, axis=1).mean(axis=0)
    behind = PROBLEMS[means[:, 0] < means[:, 1:].max(axis=1)]
    leading_ones = means[LEADING_ONES].mean(axis=0)
    has_targets = budget == 300
    show("MultisetOpt: mean rank", ranks[0], most=1.25 if has_targets else None)
    show(f"    problems on which it is behind: {behind.tolist()}", len(behind), most=3 if has_targets else None)
    show("    mean value on the LeadingOnes kind", leading_ones[0], least=leading_ones[1] if has_targets else None)
    for column, method in enumerate(METHODS[1:], start=1):
        show(f"{method}: mean rank", ranks[column])
        show("    mean value on the LeadingOnes kind", leading_ones[column])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.errors.NevergradWarning)
    instance, bits, seeds, *budgets = map(int, sys.argv[1:]) if sys.argv[1:] else (2, 64, 5, 100, 300, 1000)
    for budget in budgets:
        report(instance, bits, seeds, budget)
    finish()
