"""The optimizers' own processor time with five objectives, for 300 and 3000 evaluations. Arguments choose optimizers.

The task is 10 of 500 options with five random prices each, so that a large share of the evaluations is on the front.
SkoptBO gets 100 and 1000 evaluations and has no target, since its Gaussian process holds them all.
"""

import sys
import time

import nevergrad as ng
import numpy as np

from benchmarks.common import finish, show
from ng_ofs import Multiset
from ng_ofs.search.catalog import OPTIMIZERS, capped_budget

PRICES = np.random.default_rng(0).random((500, 5))


def own_time(name: str, budget: int, objectives: int = 5) -> float:
    """The time includes that for `pareto_front`. The loss itself takes next to none."""
    space = Multiset(500, 10, features=PRICES)
    space.random_state.seed(0)
    start = time.process_time()
    optimizer = ng.optimizers.registry[name](space, budget=budget)
    for _ in range(budget):
        candidate = optimizer.ask()
        optimizer.tell(candidate, PRICES[candidate.value, :objectives].mean(axis=0).tolist())
    optimizer.pareto_front()
    return time.process_time() - start


for name in sys.argv[1:] or OPTIMIZERS:
    budget = capped_budget(name, 3000)
    own_time(name, 40)  # loads the compiled code
    short, long = own_time(name, budget // 10), own_time(name, budget)
    show(f"{name}: {budget} evaluations, s", long)
    show(f"    time / time for {budget // 10}", long / short, most=None if name == "SkoptBO" else 15)
    if name == "MultisetOpt":
        show("    time for 300 / that with two objectives", short / own_time(name, 300, objectives=2), most=6)
finish()
