"""Redraw the README's picture, docs/images/selection.png: the filters that its main command designs."""

from pathlib import Path

from ng_ofs.api.selection import EXCHANGE, Search, choose_filters
from ng_ofs.report.selection_figures import panels_figure
from ng_ofs.study.output import write_atomically
from ng_ofs.study.problem import load_problem

search = Search(optimizer=EXCHANGE, budget=None, alternatives=0, samples=100, seed=0, refine=True)
_, problem, outcome = choose_filters(load_problem(preset="flight"), search)
write_atomically(
    Path(__file__).parents[1] / "docs" / "images" / "selection.png", panels_figure(problem.simulator, outcome.layout)
)
