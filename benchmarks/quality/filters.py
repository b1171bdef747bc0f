"""True errors over 20 seeds, as multiples of the paper's best selection or, in real scenes, of the optimum.

Needs NG_OFS_REFERENCE. Arguments choose among the parts: exchange, umda, multisetopt and real-scenes.
"""

import sys

import numpy as np

import ng_ofs
from benchmarks.common import REFERENCE, SOURCES, TOLERANCES, finish, paper_top, problem, show
from ng_ofs.api.black_box import black_box_search
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.study.problem import load_problem

if REFERENCE is None:
    raise SystemExit(__doc__)
SEEDS = range(20)


def relative(task: Problem, layout: FilterAllocation) -> float:
    """Both from the same 400,000 draws."""
    layouts = layout, task.simulator.allocate(paper_top())
    ours, top = (task.simulator.simulate(each, 400_000, np.random.default_rng(0)).mse for each in layouts)
    return ours / top


def found(task: Problem, seed: int = 0) -> FilterAllocation:
    return find_optimum(task.simulator, task.constraints, np.random.default_rng(seed)).allocation


def bound(task: Problem) -> float:
    optimum = find_optimum(task.simulator, task.constraints, np.random.default_rng(0))
    return optimum.lower_bound / task.simulator.linear_mse(task.simulator.allocate(paper_top()))


def exchange_quality() -> None:
    plain, robust, repeats = problem(), problem(TOLERANCES), problem({"selection": {"allow_repeats": True}})
    show("baseline", relative(plain, plain.simulator.baseline))
    show("Exchange, worst of 20 seeds", max(relative(plain, found(plain, seed)) for seed in SEEDS), most=0.757)
    show("lower bound", bound(plain), least=0.725)
    show("Exchange with repeats", relative(repeats, found(repeats)))
    show("lower bound with repeats", bound(repeats))
    show("Exchange with tolerances, total error", relative(robust, found(robust)), most=0.58)
    show("lower bound with tolerances", bound(robust))
    for name, layout in (
        ("paper's best", plain.simulator.allocate(paper_top())),
        ("noise-only", found(plain)),
        ("robust", found(robust)),
    ):
        rng, budget = np.random.default_rng(0), robust.simulator.linear_budget(layout)
        for sources in [*([source] for source in budget), list(budget)]:
            simulated = robust.simulator.simulate(layout, 100_000, rng, sources).mse
            show(f"{name} selection, {' + '.join(sources)}: precision, %", 100 * simulated**0.5)
            show(
                "    |simulated / closed form − 1|",
                abs(simulated / sum(budget[source] for source in sources) - 1),
                most=0.1,
            )


def searched(task: Problem, name: str, budget: int) -> list[FilterAllocation]:
    layouts = [black_box_search(task, name, budget, seed, None)[0].allocation for seed in SEEDS]
    if min(len(set(layout.filters)) for layout in layouts) < 16:
        raise SystemExit(f"{name} repeated a filter.")
    return layouts


def show_ratios(name: str, ratios: list[float], most: float) -> None:
    show(f"{name}, median", np.median(ratios), most=most)
    for label, percent in (("lower quartile", 25), ("upper quartile", 75), ("worst", 100)):
        show(f"    {label}", np.percentile(ratios, percent))


def paper_model_quality(name: str, targets: dict[int, float]) -> None:
    task = problem()
    for budget, most in targets.items():
        ratios = [relative(task, layout) for layout in searched(task, name, budget)]
        show_ratios(f"{name}, {budget} evaluations", ratios, most)


def real_scenes_quality() -> None:
    task = load_problem(SOURCES["library"], preset="real-scenes")
    optimum = ng_ofs.select(SOURCES["library"], preset="real-scenes", samples=100).linear_total_mse
    ratios = [task.simulator.linear_mse(layout) / optimum for layout in searched(task, "MultisetOpt", 2100)]
    show_ratios("MultisetOpt in real scenes, 2100 evaluations, closed form / optimum", ratios, 1.10)


PARTS = {
    "exchange": exchange_quality,
    "umda": lambda: paper_model_quality("UMDAUPLSDist", {2100: 1.55}),
    "multisetopt": lambda: paper_model_quality("MultisetOpt", {300: 0.85, 2100: 0.77}),
    "real-scenes": real_scenes_quality,
}
for part in sys.argv[1:] or PARTS:
    PARTS[part]()
finish()
