"""Refining a selection from a recipe's grid, as `select` offers it."""

import numpy as np

from ng_ofs.api.proof_claims import Claims
from ng_ofs.design.problem import Constraints, Problem
from ng_ofs.display import rms
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.progress import ProgressLines
from ng_ofs.recipes.builds import build
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.recipes.recipe import Recipe
from ng_ofs.results import Refined

AS_DESIGNED, AS_BUILT = "as-designed", "as-built"


def refinable(problem: Problem, as_built: bool) -> RecipeFilters:
    """Return the problem's source, which must be a recipe that has something to refine."""
    if not isinstance(problem.source, RecipeFilters):
        raise InputError(
            f"Refining moves thicknesses, so it needs a recipe, and {problem.simulator.library.name} is a library of "
            "curves. Try --library etalons, or write your own from ng-ofs recipe."
        )
    recipe = problem.source.recipe
    if not recipe.shared and not any(free.bounds for family in recipe.families for free in family.free):
        raise InputError(
            f"{recipe.name} has nothing to refine. Give a value a range, as in {{ from = 400, to = 500, step = 10 }}."
        )
    if as_built and not has_tolerances(recipe):
        raise InputError(f"{recipe.name} states no tolerance_nm or index_tolerance, so it cannot be refined as built.")
    return problem.source


def has_tolerances(recipe: Recipe) -> bool:
    return build(recipe, recipe.filters, np.random.default_rng(0)) != recipe.stacks(recipe.filters)


def refined(
    source: RecipeFilters,
    constraints: Constraints,
    allocation: FilterAllocation,
    grid_mse: float | None,
    grid_claims: Claims,
    rng: np.random.Generator,
    as_built: bool,
    effort: float,
) -> tuple[FilterSet, Refined]:
    """Return the refined filters, and the record of how they left the grid."""
    from ng_ofs.design.refine.refining import refine  # SciPy's optimizers are slow to import

    lines = ProgressLines("Refining")
    lines.say(f"the grid's best has {rms(grid_mse)}. Ctrl-C stops, and keeps the best design so far.")
    found = refine(
        source,
        constraints,
        allocation,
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
        grid_filters=allocation.filters.tolist(),
        grid_linear_mse=grid_mse,
        grid_lower_bound=grid_claims.lower_bound,
        grid_proven_optimal=grid_claims.proven_optimal,
    )
    return found.filter_set, record
