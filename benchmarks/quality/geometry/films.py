"""What the film recipes reach: on the grid, refined, and as built, and how little finer curves change that."""

from dataclasses import replace

import numpy as np

import ng_ofs
from benchmarks.common import finish, show
from benchmarks.designs import FLIGHT, ONE_MODE, REAL_SCENES, WIDE, design, percent
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.recipes.filters import JUDGING
from ng_ofs.study.problem import load_problem

SEEDS = (0, 1, 2)
STUDIES = {
    "real-scenes": REAL_SCENES,
    "flight": FLIGHT,
    "wide": WIDE,
    "flight, 1 mode": FLIGHT | ONE_MODE,
    "wide, 1 mode": WIDE | ONE_MODE,
}
TARGETS = {"etalons": (1.45, 3.55, 2.45, 3.55, 2.45), "cavities": (2.35, 4.15, 3.35, 4.15, 3.35)}


def change_when_doubled(found, study):
    """The largest relative change of the total, the noise or the varying error with twice the wavelengths and rays."""
    problem = load_problem(found.picks, config=study)
    layout = FilterAllocation(np.array(found.result["filters"]), np.array(found.result["pixels"]))
    finer = replace(problem.source, multiple=2 * JUDGING).simulator
    keys = {"linear_total_mse": finer.sources, "linear_mse": ["noise"], "linear_varying_mse": finer.varying_sources}
    return max(abs((finer.linear_mse(layout, sources) / found.result[key]) ** 0.5 - 1) for key, sources in keys.items())


def built(errors):
    return "{:.2f}, as built {:.2f} (90th percentile {:.2f})".format(*errors)


def main():
    changes = []
    for recipe, targets in TARGETS.items():
        for (name, study), target in zip(STUDIES.items(), targets, strict=True):
            designs = [design(recipe, study, seed=seed) for seed in (SEEDS[:1] if "scene" in study else SEEDS)]
            changes += [change_when_doubled(found, study) for found in designs]
            show(f"{recipe}, {name}: the worst seed's error in %", max(d.errors[0] for d in designs), most=target)
            refined = designs[0].result["refined"]
            grid = ng_ofs.evaluate(refined["grid_filters"], recipe, config=study, samples=100).as_built.median_mse
            proof = "proven" if refined["grid_proven_optimal"] else "unproven"
            print(f"    grid {percent(refined['grid_linear_mse']):.2f} ({proof}), as built {percent(grid):.2f}")
            print(f"    refined {built(designs[0].errors)}; other seeds {[round(d.errors[0], 2) for d in designs[1:]]}")
            if "scene" not in study:
                robust = design(recipe, study, refine="as-built")
                changes.append(change_when_doubled(robust, study))
                print(f"    refined as built {built(robust.errors)}", flush=True)
    show("largest change of an error with twice the wavelengths and rays", max(changes), most=0.01)
    finish()


if __name__ == "__main__":
    main()
