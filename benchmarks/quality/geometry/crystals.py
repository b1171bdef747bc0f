"""The refined crystals, and how much of their error is the solver's."""

from dataclasses import replace

import numpy as np

import ng_ofs
from benchmarks.common import finish, show
from benchmarks.designs import FLIGHT, REAL_SCENES, design, percent
from benchmarks.quality.geometry.films import built
from ng_ofs.study.problem import load_problem


def main():
    found = design("crystals", REAL_SCENES)
    print(f"grid {percent(found.result['refined']['grid_linear_mse']):.2f}; refined {built(found.errors)}")
    show("refined: error in %", found.errors[0], most=5)
    problem = load_problem(found.picks, config=REAL_SCENES)
    for name, multiple in (("half", 1), ("twice", 4)):
        simulator = replace(problem.source, multiple=multiple).simulator
        error = percent(simulator.linear_mse(simulator.allocate(np.arange(len(simulator.library)))))
        show(f"change to {error:.2f} at {name} the orders and directions", abs(error / found.errors[0] - 1), most=0.1)
    flown = ng_ofs.evaluate(found.picks, config=FLIGHT, samples=100)
    print(f"as flown {percent(flown.linear_total_mse):.2f}, and as built {percent(flown.as_built.median_mse):.2f}")
    finish()


if __name__ == "__main__":
    main()
