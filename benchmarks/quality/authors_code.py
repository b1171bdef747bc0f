"""Whether the authors' UMDA and γ explain the paper's orders, with more runs than the simulator can afford.

The mean square of K normal errors is their variance times χ²(K) / K, so this draws each loss from the closed form.
It also calls the optimizers' own steps, without Nevergrad's bookkeeping. Together that is about ten times faster.
"""

import numpy as np
from scipy import stats

import ng_ofs
from benchmarks.common import SOURCES, paper_top
from ng_ofs.benchmark.optimizers import build
from ng_ofs.benchmark.paper.studies import AUTHORS_DDEA, AUTHORS_UMDA
from ng_ofs.search.base import registered

K = 1000
STUDIES = [  # evaluations, runs, optimizers
    (2100, 200, ("UMDAUPLS", "UMDA", AUTHORS_UMDA)),
    (200, 400, ("CrossoverEA", "DDCrossoverEA", AUTHORS_DDEA)),
]
function = ng_ofs.OFSFunction(**SOURCES)
simulator = function._problem.simulator


def closed_form(picks):
    return simulator.linear_mse(simulator.allocate(picks)) or np.inf


def lowest_loss(name, budget, seed):
    family, space = build(name), function.parametrization.copy()
    space.random_state = np.random.RandomState([seed, *name.encode()])
    optimizer = (registered(family) if isinstance(family, str) else family)(space, budget=budget)
    lowest = np.inf
    for noise in space.random_state.chisquare(K, budget) / K:
        picks = optimizer._propose()
        loss = closed_form(picks) * noise
        optimizer._learn(picks, loss, None)
        lowest = min(lowest, loss)
    return lowest / closed_form(np.array(paper_top()))


for budget, runs, names in STUDIES:
    losses = {}
    for name in names:
        losses[name] = own = np.array([lowest_loss(name, budget, seed) for seed in range(runs)])
        print(f"{name}, {runs} runs of {budget}: mean {own.mean():.2f} ± {stats.sem(own):.2f}", flush=True)
    for first, second in ((0, 1), (0, 2), (1, 2)):
        p = stats.mannwhitneyu(losses[names[first]], losses[names[second]]).pvalue
        print(f"    {names[first]} against {names[second]}: two-sided p = {p:.2g}", flush=True)
