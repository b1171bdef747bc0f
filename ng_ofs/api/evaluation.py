"""Judging a selection."""

import functools
from dataclasses import fields
from typing import Any

import numpy as np

from ng_ofs.analysis.as_built import as_built
from ng_ofs.analysis.assessment import BUILDS, Assessment, stream
from ng_ofs.analysis.build_requirements import build_requirements
from ng_ofs.analysis.detection_limit import detection_conditions
from ng_ofs.analysis.diagnostics import averaging_kernel, cut_by_bounds
from ng_ofs.analysis.requirements import requirements
from ng_ofs.api.arguments import SAMPLES, AtmosphereArgument, Config, Filters, Folder, LibraryArgument, check_samples
from ng_ofs.api.other_presets import errors_under_other_presets, leak_under_mission
from ng_ofs.api.saving import Delivery, check_design_folder
from ng_ofs.api.spectrometer import Spectrometer
from ng_ofs.design.problem import Problem
from ng_ofs.errors import notice
from ng_ofs.physics.closed_form import NOISE
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.recipes.parts import picks_by_part
from ng_ofs.results import Design, Evaluation
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.saved_design import StandaloneDesign
from ng_ofs.study.selection import read_filter_set


def evaluate(
    filters: Filters,
    library: LibraryArgument = None,
    atmosphere: AtmosphereArgument = None,
    *,
    config: Config = None,
    preset: str | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
    out: Folder | None = None,
    overwrite: bool = False,
) -> Evaluation:
    """Simulate the error with which a given set of filters measures the target gas.

    Parameters
    ----------
    filters : sequence of int or str, path or dict
        Indices or labels in `library`, a selection file, or "baseline" for the paper's 160 sharpest filters. A recipe
        (a path, a dict or its text) stands for all its filters. They share the pixels evenly unless it says how.
    library : str, path, DataFrame, (wavelength_nm, curves) or dict, optional
        The filters' curves, or a recipe. The default is that of `config` or of the preset.
    atmosphere : str, path or DataFrame, optional
        The gases' optical depths: a table, "builtin" or "line-by-line". The default is that of `config` or the preset.
    config : path or dict, optional
        A study file, or its sections. The other arguments override it.
    preset : str, optional
        "paper", "real-scenes", "flight" or "mission". The default is that of `config`, or else "paper".
    samples : int, default 100000
        The number of simulated measurements behind each error.
    seed : int, default 0
        The seed of all random numbers.
    out : path, optional
        A folder for the result, its report, the curves, and the design that `Spectrometer.load` reads.
    overwrite : bool, default False
        Whether to replace a result that is already in `out`.

    Returns
    -------
    Evaluation

    Raises
    ------
    InputError
        If a file, a setting or a filter cannot be used, or `out` cannot be written.

    Examples
    --------
    >>> evaluate([3, 17, 42, 99, 250]).pixels
    [128, 128, 128, 128, 128]
    """
    loader = ProblemLoader(library, atmosphere, config, preset, {})
    return run_evaluation(filters, loader, samples, seed, Delivery(out, overwrite))


def run_evaluation(filters: Filters, loader: ProblemLoader, samples: int, seed: int, delivery: Delivery) -> Evaluation:
    check_samples(samples)
    problem, filter_set = read_filter_set(filters, loader)
    check_design_folder(delivery, problem)
    result = evaluate_filter_set(problem, filter_set, samples, seed)
    delivery.design(problem, filter_set, result)
    return result


def describe(filter_set: FilterSet, samples: int, seed: int) -> Design:
    """Return the figures that a table of several selections shows."""
    return _describe(filter_set, Assessment.of(filter_set.simulator, filter_set.allocation, samples, seed))


