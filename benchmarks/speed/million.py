"""Time and memory for 5 of a million options with 3 features. Each optimizer runs in a process of its own."""

import sys
import time

import nevergrad as ng
import numpy as np

from benchmarks.common import finish, process, show
from ng_ofs import Multiset


def processor_time(name: str, options: int, budget: int) -> float:
    features, start = np.random.default_rng(0).random((options, 3)), time.process_time()
    space = Multiset(options, 5, features=features)
    space.random_state.seed(0)
    ng.optimizers.registry[name](space, budget=budget).minimize(lambda picks: float(features[picks].sum()))
    return time.process_time() - start


if len(sys.argv) > 1:
    processor_time(sys.argv[1], 100, 30)  # loads the compiled code
    print(*(processor_time(sys.argv[1], options, 300) for options in (10**4, 10**6)))
    sys.exit()

for name in ("DDEA", "DDCrossoverEA", "MultisetOpt"):
    _, megabytes, printed = process("-m", __spec__.name, name)
    few, many = map(float, printed.split())
    show(f"{name}: 300 evaluations, s", many)
    show(f"{name}: time / time with 10,000 options", many / few, most=10)
    show(f"{name}: MB, whole process", megabytes, most=1000)
finish()
