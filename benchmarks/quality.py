"""True errors over 20 seeds, as multiples of the paper's best selection. Needs NG_OFS_REFERENCE."""

from common import REFERENCE, TOLERANCES, finish, paper_top, problem, show  # isort: skip (it limits NumPy's threads)

import numpy as np

from ng_ofs.api.black_box import black_box_search
from ng_ofs.design.bound import lower_bound
from ng_ofs.design.exchange import exchange
from ng_ofs.design.problem import Problem
from ng_ofs.physics.layout import Layout

if REFERENCE is None:
    raise SystemExit(__doc__)
SEEDS = range(20)


def relative(task: Problem, layout: Layout) -> float:
    """Both from the same 400,000 draws."""
    layouts = layout, task.simulator.layout(paper_top())
    ours, top = (task.simulator.simulate(each, 400_000, np.random.default_rng(0)).mse for each in layouts)
    return ours / top


def found(task: Problem, seed: int = 0) -> Layout:
    return exchange(task.simulator, task.rules, np.random.default_rng(seed)).layout


def bound(task: Problem) -> float:
    return lower_bound(task.simulator, task.rules) / task.simulator.linear_mse(task.simulator.layout(paper_top()))


plain, robust, repeats = problem(), problem(TOLERANCES), problem({"selection": {"allow_repeats": True}})
show("baseline", relative(plain, plain.simulator.baseline))
show("Exchange, worst of 20 seeds", max(relative(plain, found(plain, seed)) for seed in SEEDS), most=0.757)
show("lower bound", bound(plain), least=0.725)
show("Exchange with repeats", relative(repeats, found(repeats)))
show("lower bound with repeats", bound(repeats))
show("Exchange with tolerances, total error", relative(robust, found(robust)), most=0.58)
show("lower bound with tolerances", bound(robust))
for name, layout in (
    ("paper's best", plain.simulator.layout(paper_top())),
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
for name, budget, most in (("UMDAUPLSDist", 2100, 1.55), ("MultisetOpt", 300, 1.40), ("MultisetOpt", 2100, 0.88)):
    layouts = [black_box_search(plain, name, budget, seed, None)[0].layout for seed in SEEDS]
    show(f"{name}, {budget} evaluations, median", np.median([relative(plain, layout) for layout in layouts]), most=most)
    show("    fewest distinct filters", min(len(set(layout.filters)) for layout in layouts), least=16)
finish()
