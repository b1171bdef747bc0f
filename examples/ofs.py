"""Filter selection as a black box: the paper's best optimizer against MultisetOpt."""

import nevergrad as ng

import ng_ofs

for name in ("UMDAUPLSDist", "MultisetOpt"):
    function = ng_ofs.OFSFunction(library="builtin", num_filters=16, seed=0)
    best = ng.optimizers.registry[name](function.parametrization, budget=500).minimize(function)
    print(f"{name}: mean squared error {function.evaluation_function(best):.2e} with {sorted(best.value.tolist())}")
