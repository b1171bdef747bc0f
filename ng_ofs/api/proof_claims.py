"""What a result may claim of a proof that was made with the library's curves, and to first order."""

from dataclasses import replace
from typing import NamedTuple

from ng_ofs.analysis.assessment import SEARCH, stream
from ng_ofs.analysis.diagnostics import with_orders_that_matter
from ng_ofs.api.evaluation import describe
from ng_ofs.design.optimum import Optimum, find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.display import rms
from ng_ofs.errors import notice
from ng_ofs.physics.filter_set import FilterSet, MeasuredFilters
from ng_ofs.results import Design

_SAME_ERROR = 0.02  # MSEs that differ by less


class Claims(NamedTuple):
    lower_bound: float | None = None
    proven_optimal: bool = False
    filters_proven_optimal: bool | None = None  # where strips are ordered, which no proof covers

    def for_filters_only(self, filter_set: FilterSet) -> "Claims":
        """Return the claims that are left once the filters' strips have an order, which adds errors of its own."""
        if filter_set.allocation.strips is None:
            return self
        mse = filter_set.simulator.objective.linear_mse(filter_set.allocation)
        return Claims(self.lower_bound and min(self.lower_bound, mse or self.lower_bound), False, self.proven_optimal)


def closed_form_objective(filter_set: FilterSet) -> float | None:
    """Return the closed form, as it is reported, of the error that the study minimizes, without the strips' errors."""
    allocation = filter_set.allocation
    return with_orders_that_matter(filter_set.source.simulator, allocation).objective.linear_mse(allocation)


def claims(problem: Problem, optimum: Optimum, filter_set: FilterSet) -> Claims:
    """Return the bound and the proof, which hold only if the reported closed form is the one that the search saw."""
    if problem.constraints.settings.combine_scenes == "worst" and len(problem.simulator.library.positions) > 1:
        return Claims()  # the search took the worst place in the field, and the result has the field's mean
    searched_mse, reported_mse = (
        problem.simulator.objective.linear_mse(optimum.allocation),
        closed_form_objective(filter_set),
    )
    if reported_mse and searched_mse and abs(reported_mse / searched_mse - 1) < _SAME_ERROR:
        return Claims(reported_mse if optimum.proven else min(optimum.lower_bound, reported_mse), optimum.proven)
    notice(
        f"The search saw an error of {rms(searched_mse)} for its best filters, but they have {rms(reported_mse)} with "
        "the higher orders of shifts and, for a recipe, finer curves. So no proof is claimed."
    )
    return Claims(optimum.lower_bound if isinstance(problem.source, MeasuredFilters) else None)


def best_design(problem: Problem, samples: int, seed: int) -> Design:
    """Return what `select` would choose, as a row of a sweep."""
    optimum = find_optimum(problem.simulator.objective, problem.constraints, stream(seed, SEARCH))
    filter_set = problem.filter_set(optimum.allocation)
    design, proof = (
        describe(filter_set, samples, seed),
        claims(problem, optimum, filter_set).for_filters_only(filter_set),
    )
    return replace(design, **proof._asdict())
