"""The report.html of a selection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ng_ofs.analysis.assessment import Assessment
from ng_ofs.analysis.scene_map import scene_map
from ng_ofs.design.problem import Problem
from ng_ofs.display import conditions_text
from ng_ofs.physics.filter_set import FilterSet, FilterSource
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.report import selection_figures as figures
from ng_ofs.report.page import Block, Heading, Picture, render
from ng_ofs.report.pass_report import pass_picture
from ng_ofs.report.pass_tables import pass_summary
from ng_ofs.report.plate_figure import plate_figure
from ng_ofs.report.stack_figure import stacks_figure
from ng_ofs.report.summary import about_the_picks, summary
from ng_ofs.report.text_tables import TextTable, alternatives_tables, closed_form_caveat, detail_tables, picks_table
from ng_ofs.results import Evaluation, Flight, SelectionResult, total, versions

_HISTOGRAM_SAMPLES = 10_000
_ALBEDOS = np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8])
_ZENITHS_DEG = np.array([0, 20, 40, 50, 60, 70, 80])


def selection_report(
    problem: Problem,
    filter_set: FilterSet,
    result: Evaluation,
    history: Sequence[tuple[int, float]],
    example_pass: Flight | str | None,
    links: dict[str, str],
) -> str:
    """Return the page of a selection or an evaluation.

    `history` holds the errors that a search saw. `example_pass` is a pass over a leak, or the reason why there is none.
    """
    simulator, allocation, gas = filter_set.simulator, filter_set.allocation, result.target_gas
    own = Assessment(simulator, allocation, _HISTOGRAM_SAMPLES, result.seed).total
    baseline = Assessment.of_baseline(problem.simulator, _HISTOGRAM_SAMPLES, result.seed).total
    picks, (errors, *more) = picks_table(result), detail_tables(result)
    baseline_mse = result.baseline_total_mse or result.baseline_mse
    blocks: list[Block] = [
        *_plate(filter_set),
        *_plume(example_pass),
        replace(picks, note="\n".join([picks.note, *about_the_picks(result)]).strip()),
        *alternatives_tables(result),
        Picture(
            f"The chosen curves over the {gas} lines",
            figures.panels_figure(simulator, allocation),
            f"The shaded area is the share of the light that {gas} absorbs. A weight of 10 means that 1% more signal "
            f"behind that filter reads as 10% more {gas}. Filters with a red curve weigh negatively.",
        ),
        *_stacks(filter_set.source),
        errors,
        *_budget_chart(result),
        *more,
        Picture(
            "Distribution of the errors",
            figures.histogram_figure(own, baseline, gas),
            f"For comparison, the baseline is the {len(problem.simulator.baseline.filters)} "
            "filters of the library with the sharpest features.",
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
        note = 'From the linearized model, with all sources of error. "sat." marks where the detector saturates. '
        note += closed_form_caveat(result)
        blocks.append(
            Picture("Error over albedo and sun", figures.map_figure(_ALBEDOS, _ZENITHS_DEG, mse, saturated), note)
        )
    blocks.append(settings_table(simulator.study.model_dump(), problem.inputs, versions()))
    headline, *lead = summary(result)
    return render("Filter selection", "\n".join(lead), blocks, headline, links)


def _plate(filter_set: FilterSet) -> list[Block]:
    figure = plate_figure(filter_set) if filter_set.allocation.strips is not None else None
    return [] if figure is None else [Picture("The plate", figure)]


def _plume(example_pass: Flight | str | None) -> list[Block]:
    title = "A plume as this instrument would see it"
    if isinstance(example_pass, Flight):
        conditions = conditions_text([each.to_dict() for each in example_pass.detection_conditions])
        lead = f"{pass_summary(example_pass)} Conditions: {conditions}. The command fly simulates other passes."
        return [pass_picture(example_pass, title, lead)]
    return [Heading(title, f"No pass could be simulated. {example_pass}")] if example_pass else []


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
    note = "Each source is simulated alone. The squares of these errors add up to about the square of the total."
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
