"""Refining a selection from a recipe's grid, as `select` offers it."""

from typing import Any

import numpy as np

from ng_ofs.design.problem import Problem
from ng_ofs.display import rms
from ng_ofs.errors import InputError, notice
from ng_ofs.optics import build
from ng_ofs.physics.layout import Layout
from ng_ofs.progress import ProgressLines
from ng_ofs.results import Refined

AS_DESIGNED, AS_BUILT = "as-designed", "as-built"


def check_refinable(problem: Problem, as_built: bool) -> None:
    if problem.workshop is None:
        raise InputError(
            f"Refining moves thicknesses, so it needs a recipe, and {problem.simulator.library.name} is a library of "
            "curves. Try --library etalons, or write your own from ng-ofs recipe."
        )
    recipe = problem.workshop.recipe
    if not recipe.shared and not any(free.bounds for family in recipe.families for free in family.free):
        raise InputError(
            f"{recipe.name} has nothing to refine. Give a value a range, as in {{ from = 400, to = 500, step = 10 }}."
        )
    if as_built and build(recipe, recipe.filters, np.random.default_rng(0)) == recipe.stacks(recipe.filters):
        raise InputError(f"{recipe.name} states no tolerance_nm, so it cannot be refined as built.")


def refined(
    problem: Problem,
    layout: Layout,
    grid_mse: float | None,
    grid_claims: dict[str, Any],
    rng: np.random.Generator,
    as_built: bool,
    effort: float,
) -> tuple[Problem, Layout, dict[str, Any]]:
    """The problem of the refined filters, their layout, and the keys that replace those of the grid's proof."""
    from ng_ofs.design.geometry.refining import refine  # SciPy's optimizers are slow to import

    lines = ProgressLines("Refining")
    lines.say(f"the grid's best has {rms(grid_mse)}. Ctrl-C stops, and keeps the best design so far.")
    found = refine(
        problem,
        layout,
        rng,
        as_built=as_built,
        effort=effort,
        report=lambda done, mse, built: lines(done, f"{'as built' if built else 'error'} {rms(mse)}"),
    )
    if found.stopped:
        notice("Refining was stopped early. This is the best design that it had found.")
    record = Refined(
        minimized=AS_BUILT if as_built else AS_DESIGNED,
        effort=float(effort),
        curves=found.curves,
        stopped=found.stopped,
        grid_filters=layout.filters.tolist(),
        grid_linear_mse=grid_mse,
        grid_lower_bound=grid_claims.get("lower_bound"),
        grid_proven_optimal=grid_claims.get("proven_optimal", False),
    )
    return problem.made_of(found.parts, layout.compacted()[0]), found.layout, {"refined": record}
