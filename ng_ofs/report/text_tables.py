"""Results as tables of text, for the terminal and the HTML page alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ng_ofs.display import conditions_text, leak_text, rms, source_name, source_unit
from ng_ofs.results import (
    Design,
    Evaluation,
    Requirement,
    SceneError,
    SelectionResult,
    SurfaceError,
    linear_objective,
    linear_total,
    total,
)

BOUND_CAVEAT = "The bound holds in the linearized model."
FLAT_GROUND_CAVEAT = "The ground is taken as flat. Real ground ([data] surfaces) can raise the error many times."
CUT_OFF_CAVEAT = "The fit's bounds cut off the errors, so the simulated figure may be too low."
BASELINE = "The baseline is the paper's reference: the library's filters with the sharpest features, up to 160."
_CLOSED_FORM = "The closed form is the error of the linearized retrieval, computed without simulation."
_FILTERS_ONLY = "filters only"
_COLUMN_NOTES = {
    "varying": "The varying error changes within a scene, so it can hide a plume.",
    "leak under mission": "Under mission: as designed, with the haze, motion and pixel of --preset mission.",
    "proven": "A proven row is the best of all possible selections. Proof and bound hold in the linearized model.",
    "real scenes": "Real scenes: the error over real ground, with resolved lines (--preset real-scenes).",
    "as flown": "As flown: real scenes, plus errors of the detector and from scattering (--preset flight).",
}


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    left: tuple[int, ...] = (0,)  # the columns that hold words


def marked_rms(mse: float | None, cut_by_bounds: bool | None = None) -> str:
    """Return "" where there is no error, and put a star before one that the fit's bounds have cut off."""
    return "" if mse is None else "* " * bool(cut_by_bounds) + rms(mse)


def squared(mse: float | None) -> str:
    return "undefined" if mse is None else f"{mse:.3e}"


def detail_tables(result: Evaluation) -> list[TextTable]:
    """Return the tables that the report holds, and that the terminal shows with --full."""
    tables = [_errors(result)]
    if result.error_budget and len(result.error_budget) > 1:
        budget, linear = result.error_budget, result.linear_error_budget or {}
        rows = [
            [source_name(key), rms(mse), rms(linear.get(key)), f"{mse / sum(budget.values()):.0%}", key]
            for key, mse in budget.items()
        ]
        rows.append(["all together", rms(result.total_mse), rms(result.linear_total_mse), "", ""])
        header = ["source", "simulated", "closed form", "share of MSE", "key"]
        tables.append(TextTable("Error budget", header, rows, _CLOSED_FORM, left=(0, 4)))
    if result.requirements and result.total_mse is not None:
        tables.append(_requirements(result.requirements, closed_form_caveat(result)))
    if result.scenes and len(result.scenes) > 1:
        header = ["albedo", "sun zenith", "ppb", "weight", "noise", "total", "saturated"]
        rows = [_scene_row(scene) for scene in result.scenes]
        tables.append(TextTable("Scenes", header, rows, left=()))
    if result.surfaces:
        tables.append(_surfaces(result.surfaces))
    return tables


def alternatives_tables(result: Evaluation) -> list[TextTable]:
    if not (isinstance(result, SelectionResult) and result.alternatives):
        return []
    numbers = [str(number) for number in range(1, len(result.alternatives) + 1)]
    return [designs_table("Alternatives", result.alternatives, {"number": numbers})]


def _scene_row(scene: SceneError) -> list[str]:
    setting = [f"{scene.albedo:g}", f"{scene.solar_zenith_deg:g}°", f"{scene.target_ppb:g}", f"{scene.weight:.2f}"]
    return [*setting, rms(scene.mse), rms(scene.total_mse), "yes" if scene.saturated else "no"]


def _surfaces(surfaces: list[SurfaceError]) -> TextTable:
    header = ["ground", "spectra", "total", "95th percentile", "from the ground alone", "95th percentile"]
    rows = [
        [s.name, str(s.spectra), rms(s.total_mse), rms(s.total_p95**2), rms(s.surface_mse), rms(s.surface_p95**2)]
        for s in surfaces
    ]
    note = "The root mean square of the error, and the size that 95% of the simulated errors stay below."
    return TextTable("Error by class of ground", header, rows, note)


