"""Search and proof: their time, the gaps that remain, and a library of ten times the size."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import (
    REFERENCE,
    SOURCES,
    TOLERANCES,
    enlarged,
    finish,
    paper_top,
    problem,
    process,
    seconds,
    show,
)
from ng_ofs.design.exchange import Exchange
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.study.problem import load_problem

REAL = {"preset": "real-scenes"}
SCENES = {"scenes": [{"albedo": 0.1, "solar_zenith_deg": 70}, {"albedo": 0.35, "solar_zenith_deg": 30, "weight": 2}]}
TO_PROVE = {
    "the paper's study": {},
    "weighted": {"retrieval": {"weighted": True}},
    "real scenes": REAL,
    "real scenes with gain and shift": REAL | {"tolerances": {"gain": 0.001, "shift_nm": 0.05}},
    "real scenes, mean of two": REAL | SCENES,
}
# Among so many nearly equal filters the first bound of this study is weak. Its limit only holds the ratio as it is.
MOST_GROWTH = {"real scenes, mean of two": 50}
library = problem().simulator.library
COSTS = {f"filter {n}": float(cost) for n, cost in enumerate(np.random.default_rng(0).integers(1, 20, len(library)))}
RULES = {
    "32 filters": {"num_filters": 32},
    "64 filters": {"num_filters": 64},
    "24 filters": {"num_filters": 24},
    "worst of two scenes": {"combine_scenes": "worst"},
    "costs of 1 to 19, at most 80": {"costs": COSTS, "max_cost": 80},
    "repeats": {"allow_repeats": True},
    "uneven pixels, at least 10": {"uneven_pixels": True, "min_pixels": 10},
}
OTHERS = {
    f"{model}, {name}": preset | {"selection": rules} | (SCENES if "combine_scenes" in rules else {})
    for model, preset in (("paper", {}), ("real scenes", REAL))
    for name, rules in RULES.items()
} | {
    "flight": {"preset": "flight"},
    "paper, with tolerances": TOLERANCES,
    "real scenes by least squares": REAL | {"retrieval": {"method": "least-squares"}},
    "real scenes with a prior of bare ground": REAL | {"retrieval": {"prior_surfaces": ["bare"]}},
}


def loaded(config: dict, curves: np.ndarray = library.transmission) -> Problem:
    air = None if "preset" in config else SOURCES.get("atmosphere")
    return load_problem((library.grid.wavelength_nm, curves), air, config)


def solved(task: Problem, repeats: int = 3) -> tuple[float, float]:
    """The least processor time in seconds, and the gap in MSE."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        found = find_optimum(task.simulator, task.constraints, np.random.default_rng(0))
        times.append(time.process_time() - start)
    return min(times), task.simulator.linear_mse(found.allocation) / found.lower_bound - 1


def exchange_alone(task: Problem) -> None:
    search = Exchange(task.simulator, task.constraints, np.random.default_rng(0))
    search.finish()
    search.confirmed()


usual, large = loaded({}), enlarged(library.transmission, 10)
if REFERENCE:
    top = usual.simulator.linear_mse(usual.simulator.allocate(paper_top()))
    show("baseline / the paper's best", usual.simulator.linear_mse(usual.simulator.baseline) / top)
    for name, task in (("optimum", usual), ("optimum with repeats", loaded({"selection": RULES["repeats"]}))):
        show(
            f"{name} / the paper's best",
            find_optimum(task.simulator, task.constraints, np.random.default_rng(0)).lower_bound / top,
        )
own_time = solved(usual)[0]
show("search and proof / Exchange's full work alone", own_time / seconds(lambda: exchange_alone(usual), 3), most=1)
for name, config in TO_PROVE.items():
    (small_time, small_gap), (large_time, large_gap) = solved(loaded(config)), solved(loaded(config, large))
    show(f"{name}: s", small_time, most=5)
    show("    gap", small_gap, most=0)
    show("    with 10 times the filters: time / that", large_time / small_time, most=MOST_GROWTH.get(name, 12))
    show("    with 10 times the filters: gap", large_gap)
for name, config in OTHERS.items():
    own_time, gap = solved(loaded(config), 2)
    show(f"{name}: s", own_time)
    show("    gap", gap)

with tempfile.TemporaryDirectory() as folder:
    np.savez(path := Path(folder) / "large.npz", wavelength_nm=library.grid.wavelength_nm, transmission=large)
    for preset in ("paper", "real-scenes"):
        used = process("-m", "ng_ofs", "select", "--library", path, "--preset", preset)[1]
        show(f"select --preset {preset} with 10 times the filters, MB", used, most=1000)
finish()
