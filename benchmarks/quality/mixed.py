"""MultisetOpt against NGOpt on mixed spaces and size ranges: the median loss of 10 seeds after 300 evaluations."""

import nevergrad as ng
import numpy as np
from scipy import stats

from benchmarks.common import finish, show
from benchmarks.quality.mixed_problems import PROBLEMS

BUDGET, SEEDS = 300, range(10)


def final_loss(name: str, build, seed: int) -> float:
    space, loss = build()
    space.random_state = np.random.RandomState(seed)
    np.random.seed(seed)  # some of NGOpt's choices draw from the global generator
    optimizer = ng.optimizers.registry[name](space, budget=BUDGET)
    start = space.sample()
    optimizer.suggest(*start.args, **start.kwargs)
    best = optimizer.minimize(loss)
    return loss(*best.args, **best.kwargs)


for build in PROBLEMS:
    ours, theirs = ([final_loss(name, build, seed) for seed in SEEDS] for name in ("MultisetOpt", "NGOpt"))
    show(f"{build.__name__}: NGOpt", np.median(theirs))
    show(f"{build.__name__}: MultisetOpt", np.median(ours), most=np.median(theirs))
    show("    p of the two-sided Mann-Whitney U test", stats.mannwhitneyu(ours, theirs).pvalue)
finish()
