"""Judging a selection."""

from dataclasses import replace
from typing import Any

import numpy as np

from ng_ofs.api.diagnostics import averaging_kernel, cut_by_bounds, surface_errors
from ng_ofs.api.mission import detection_limit_kg_per_h, requirements
from ng_ofs.api.outlook import outlook
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.errors import notice, whole
from ng_ofs.physics.closed_form import NOISE
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import MAX_DRAWS, Estimate, Simulator
from ng_ofs.results import Design, Evaluation, SceneError
from ng_ofs.study.problem import load_problem
from ng_ofs.study.selection import read_layout

SAMPLES = 100_000
_SIDE_SAMPLES = 20_000  # at most, for the baseline and for each source of the budget
_CUT_OFF = 0.8  # a simulated MSE below this share of the closed form is taken to be held in by the bounds
# Independent streams of one seed, so that no estimate sees the draws of the search.
SEARCH, _OWN, _BASELINE, _BUDGET, _SURFACES, _VARYING, _CONSTANT = range(7)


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

    `config` is the path of a study file or a dict of its sections; other arguments override it.
    `preset` is "paper" (the default), "real-scenes" or "flight".

    >>> evaluate([3, 17, 42, 99, 250]).pixels
    [128, 128, 128, 128, 128]
    """
    problem = load_problem(library, atmosphere, config, preset=preset)
    return evaluate_layout(problem, read_layout(filters, problem.simulator), samples, seed)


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
        "filters": layout.filters.tolist(),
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
    return keys


def _varying(simulator: Simulator, layout: Layout, total: Estimate, seed: int) -> dict[str, Any]:
    sources, varying = simulator.varying_sources, total
    if sources != simulator.sources:
        varying = simulator.simulate(layout, total.errors.shape[1], stream(seed, _VARYING), sources)
    # The fit's bounds must not shrink the limit.
    budgets = [model.budget(*layout.merged()) or {} for model in simulator.linear]
    linear = np.array([sum(budget.get(name, 0) for name in sources) for budget in budgets])
    scene_mse = np.where(varying.scene_mse < _CUT_OFF * linear, linear, varying.scene_mse)
    return {
        "varying_mse": varying.mse,
        "linear_varying_mse": simulator.linear_mse(layout, sources),
        "detection_limit_kg_per_h": detection_limit_kg_per_h(simulator, layout, scene_mse),
        "minimize": "varying" if simulator.study.selection.minimize == "varying" else None,
    }


def evaluate_design(problem: Problem, layout: Layout, samples: int, seed: int) -> Design:
    keys = _describe(problem, layout, *own_estimates(problem.simulator, layout, samples, seed), seed)
    problem.simulator.notice_saturation(layout)
    return Design(num_filters=len(layout.filters), **keys)


def best_design(problem: Problem, samples: int, seed: int) -> Design:
    """What `select` would choose, as a row of a sweep."""
    optimum = find_optimum(problem.simulator.objective, problem.rules, stream(seed, SEARCH))
    design = evaluate_design(problem, optimum.layout, samples, seed)
    return replace(design, lower_bound=optimum.lower_bound, proven_optimal=optimum.proven)


def evaluate_layout(problem: Problem, layout: Layout, samples: int, seed: int) -> Evaluation:
    check_samples(samples)
    simulator, side_samples = problem.simulator, min(samples, _SIDE_SAMPLES)
    noise, total = own_estimates(simulator, layout, samples, seed)
    baseline_noise, baseline_total = baseline_estimates(simulator, samples, seed)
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
    loss = {index: simulator.linear_mse(layout.without(index)) for index in set(keys["filters"])}
    return Evaluation(
        mse_stderr=noise.stderr,
        samples=int(samples),
        bias=noise.bias,
        precision=noise.mse**0.5,
        precision_ppb=float(noise.weights @ (noise.scene_mse * ppb**2)) ** 0.5,
        baseline_mse=baseline_noise.mse,
        filter_loss=[loss[index] for index in keys["filters"]],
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
