"""The optimizers' own processor time for 2100 evaluations, without the simulator's, at 4374 and 43,740 options.

MultisetOpt's target is in own_time.py.
"""

import sys
import time

import nevergrad as ng
import numpy as np

from benchmarks.common import enlarged, finish, problem, process, show
from ng_ofs import Multiset
from ng_ofs.search.catalog import OPTIMIZERS


def own_time(name: str, factor: int, budget: int = 2100) -> float:
    simulator, rng = problem().simulator, np.random.default_rng(0)
    count = len(simulator.library)
    d1, d2 = (enlarged(values, factor) for values in (simulator.line_overlap, simulator.library.sharpness))
    features = enlarged(simulator.library.transmission, factor)
    space = Multiset(count * factor, 16, features=features, distance=d1, second_distance=d2)
    for size in (60, budget):  # the short run loads the compiled code
        space.random_state.seed(0)
        optimizer, spent = ng.optimizers.registry[name](space, budget=size), 0.0
        for _ in range(size):
            start = time.process_time()
            candidate = optimizer.ask()
            paused = time.process_time()
            loss = (simulator.linear_mse(simulator.allocate(candidate.value % count)) or 1) * rng.normal(1, 0.045)
            resumed = time.process_time()
            optimizer.tell(candidate, loss)
            spent += time.process_time() - resumed + paused - start
    return spent


if len(sys.argv) > 1:  # one case in a process of its own, for its memory
    print(own_time(sys.argv[1], 10))
    sys.exit()

for name in OPTIMIZERS:
    if name == "SkoptBO":
        show("SkoptBO: 1000 evaluations, s", own_time(name, 1, 1000), most=240)
        continue
    yardstick, small = own_time("DoubleFastGADiscreteOnePlusOne", 1), own_time(name, 1)
    _, megabytes, large = process("-m", __spec__.name, name)
    show(f"{name}: s", small)
    show(f"{name}: time / DoubleFastGA's", small / yardstick, most=None if name == "MultisetOpt" else 3)
    show(f"{name}: time with 10 times the options / time", float(large) / small, most=10)
    show(f"{name}: MB with 10 times the options, whole process", megabytes, most=500)
finish()
