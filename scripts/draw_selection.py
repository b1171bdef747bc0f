"""Redraw the README's picture, docs/images/selection.png: the best built-in filters for real scenes."""

from pathlib import Path

import numpy as np

import ng_ofs
from ng_ofs.report.selection_figures import panels_figure
from ng_ofs.study.output import write_atomically
from ng_ofs.study.problem import load_problem

simulator, filters = load_problem(preset="real-scenes").simulator, ng_ofs.select(preset="real-scenes").filters
write_atomically(
    Path(__file__).parents[1] / "docs" / "images" / "selection.png",
    panels_figure(simulator, simulator.layout(np.array(filters))),
)
