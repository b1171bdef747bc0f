"""Judging a selection."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.analysis.detection_limit import detection_conditions, detection_limit_kg_per_h
from ng_ofs.analysis.diagnostics import (
    averaging_kernel,
    closed_form_shortfall,
    cut_by_bounds,
    surface_errors,
    with_orders_that_matter,
)
from ng_ofs.analysis.requirements import requirements
from ng_ofs.api.outlook import outlook
from ng_ofs.design.geometry.builds import errors_as_built
from ng_ofs.design.geometry.workshop import Parts, Workshop
from ng_ofs.design.optimum import Optimum, find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.display import rms
from ng_ofs.errors import notice, whole
from ng_ofs.physics.closed_form import NOISE
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import MAX_DRAWS, Estimate, Simulator
from ng_ofs.results import AsBuilt, Design, Evaluation, SceneError, linear_objective
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.recipes import BUILTIN_RECIPES, is_recipe
from ng_ofs.study.recipes.document import Document
from ng_ofs.study.selection import read_layout

SAMPLES = 100_000
_SIDE_SAMPLES = 20_000  # at most, for the baseline and for each source of the budget
_CUT_OFF = 0.8  # a simulated MSE below this share of the closed form is taken to be held in by the bounds
_SAME_CURVES = 0.02  # MSEs that differ by less
# Independent streams of one seed, so that no estimate sees the draws of the search.
SEARCH, _OWN, _BASELINE, _BUDGET, _SURFACES, _VARYING, _CONSTANT, _BUILDS, REFINING = range(9)


def evaluate(
    filters: Any,
    library: Any = None,
    atmosphere: Any = None,
    *,
    config: Any = None,
    preset: str | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Evaluation:
    """Simulate the error of a selection: indices or labels, the path of a selection.csv, or "baseline".

    A recipe (a path, a dict or its text) stands for all its filters. They share the pixels evenly unless it says how.

    `config` is the path of a study file or a dict of its sections; other arguments override it.
    `preset` is "paper" (the default), "real-scenes" or "flight".

    >>> evaluate([3, 17, 42, 99, 250]).pixels
    [128, 128, 128, 128, 128]
    """
    return evaluate_given(filters, ProblemLoader(library, atmosphere, config, preset, {}), samples, seed)


def evaluate_given(filters: Any, loader: ProblemLoader, samples: int, seed: int) -> Evaluation:
    check_samples(samples)
    if isinstance(filters, str) and re.search(r"^format *=.*\n", filters, re.M):
        filters = Document.parsed("recipe", filters, Path()).content
    if is_recipe(filters) and filters not in BUILTIN_RECIPES:  # such a name could be a filter's label
        loader.give("library", filters)
        # A recipe of picks stands alone, and the constraints of the study that made it name other filters.
        unset = {f"selection.{key}": None for key in ("include", "exclude", "costs", "default_cost", "max_cost")}
        problem = loader.problem(loader.study(unset))
        everything, pixels = np.arange(len(problem.simulator.library)), problem.rules.pixels
        layout = problem.simulator.layout(everything)
        if problem.workshop is not None and problem.workshop.recipe.pixels:
            layout = Layout(everything, np.array(problem.workshop.recipe.pixels)).resized(pixels)
    else:
        problem = loader.problem(loader.study())
        layout = read_layout(filters, problem.simulator)
    return evaluate_layout(problem, layout, samples, seed)


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng([whole("seed", seed, 0), purpose])


def check_samples(samples: int) -> None:
    whole("samples", samples, 2, MAX_DRAWS)


def own_estimates(simulator: Simulator, layout: Layout, samples: int, seed: int) -> tuple[Estimate, Estimate]:
    """The error from noise alone and from all sources."""
    return _noise_and_total(simulator, layout, samples, stream(seed, _OWN))


def baseline_estimates(simulator: Simulator, samples: int, seed: int) -> tuple[Estimate, Estimate]:
    return _noise_and_total(simulator, simulator.baseline, min(samples, _SIDE_SAMPLES), stream(seed, _BASELINE))


def _noise_and_total(
    simulator: Simulator, layout: Layout, samples: int, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    noise = simulator.simulate(layout, samples, rng, [NOISE])
    return noise, simulator.simulate(layout, samples, rng) if len(simulator.sources) > 1 else noise


def _describe(problem: Problem, layout: Layout, noise: Estimate, total: Estimate, seed: int) -> dict[str, Any]:
    """The keys that an Evaluation and a Design share."""
    simulator = problem.simulator
    keys = {
        "filters": simulator.library.numbers(layout.filters),
        "labels": [simulator.library.labels[index] for index in layout.filters],
        "pixels": layout.pixels.tolist(),
        "mse": noise.mse,
        "linear_mse": simulator.linear_mse(layout, [NOISE]),
        "cost": problem.rules.cost(layout.filters),
        **outlook(simulator, layout),
        "cut_by_bounds": cut_by_bounds(simulator, layout, total) or None,
    }
    if simulator.study.robust:
        keys |= {"total_mse": total.mse, "linear_total_mse": simulator.linear_mse(layout)}
    if simulator.study.robust or simulator.study.scenes[0].wind_m_per_s:
        keys |= _varying(simulator, layout, total, seed)
    shortfall = closed_form_shortfall(simulator, layout, total)
    keys["simulated_over_closed_form"] = shortfall or keys.get("simulated_over_closed_form")
    if problem.workshop is not None and problem.parts is not None:
        designed_mse = total.mse if shortfall else simulator.with_higher_orders().linear_mse(layout)
        keys |= _geometry(problem.workshop, problem.parts, layout, designed_mse, keys, seed)
    return keys


def _geometry(
    workshop: Workshop, parts: Parts, layout: Layout, designed_mse: float | None, designed: dict[str, Any], seed: int
) -> dict[str, Any]:
    geometries = [stack.geometry() for stack in workshop.stacks(parts.only(layout.filters))]
    keys: dict[str, Any] = {"geometries": geometries, "f_number": workshop.cone.f_number}
    if designed_mse is None:
        return keys
    factors = errors_as_built(workshop, parts, layout, stream(seed, _BUILDS))
    if factors is None:
        notice(f"{workshop.recipe.name} states no tolerance_nm, so the error as built is that of a perfect build.")
    quantiles = np.quantile([[1, 1]] if factors is None else factors, [0.5, 0.9], axis=0, method="higher")
    (median, varying), (p90, _) = quantiles.tolist()
    varying_mse, leak = designed.get("linear_varying_mse"), designed.get("detection_limit_kg_per_h")
    built = AsBuilt(
        builds=0 if factors is None else len(factors),
        median_mse=designed_mse * median,
        p90_mse=designed_mse * p90,
        median_varying_mse=varying_mse and varying_mse * varying,
        median_detection_limit_kg_per_h=leak and leak * varying**0.5,
    )
    return keys | {"as_built": built}


def _varying(simulator: Simulator, layout: Layout, total: Estimate, seed: int) -> dict[str, Any]:
    sources, varying = simulator.varying_sources, total
    if sources != simulator.sources:
        varying = simulator.simulate(layout, total.errors.shape[1], stream(seed, _VARYING), sources)
    # The fit's bounds must not shrink the limit.
    budgets = [model.budget(*layout.merged()) or {} for model in simulator.linear]
    linear = np.array([sum(budget.get(name, 0) for name in sources) for budget in budgets])
    scene_mse = np.where(varying.scene_mse < _CUT_OFF * linear, linear, varying.scene_mse)
    leak = detection_limit_kg_per_h(simulator, layout, scene_mse)
    return {
        "simulated_over_closed_form": None
        if varying is total
        else closed_form_shortfall(simulator, layout, varying, sources),
        "detection_conditions": None if leak is None else detection_conditions(simulator.study),
        "varying_mse": varying.mse,
        "linear_varying_mse": simulator.linear_mse(layout, sources),
        "detection_limit_kg_per_h": leak,
        "minimize": "varying" if simulator.study.selection.minimize == "varying" else None,
    }


def evaluate_design(problem: Problem, layout: Layout, samples: int, seed: int) -> Design:
    problem, layout = problem.finished(layout)
    problem = replace(problem, simulator=with_orders_that_matter(problem.simulator, layout))
    keys = _describe(problem, layout, *own_estimates(problem.simulator, layout, samples, seed), seed)
    problem.simulator.notice_saturation(layout)
    return Design(num_filters=len(layout.filters), **keys)


def best_design(problem: Problem, samples: int, seed: int) -> Design:
    """What `select` would choose, as a row of a sweep."""
    optimum = find_optimum(problem.simulator.objective, problem.rules, stream(seed, SEARCH))
    design = evaluate_design(problem, optimum.layout, samples, seed)
    return replace(design, **claims(problem, optimum, linear_objective(design)))


def claims(problem: Problem, optimum: Optimum, reported_mse: float | None) -> dict[str, Any]:
    """The keys of the proof. It holds only if the reported closed form agrees with the one that the search saw."""
    searched_mse = problem.simulator.objective.linear_mse(optimum.layout)
    if reported_mse and searched_mse and abs(reported_mse / searched_mse - 1) < _SAME_CURVES:
        bound = reported_mse if optimum.proven else min(optimum.lower_bound, reported_mse)
        return {"lower_bound": bound, "proven_optimal": optimum.proven}
    notice(
        f"The search saw an error of {rms(searched_mse)} for its best filters, but they have {rms(reported_mse)} with "
        "the higher orders of shifts and, for a recipe, finer curves. So no proof is claimed."
    )
    return {"lower_bound": optimum.lower_bound if problem.parts is None else None, "proven_optimal": False}


def evaluate_layout(problem: Problem, layout: Layout, samples: int, seed: int) -> Evaluation:
    check_samples(samples)
    problem, layout = problem.finished(layout)
    problem = replace(problem, simulator=with_orders_that_matter(problem.simulator, layout))
    simulator, side_samples = problem.simulator, min(samples, _SIDE_SAMPLES)
    noise, total = own_estimates(simulator, layout, samples, seed)
    baseline_noise, baseline_total = baseline_estimates(problem.for_baseline, samples, seed)
    keys = _describe(problem, layout, noise, total, seed)
    simulator.notice_saturation(layout)
    if keys["linear_mse"] is None:
        notice(
            f"These filters cannot determine the {simulator.num_parameters} fitted parameters, so the error is the "
            "worst that the fit's bounds allow."
        )
    ppb = np.array([model.target_ppb for model in simulator.models])
    if simulator.study.robust:
        keys |= _budget(simulator, layout, noise, total, seed) | {
            "total_error_ppb": float(total.weights @ (total.scene_mse * ppb**2)) ** 0.5,
            "surfaces": surface_errors(simulator, layout, total.weights, side_samples, stream(seed, _SURFACES)),
            "total_mse_stderr": total.stderr,
            "baseline_total_mse": baseline_total.mse,
            "linear_error_budget": simulator.linear_budget(layout),
            "scenes": _scenes(simulator, layout, noise, total),
        }
    loss = {index: simulator.linear_mse(layout.without(index)) for index in set(layout.filters.tolist())}
    return Evaluation(
        mse_stderr=noise.stderr,
        samples=int(samples),
        bias=noise.bias,
        precision=noise.mse**0.5,
        precision_ppb=float(noise.weights @ (noise.scene_mse * ppb**2)) ** 0.5,
        baseline_mse=baseline_noise.mse,
        filter_loss=[loss[index] for index in layout.filters.tolist()],
        target_gas=simulator.target_gas,
        target_ppb=float(noise.weights @ ppb),
        library=simulator.library.name,
        atmosphere=simulator.atmosphere.name,
        seed=int(seed),
        averaging_kernel=averaging_kernel(simulator, layout, total.weights),
        requirements=requirements(simulator, layout),
        **keys,
    )


def _budget(simulator: Simulator, layout: Layout, noise: Estimate, total: Estimate, seed: int) -> dict[str, Any]:
    """Each source simulated alone, and all but noise together, in the scenes that make up the total."""
    rng, samples = stream(seed, _BUDGET), min(noise.errors.shape[1], _SIDE_SAMPLES)
    alone = {
        name: noise if name == NOISE else simulator.simulate(layout, samples, rng, [name]) for name in simulator.sources
    }
    keys: dict[str, Any] = {"error_budget": {name: float(total.weights @ e.scene_mse) for name, e in alone.items()}}
    if systematic := [name for name in simulator.sources if name != NOISE]:
        keys["systematic_mse"] = float(total.weights @ simulator.simulate(layout, samples, rng, systematic).scene_mse)
    keys["constant_mse"] = 0.0
    if constant := [name for name in simulator.sources if name not in simulator.varying_sources]:
        estimate = simulator.simulate(layout, samples, stream(seed, _CONSTANT), constant)
        keys["constant_mse"] = float(total.weights @ estimate.scene_mse)
    return keys


def _scenes(simulator: Simulator, layout: Layout, noise: Estimate, total: Estimate) -> list[SceneError]:
    return [
        SceneError(
            albedo=scene.albedo,
            solar_zenith_deg=scene.solar_zenith_deg,
            target_ppb=model.target_ppb,
            weight=float(simulator.mean_weights[index]),
            mse=float(noise.scene_mse[index]),
            total_mse=float(total.scene_mse[index]),
            saturated=bool((simulator.well_fill(layout, model) > 1).any()),
        )
        for index, (scene, model) in enumerate(zip(simulator.study.scenes, simulator.models, strict=True))
    ]
