"""MultisetOpt on the public problems when half of all selections are invalid: python -m benchmarks.quality.penalties

Each option has a random weight, and a selection is invalid if its mean weight is above that of all options. The rows
differ in what the loss returns then. 300 evaluations, 5 seeds. Needs NG_OFS_REFERENCE and pymoo.
"""

import dataclasses
import warnings

import nevergrad as ng
import numpy as np

from benchmarks.common import REFERENCE, finish, show
from benchmarks.quality import public_problems
from benchmarks.quality.studies import remembered
from benchmarks.quality.subsets import print_row, recommendation

BUDGET, SEEDS = 300, range(5)
PENALTIES = {"NaN": lambda excess: np.nan, "10⁶": lambda excess: 1e6, "10⁹ × the excess": lambda excess: 1e9 * excess}
PROBLEMS = public_problems.load(REFERENCE / "subsets")


@remembered
def found(name: str, penalty: str, seed: int) -> np.ndarray:
    problem = PROBLEMS[name]
    weights = np.random.default_rng(0).random(problem.options)

    def excess(picks: np.ndarray) -> float:
        return weights[picks].mean() - weights.mean()

    def seen(picks: np.ndarray, rng: np.random.Generator) -> float:
        if excess(picks) > 0:
            return PENALTIES[penalty](excess(picks))
        return problem.loss(picks) if problem.noisy_loss is None else problem.noisy_loss(picks, rng)

    picks = recommendation("MultisetOpt", dataclasses.replace(problem, noisy_loss=seen), BUDGET, seed)
    if excess(picks) > 0:
        raise SystemExit(f"An invalid selection was recommended for {name} with {penalty}.")
    return picks


warnings.simplefilter("ignore", ng.errors.LossTooLargeWarning)
print(f"| | {' | '.join(PROBLEMS)} | mean |")
means = {}
for penalty in PENALTIES:
    table = np.array([each.gaps([found(name, penalty, seed) for seed in SEEDS]) for name, each in PROBLEMS.items()])
    print_row(penalty, table)
    means[penalty] = table.mean()
for penalty in list(PENALTIES)[1:]:
    show(f"mean gap with {penalty}, less that with NaN", means[penalty] - means["NaN"], most=0.03)
finish()