def _requirements(requirements: list[Requirement], caveat: str) -> TextTable:
    def row(each: Requirement) -> list[str]:
        name, unit, key = source_name(each.name), source_unit(each.name), each.name
        if each.build_unit is not None:
            name, unit, key = each.name, each.build_unit or "index", "in the recipe"
        if each.error_per_unit is None:
            return [name, f"{each.value:g}", "no data", unit, "", "", key]
        limit = "none" if each.limit is None else "at least " * bool(each.capped) + f"{each.limit:.3g}"
        kelvin = "" if each.limit_k is None else f" ({each.limit_k:.3g} K)"
        return [name, f"{each.value:g}", limit + kelvin, unit, f"{each.error_per_unit:.3g}", each.refers_to, key]

    note = (
        "Each tolerance is a standard deviation. At its limit, it alone raises the total or the varying error by a "
        'tenth. "At least" marks the largest value that the model covers. A tolerance times its error per unit is its '
        "part of the relative error.\nThe retrieval is not retuned. Limits of shifts include second-order effects. "
        "Temperatures follow from a recipe's materials, and assume silicon for measured curves. "
    )
    header = ["tolerance", "assumed", "limit", "unit", "error per unit", "which error", "key"]
    return TextTable("Requirements", header, list(map(row, requirements)), (note + caveat).strip(), left=(0, 3, 6))


def closed_form_caveat(result: Evaluation | Design, subject: str = "this rests") -> str:
    """Return a warning if the closed form is too low for this result, and else ""."""
    if not (ratio := result.simulated_over_closed_form):
        return ""
    return f"Caution: {subject} on the linearized model, and the simulated error is {ratio:.3g} times as large."


def _smallest_leak(design: Design) -> str:
    designed, built = leak_text(design.detection_limit_kg_per_h), design.as_built
    if designed and built and built.builds:
        return f"{leak_text(built.median_detection_limit_kg_per_h)} as built, {designed} as designed"
    return designed


def leak_conditions(result: Evaluation | Design) -> str:
    return (
        conditions_text([each.to_dict() for each in result.detection_conditions]) if result.detection_conditions else ""
    )


def picks_table(result: Evaluation) -> TextTable:
    columns = zip(result.filters, result.labels, result.pixels, result.filter_loss, strict=True)
    rows = [[str(index), label, str(pixels), rms(loss)] for index, label, pixels, loss in columns]
    title = f"{len(rows)} filters from the {result.library} library"
    if result.f_number is not None:
        light = "head-on light" if math.isinf(result.f_number) else f"a cone of F/{result.f_number:.3g}"
        title = f"{len(rows)} filters from the recipe {result.library}, in {light} (lengths in nm)"
    cost = "" if result.cost is None else f"Together they cost {result.cost:g}."
    note = f"{cost} {closed_form_caveat(result, 'the last column rests')}".strip()
    return TextTable(title, ["index", "label", "pixels", "error without it"], rows, note, left=(1,))


