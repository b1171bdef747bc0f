"""What SkoptBO's fast settings cost against scikit-optimize's defaults: 110 random points and 40 more, 6 seeds."""

import time

import numpy as np

import ng_ofs
from benchmarks.common import SOURCES, paper_top, show

families = {
    "the 110 random points alone": (ng_ofs.ConfiguredSkoptBO(), 110),
    "registered": (ng_ofs.ConfiguredSkoptBO(), 150),
    "skopt_defaults": (ng_ofs.ConfiguredSkoptBO(skopt_defaults=True), 150),
}
for name, (family, budget) in families.items():
    errors, start = [], time.process_time()
    for seed in range(6):
        function = ng_ofs.OFSFunction(**SOURCES, seed=seed)
        best = family(function.parametrization, budget=budget).minimize(function)
        top = function.parametrization.spawn_child(new_value=paper_top())
        errors.append(function.evaluation_function(best) / function.evaluation_function(top))
    show(f"{name}: median error of {np.round(errors, 1).tolist()}", np.median(errors))
    show("    processor seconds a run", (time.process_time() - start) / 6)
