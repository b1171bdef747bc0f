"""Trying random variants of each pick, near and far, and swapping in those that help."""

from dataclasses import replace

import numpy as np

from ng_ofs.design.pixel_moves import move_pixels
from ng_ofs.design.refine.objective import Candidate, DesignObjective, log_errors
from ng_ofs.design.swap_kernel import added_errors, allocation_error
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.recipes.filters import Geometry
from ng_ofs.recipes.recipe import Filter
from ng_ofs.recipes.values import FreeParameter

_BETTER = 1e-7  # in the logarithm of the error
_SWEEPS = 3
_STEP_DECADES = (-1.5, 0.7)  # about the grid's step


def varied(
    design: Candidate, objective: DesignObjective, fixed: set[int], count: int, far: float, rng: np.random.Generator
) -> Candidate:
    """After trying `count` variants for each pick, the share `far` of them from anywhere in the recipe.

    With costs, a pick keeps its family and its discrete values, and so its price.
    """
    recipe, constraints, picks = objective.source.recipe, objective.constraints, design.geometry.filters
    priced, slots = constraints.costs is not None, [at for at in range(len(picks)) if at not in fixed]
    places = {one: at for at, one in enumerate(picks)}  # and for the variants, the pick that they are meant to replace
    excluded = {recipe.filters[index] for index in constraints.exclude}
    for at in slots:
        for _ in range(count):
            parent, leap = picks[at], not priced and rng.random() < far
            if leap:
                source = picks if rng.random() < 0.7 else recipe.filters
                parent = source[rng.integers(len(source))]
            one = _variant(parent, recipe.families[parent.family].free, leap, not priced, rng)
            if one not in excluded:
                places.setdefault(one, at)
    pool, place = Geometry(tuple(places), design.geometry.shared), np.array(list(places.values()))
    models = objective.scorings([pool], [place.tolist()])

    chosen, pixels = np.arange(len(picks)), design.allocation.pixels.copy()
    lowest = objective.pooled([log_errors(allocation_error(*model, chosen, pixels)) for model in models])
    for _ in range(_SWEEPS):
        before = lowest
        for at in rng.permutation(slots):
            open_to = place == at if priced or objective.builds or objective.strips else np.ones(len(place), dtype=bool)
            open_to[chosen] = False
            options, others = np.flatnonzero(open_to), np.where(np.arange(len(picks)) == at, 0, pixels)
            if options.size:
                errors = [log_errors(added_errors(*model, chosen, others, options, pixels[at])) for model in models]
                logs = objective.pooled(errors)
                if logs.min() < lowest - _BETTER:
                    chosen[at], lowest = options[logs.argmin()], logs.min()
        if lowest == before:
            break
    if constraints.settings.uneven_pixels and len(picks) == constraints.picks and not objective.builds:
        move_pixels(models[0], chosen, pixels, constraints.pixel_range)
    return replace(design, geometry=pool.only(chosen), allocation=FilterAllocation(design.allocation.filters, pixels))


def kicked(design: Candidate, objective: DesignObjective, fixed: set[int], rng: np.random.Generator) -> Candidate:
    """With some picks drawn anew from their ranges, and at times with other shared values."""
    recipe, filters = objective.source.recipe, list(design.geometry.filters)
    slots = rng.permutation([at for at in range(len(filters)) if at not in fixed])
    for at in slots[: 1 + rng.integers(max(len(slots) // 2, 1))]:
        one = _variant(filters[at], recipe.families[filters[at].family].free, True, False, rng)
        filters[at] = filters[at] if one in filters else one
    shared = design.geometry.shared
    if shared and rng.random() < 0.5:
        shared = _variant(Filter(0, shared), recipe.shared, True, False, rng).values
    return replace(design, geometry=Geometry(tuple(filters), shared))


def _variant(
    one: Filter, frees: tuple[FreeParameter, ...], leap: bool, discrete: bool, rng: np.random.Generator
) -> Filter:
    """One value changes for sure, and in a `leap` it is drawn anew from its whole range. Each other one may move."""
    values, sure = list(one.values), rng.integers(max(len(frees), 1))
    reach = 10 ** rng.uniform(*_STEP_DECADES)
    for number, (free, chance, normal) in enumerate(
        zip(frees, rng.random(len(frees)), rng.normal(size=len(frees)), strict=True)
    ):
        if free.bounds is None:
            if discrete and number == sure and (leap or chance < 0.2):
                values[number] = free.grid[rng.integers(len(free.grid))]
        elif leap and number == sure:
            values[number] = float(rng.uniform(*free.bounds))
        elif number == sure or chance < 0.5:
            values[number] = float(
                min(max(values[number] + reach * (free.step or 0) * normal, free.bounds[0]), free.bounds[1])
            )
    return Filter(one.family, tuple(values))