def _errors(result: Evaluation) -> TextTable:
    errors = {"this selection": result.mse}
    if result.total_mse is not None:
        errors = {"this selection, total": result.total_mse, "  random (noise)": result.mse}
        if result.systematic_mse is not None:
            errors["  systematic (all else)"] = result.systematic_mse
        if result.varying_mse is not None and result.constant_mse:
            errors |= {"  varying within a scene": result.varying_mse, "  constant within a scene": result.constant_mse}
    notes = [
        f"From {result.samples:,} simulated measurements in the {result.atmosphere} atmosphere, with seed "
        f"{result.seed}. The mean squared error (MSE) has a standard error of "
        f"{result.total_mse_stderr or result.mse_stderr:.1e}, and is {squared(linear_total(result))} in the "
        "linearized model.",
        BASELINE,
    ]
    if (built := result.as_built) and built.builds:
        errors |= {"as built, median": built.median_mse, "as built, 90th percentile": built.p90_mse}
        notes.append(
            f"As built: {built.builds} random builds within the recipe's tolerances, each calibrated afterwards. "
            + closed_form_caveat(result)
        )
    if result.baseline_total_mse is None:
        errors["baseline"] = result.baseline_mse
    else:
        errors |= {"baseline, total": result.baseline_total_mse, "baseline, noise": result.baseline_mse}
    if result.detection_limit_kg_per_h is not None:
        notes.append("A leak counts as detectable if it raises one pixel by twice the varying error.")
    if isinstance(result, SelectionResult):
        notes.append(f"{result.optimizer} chose the filters in {result.evaluations:,} evaluations.")
        if refined := result.refined:
            start = "the best selection on" if refined.grid_proven_optimal else "the best selection found on"
            notes[-1] += (
                f" Refining computed {refined.curves:,} curves. It started from {start} the recipe's grid, whose "
                f"{'varying ' * bool(result.minimize)}error is {rms(refined.grid_linear_mse)}."
            )
        elif result.lower_bound and not result.proven_optimal:
            notes[-1] += f" No allowed selection has an MSE below {squared(result.lower_bound)}. {BOUND_CAVEAT}"
    ppb_per_error = (result.total_error_ppb or result.precision_ppb) / total(result) ** 0.5 if result.mse else 0
    rows = []
    for name, mse in errors.items():
        ppb = ppb_per_error * mse**0.5
        rows.append([name, rms(mse), f"{ppb:.0f}" if ppb >= 100 else f"{ppb:.3g}", squared(mse)])
    header = ["", "precision" if result.total_mse is None else "error", "ppb", "MSE"]
    title = f"{result.target_gas} error at {result.target_ppb:.7g} ppb"
    return TextTable(title, header, rows, "\n".join(note.strip() for note in notes))


def designs_table(
    title: str, designs: Sequence[Design], leading: dict[str, list[str]], beside: dict[str, list[str]] | None = None
) -> TextTable:
    """Return a row for each design. The columns `leading` name the rows, and `beside` follow their errors."""
    errors = {
        "noise": [marked_rms(d.mse, d.cut_by_bounds and d.total_mse is None) for d in designs],
        "total": [marked_rms(d.total_mse, d.cut_by_bounds) for d in designs],
    }
    conditions = [leak_conditions(d) for d in designs]
    flags = ["! " * bool(d.simulated_over_closed_form) for d in designs]
    proven = {True: "yes", False: "no", None: ""}
    rest = {
        "as built": [marked_rms(d.as_built.median_mse if d.as_built else None) for d in designs],
        "varying": [marked_rms(d.varying_mse) for d in designs],
        "smallest leak": [_smallest_leak(d) for d in designs],
        "leak under mission": [leak_text(d.mission_detection_limit_kg_per_h) for d in designs],
        "conditions": conditions if len(set(conditions)) > 1 else [],
        "closed form" + " (varying)" * any(d.minimize for d in designs): [rms(linear_objective(d)) for d in designs],
        "lower bound": [marked_rms(d.lower_bound) for d in designs],
        "proven": [_FILTERS_ONLY if d.filters_proven_optimal else proven[d.proven_optimal] for d in designs],
        "real scenes": [marked_rms(d.real_scenes_mse) for d in designs],
        "as flown": [marked_rms(d.flight_mse) for d in designs],
        "cost": ["" if d.cost is None else f"{d.cost:g}" for d in designs],
        "indices": [" ".join(map(str, d.filters)) for d in designs],
    }
    for name in rest.keys() - {"varying", "smallest leak", "conditions", "cost", "indices"}:
        rest[name] = [cell and flag + cell for flag, cell in zip(flags, rest[name], strict=True)]
    shown = {name: cells for name, cells in (leading | errors | (beside or {}) | rest).items() if any(cells)}
    notes = [_CLOSED_FORM, *(note for column, note in _COLUMN_NOTES.items() if column in shown)]
    if any(cell.startswith("* ") for cells in (errors | (beside or {})).values() for cell in cells):
        notes.append(f"* {CUT_OFF_CAVEAT}")
    if any(d.filters_proven_optimal for d in designs):
        notes.append(f'With "{_FILTERS_ONLY}", the proof covers the choice of filters but not the order of the strips.')
    if any(flags):
        notes.append("! This rests on the linearized model, and the simulated error is over a tenth larger.")
    if len(set(conditions)) == 1 and conditions[0]:
        notes.append(f"Conditions of the leaks: {conditions[0]}.")
    rows = [list(row) for row in zip(*shown.values(), strict=True)]
    return TextTable(title, list(shown), rows, "\n".join(notes), left=(len(shown) - 1,))