def _describe(filter_set: FilterSet, errors: Assessment) -> Design:
    simulator, allocation, source = errors.simulator, errors.allocation, filter_set.source
    study, linear_total = simulator.study, simulator.linear_mse(allocation)
    others = errors_under_other_presets(simulator, allocation)
    is_cut = cut_by_bounds(simulator, allocation, errors.total)
    has_varying = study.robust or bool(study.scenes[0].wind_m_per_s)
    linear_varying = simulator.linear_mse(allocation, simulator.varying_sources) if has_varying else None
    leak, shortfall = errors.detection_limit_kg_per_h() if has_varying else None, errors.shortfall()
    geometries = f_number = built = None
    if isinstance(source, RecipeFilters):
        geometries = [stack.geometry() for stack in source.stacks(source.geometry.only(allocation.filters))]
        f_number = source.cone.f_number
        mse = errors.total.mse if errors.total_shortfall else simulator.with_higher_orders().linear_mse(allocation)
        if mse is not None:
            built = as_built(source, allocation, stream(errors.seed, BUILDS), mse, linear_varying, leak)
    simulator.notice_saturation(allocation)
    mission_leak, mission_conditions = (None, None) if leak is None else leak_under_mission(filter_set)
    return Design(
        num_filters=len(allocation.filters),
        filters=simulator.library.numbers(allocation.filters),
        labels=[simulator.library.labels[index] for index in allocation.filters],
        pixels=allocation.pixels.tolist(),
        mse=errors.noise.mse,
        linear_mse=simulator.linear_mse(allocation, [NOISE]),
        total_mse=errors.total.mse if study.robust else None,
        linear_total_mse=linear_total if study.robust else None,
        cost=filter_set.cost,
        real_scenes_mse=others.real_scenes_mse,
        cut_by_bounds=is_cut or None,
        varying_mse=errors.varying.mse if has_varying else None,
        linear_varying_mse=linear_varying,
        detection_limit_kg_per_h=leak,
        flight_mse=others.flight_mse,
        flight_same_retrieval_mse=others.flight_same_retrieval_mse,
        minimize="varying" if has_varying and study.selection.minimize == "varying" else None,
        f_number=f_number,
        as_built=built,
        geometries=geometries,
        detection_conditions=None if leak is None else detection_conditions(study),
        simulated_over_closed_form=shortfall,
        strips=None if allocation.strips is None else allocation.strips.tolist(),
        mission_detection_limit_kg_per_h=mission_leak,
        mission_detection_conditions=mission_conditions,
    )


def evaluate_filter_set(problem: Problem, filter_set: FilterSet, samples: int, seed: int) -> Evaluation:
    errors = Assessment.of(filter_set.simulator, filter_set.allocation, samples, seed)
    baseline = Assessment.of_baseline(problem.simulator, samples, seed)
    simulator, allocation, robust = errors.simulator, errors.allocation, errors.simulator.study.robust
    design = _describe(filter_set, errors)
    if design.linear_mse is None:
        notice(
            f"These filters cannot determine the {simulator.instrument.num_parameters} fitted parameters, so the "
            "error is the worst that the fit's bounds allow."
        )
    budget, systematic_mse = errors.budget() if robust else (None, None)
    loss = {index: simulator.linear_mse(allocation.without(index)) for index in set(allocation.filters.tolist())}
    result = Evaluation(
        **shared_fields(design, Evaluation),
        mse_stderr=errors.noise.stderr,
        samples=int(samples),
        bias=errors.noise.bias,
        precision=errors.noise.mse**0.5,
        precision_ppb=errors.in_ppb(errors.noise),
        baseline_mse=baseline.noise.mse,
        filter_loss=[loss[index] for index in allocation.filters.tolist()],
        target_gas=simulator.target_gas,
        target_ppb=float(errors.noise.weights @ np.array([model.target_ppb for model in simulator.models])),
        library=simulator.library.name,
        atmosphere=simulator.atmosphere.name,
        seed=int(seed),
        total_mse_stderr=errors.total.stderr if robust else None,
        baseline_total_mse=baseline.total.mse if robust else None,
        error_budget=budget,
        linear_error_budget=simulator.linear_budget(allocation) if robust else None,
        scenes=errors.scenes() if robust else None,
        total_error_ppb=errors.in_ppb(errors.total) if robust else None,
        systematic_mse=systematic_mse,
        surfaces=errors.surfaces() if robust else None,
        averaging_kernel=averaging_kernel(simulator, allocation, errors.total.weights),
        constant_mse=errors.constant_mse() if robust else None,
        requirements=(rows := requirements(simulator, allocation)) and rows + build_requirements(filter_set),
        parts=picks_by_part(filter_set),
    )
    return result._with_spectrometer(spectrometer_maker(filter_set))


def spectrometer_maker(filter_set: FilterSet) -> "functools.partial[Spectrometer]":
    """Return what makes the filters' Spectrometer on demand. It keeps their data, but nothing that was computed."""
    return functools.partial(Spectrometer, StandaloneDesign.of(filter_set))


def shared_fields(result: Any, kind: type) -> dict[str, Any]:
    """Return the fields of a result that the result type `kind` has too."""
    return {field.name: getattr(result, field.name) for field in fields(kind) if hasattr(result, field.name)}
