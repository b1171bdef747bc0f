"""The report.html of a selection."""

from collections.abc import Sequence

import numpy as np

from ng_ofs.analysis.assessment import Assessment
from ng_ofs.analysis.scene_map import scene_map
from ng_ofs.design.problem import Problem
from ng_ofs.physics.filter_set import FilterSet, FilterSource
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.report import selection_figures as figures
from ng_ofs.report.page import Block, Picture, render
from ng_ofs.report.stack_figure import stacks_figure
from ng_ofs.report.text_tables import (
    TextTable,
    caveats,
    closed_form_caveat,
    evaluation_tables,
    leak_conditions,
    rms,
    smallest_leak,
)
from ng_ofs.results import Evaluation, SelectionResult, total, versions

_HISTOGRAM_SAMPLES = 10_000
_ALBEDOS = np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8])
_ZENITHS_DEG = np.array([0, 20, 40, 50, 60, 70, 80])


def selection_report(
    problem: Problem, filter_set: FilterSet, result: Evaluation, history: Sequence[tuple[int, float]]
) -> str:
    """Return the page of a selection or an evaluation. `history` holds the errors that a search saw."""
    simulator, allocation, gas = filter_set.simulator, filter_set.allocation, result.target_gas
    own = Assessment(simulator, allocation, _HISTOGRAM_SAMPLES, result.seed).total
    baseline = Assessment.of_baseline(problem.simulator, _HISTOGRAM_SAMPLES, result.seed).total
    picks, errors, *more = evaluation_tables(result)
    baseline_mse = result.baseline_total_mse or result.baseline_mse
    blocks: list[Block] = [
        errors,
        Picture(
            f"The chosen curves over the {gas} lines",
            figures.panels_figure(simulator, allocation),
            f"The shaded area is the share of the light that {gas} absorbs. A weight of 10 means that 1% more signal "
            f"behind that filter reads as 10% more {gas}. Filters with a red curve weigh negatively.",
        ),
        picks,
        *_stacks(filter_set.source),
        *_budget_chart(result),
        *more,
        Picture(
            "Errors against the baseline",
            figures.histogram_figure(own, baseline, gas),
            f"The baseline is the {len(problem.simulator.baseline.filters)} filters with the sharpest features.",
        ),
    ]
    # A proof ends the search before there is anything to draw.
    if isinstance(result, SelectionResult) and not result.proven_optimal and not result.refined:
        step = "evaluation (noisy)" if result.log10_selections is None else "local optimum (closed form)"
        reference = problem.simulator.objective.linear_mse(problem.simulator.baseline) if result.minimize else None
        convergence = figures.convergence_figure(list(history), step, reference or baseline_mse, result.lower_bound)
        blocks.append(Picture("Convergence", convergence))
    if result.averaging_kernel:
        note = f"At 1, {gas} that is added in a layer shows in full in the retrieved column."
        blocks.append(Picture("Column averaging kernel", figures.kernel_figure(result.averaging_kernel), note))
    mse, saturated = scene_map(simulator, allocation, _ALBEDOS, _ZENITHS_DEG)
    if np.isfinite(mse).all():
        note = "In closed form, with all sources of error. Where it says sat., a pixel exceeds the full well. "
        note += closed_form_caveat(result)
        blocks.append(
            Picture("Error over albedo and sun", figures.map_figure(_ALBEDOS, _ZENITHS_DEG, mse, saturated), note)
        )
    blocks.append(settings_table(simulator.study.model_dump(), problem.inputs, versions()))
    lead = f"{gas} to {rms(total(result))}"
    if result.systematic_mse is not None:
        lead += f" in total ({rms(result.mse)} random, {rms(result.systematic_mse)} systematic)"
    lead += f", where the baseline reaches {rms(baseline_mse)}."
    if (built := result.as_built) and built.builds:
        lead += f" As built it has {rms(built.median_mse)}, and one build in ten more than {rms(built.p90_mse)}."
        lead += f" {closed_form_caveat(result)}".rstrip()
    if result.detection_limit_kg_per_h is not None:
        lead += f" It sees a leak of {smallest_leak(result)} ({leak_conditions(result)})."
    lead += f"\n{caveats(result)}"
    return render("Filter selection", lead.strip(), blocks)


def _stacks(source: FilterSource) -> list[Block]:
    if not isinstance(source, RecipeFilters):
        return []
    stacks = source.stacks(source.geometry)
    figure = stacks_figure(stacks, source.simulator.library.numbers(np.arange(len(stacks))))
    note = "Thicknesses in nm, with the light coming from the left. Thick layers are drawn shortened."
    return [Picture("The stacks", figure, note)]


def _budget_chart(result: Evaluation) -> list[Block]:
    if not result.error_budget or len(result.error_budget) < 2:
        return []
    note = "Each source simulated alone. Their squares add up to about that of the total."
    return [Picture("Where the error comes from", figures.budget_figure(result.error_budget, total(result)), note)]


def settings_table(study: dict, inputs: dict, packages: dict[str, str]) -> TextTable:
    def listed(values: dict) -> str:
        return ", ".join(f"{key} = {value}" for key, value in values.items() if value not in (None, (), []))

    rows = [[name, f"{source['name']}, SHA-256 on the grid {source['sha256']}"] for name, source in inputs.items()]
    for name, section in study.items():
        if name == "preset":
            rows.append([name, section])
        elif name != "data":
            rows += [[name, listed(values)] for values in (section if name == "scenes" else [section])]
    return TextTable("Settings", ["", ""], [*rows, ["versions", listed(packages)]], left=(0, 1))
