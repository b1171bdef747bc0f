"""Black-box optimizers on GeometryFunction, each given the processor time that `select --refine` takes."""

import time

import nevergrad as ng
import numpy as np

import ng_ofs
from benchmarks.common import finish, show
from benchmarks.designs import percent

OPTIMIZERS, SEEDS = ("NGOpt", "CMA", "TwoPointsDE", "SkoptBO"), range(3)


def refined(recipe, seed):
    """The error in %, and the time of the whole selection: the grid, its proof, refining and the report's figures."""
    start = time.process_time()
    result = ng_ofs.select(recipe, preset="real-scenes", refine=True, seed=seed)
    return percent(result.linear_total_mse), time.process_time() - start


def black_box(recipe, name, seed, allowed_s):
    function = ng_ofs.GeometryFunction(recipe).copy()
    function.parametrization.random_state.seed(seed)
    start = time.process_time()
    for _ in range(10):
        function(function.parametrization.sample().value)
    budget = round(10 * allowed_s / (time.process_time() - start))  # NGOpt chooses its method by it
    optimizer, start = ng.optimizers.registry[name](function.parametrization, budget=budget), time.process_time()
    while time.process_time() - start < allowed_s:
        candidate = optimizer.ask()
        optimizer.tell(candidate, function(candidate.value))
    return percent(function.evaluation_function(optimizer.current_bests["minimum"].parameter)), optimizer.num_tell


def main():
    ng_ofs.select("cavities", preset="real-scenes", refine=True, effort=0.01)  # loads the kernels
    for recipe in ("etalons", "cavities"):
        ours, seconds = np.array([refined(recipe, seed) for seed in SEEDS]).T
        print(f"{recipe}: --refine has {np.round(ours, 2)} % in {seconds.mean():.1f} s")
        for name in OPTIMIZERS:
            errors, evaluations = np.array([black_box(recipe, name, seed, seconds.mean()) for seed in SEEDS]).T
            print(f"    {name} has {np.round(errors, 2)} % after {evaluations.mean():.0f} evaluations")
            show(f"{recipe}: our worst seed over the best of {name}", ours.max() / errors.min(), most=1)
    finish()


if __name__ == "__main__":
    main()
