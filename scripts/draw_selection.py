"""Redraw the README's picture, docs/images/selection.png: the filters that its main command designs."""

from pathlib import Path

from ng_ofs.api.selection import EXCHANGE, Search, choose_filters
from ng_ofs.report.selection_figures import panels_figure
from ng_ofs.study.problem import load_problem
from ng_ofs.tables.output import write_atomically

search = Search(optimizer=EXCHANGE, budget=None, alternatives=0, samples=100, seed=0, refine=True)
_, chosen, _ = choose_filters(load_problem(preset="flight"), search)
write_atomically(
    Path(__file__).parents[1] / "docs" / "images" / "selection.png",
    panels_figure(chosen.simulator, chosen.allocation),
)
