"""Results as tables of text, for the terminal and the HTML page alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ng_ofs.display import conditions_text, rms
from ng_ofs.results import (
    Design,
    Evaluation,
    Refined,
    Requirement,
    SceneError,
    SelectionResult,
    SurfaceError,
    linear_objective,
    linear_total,
    total,
)

BOUND_CAVEAT = "The bound is a statement about the linearized model."
FLAT_GROUND_CAVEAT = "The ground is taken as flat. Real ground, set by [data] surfaces, can raise the error many times."
CUT_OFF_CAVEAT = "The fit's bounds cut off the errors, so the simulated figure may flatter the filters."
_FAR_MORE = 1.25
_COLUMN_NOTES = {
    "proven": "A proven row is the best of all possible selections. Proof and bound hold in the linearized model.",
    "real scenes": "Real scenes: the error line by line over real ground; --preset real-scenes designs for that.",
    "as flown": "As flown: with the errors of a real instrument and light path; --preset flight designs for that.",
}


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    left: tuple[int, ...] = (0,)  # the columns that hold words


def marked_rms(mse: float | None, cut_by_bounds: bool | None = None) -> str:
    """Empty where there is no error, and with a star where it flatters."""
    return "" if mse is None else "* " * bool(cut_by_bounds) + rms(mse)


def squared(mse: float | None) -> str:
    return "undefined" if mse is None else f"{mse:.3e}"


def evaluation_tables(result: Evaluation) -> list[TextTable]:
    tables = [_picks(result), _errors(result)]
    if result.error_budget and len(result.error_budget) > 1:
        linear, whole = result.linear_error_budget or {}, sum(result.error_budget.values())
        rows = [
            [name, rms(mse), rms(linear.get(name)), f"{mse / whole:.0%}"] for name, mse in result.error_budget.items()
        ]
        rows.append(["all together", rms(result.total_mse), rms(result.linear_total_mse), ""])
        tables.append(TextTable("Error budget", ["source", "simulated", "closed form", "share of MSE"], rows))
    if result.requirements and result.total_mse is not None:
        tables.append(_requirements(result.requirements, closed_form_caveat(result)))
    if result.scenes and len(result.scenes) > 1:
        header = ["albedo", "sun zenith", "ppb", "weight", "noise", "total", "saturated"]
        rows = [_scene_row(scene) for scene in result.scenes]
        tables.append(TextTable("Scenes", header, rows, left=()))
    if result.surfaces:
        tables.append(_surfaces(result.surfaces))
    if isinstance(result, SelectionResult) and result.alternatives:
        numbers = [str(number) for number in range(1, len(result.alternatives) + 1)]
        tables.append(designs_table("Alternatives", result.alternatives, {"number": numbers}))
    return tables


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
        if each.error_per_unit is None:
            return [each.name, f"{each.value:g}", "no data", "", ""]
        limit = "none" if each.limit is None else "at least " * bool(each.capped) + f"{each.limit:.3g}"
        kelvin = "" if each.limit_k is None else f" ({each.limit_k:.3g} K)"
        return [each.name, f"{each.value:g}", f"{each.error_per_unit:.3g}", limit + kelvin, each.refers_to]

    note = (
        "A tolerance times its error per unit is its part of the relative error. At its limit, it alone raises the "
        'error in the last column by a tenth. "At least" marks the largest value that the model covers.\n'
        "The retrieval is not retuned. Limits of shifts include second-order effects. Temperatures assume silicon. "
    )
    header = ["tolerance", "now", "error per unit", "limit", "for the error"]
    return TextTable("Requirements", header, list(map(row, requirements)), (note + caveat).strip())


def closed_form_caveat(result: Evaluation | Design) -> str:
    """Return the warning that stands beside each figure from the closed form where that flatters, and else ""."""
    if not (ratio := result.simulated_over_closed_form):
        return ""
    return f"Caution: this rests on the closed form, and the simulated error is {ratio:.3g} times as large as that."


def caveats(result: Evaluation) -> str:
    """What the error leaves out, a line each."""
    lines = []
    if result.real_scenes_mse is not None:
        lines.append(
            f"Line by line and over real ground, these filters have an error of {rms(result.real_scenes_mse)}; "
            "--preset real-scenes designs for that."
        )
    elif not result.surfaces:
        lines.append(FLAT_GROUND_CAVEAT)
    if result.flight_mse is not None:
        lines.append(
            f"As flown, they have {rms(result.flight_same_retrieval_mse)}, or {rms(result.flight_mse)} with a "
            "retrieval that weighs the instrument's errors too; --preset flight designs for that."
        )
    if result.flight_mse or result.real_scenes_mse:
        lines.append(closed_form_caveat(result))
    return "\n".join(filter(None, lines))


def smallest_leak(result: Evaluation | Design) -> str:
    designed, built = leak_text(result.detection_limit_kg_per_h), result.as_built
    if designed and built and built.builds:
        return f"{designed}, or {leak_text(built.median_detection_limit_kg_per_h)} as built"
    return designed


def leak_conditions(result: Evaluation | Design) -> str:
    return (
        conditions_text([each.to_dict() for each in result.detection_conditions]) if result.detection_conditions else ""
    )


def leak_text(kg_per_h: float | None) -> str:
    return "" if kg_per_h is None else f"{float(f'{kg_per_h:.3g}'):,.10g} kg/h"


def _picks(result: Evaluation) -> TextTable:
    columns = zip(result.filters, result.labels, result.pixels, result.filter_loss, strict=True)
    rows = [[str(index), label, str(pixels), rms(loss)] for index, label, pixels, loss in columns]
    title = f"{len(rows)} filters from the {result.library} library"
    note = "" if result.cost is None else f"Together they cost {result.cost:g}."
    if result.f_number is not None:
        light = "head-on light" if math.isinf(result.f_number) else f"a cone of F/{result.f_number:.3g}"
        title, note = f"{len(rows)} filters from the recipe {result.library}, in {light}", f"Lengths are in nm. {note}"
    return TextTable(
        title,
        ["index", "label", "pixels", "error without it"],
        rows,
        f"{note} {closed_form_caveat(result)}".strip(),
        left=(1,),
    )


def _errors(result: Evaluation) -> TextTable:
    def row(name: str, mse: float) -> list[str]:
        ppb = ppb_per_error * mse**0.5
        return [name, rms(mse), f"{ppb:.0f}" if ppb >= 100 else f"{ppb:.3g}", squared(mse)]

    ppb_per_error = (result.total_error_ppb or result.precision_ppb) / total(result) ** 0.5 if result.mse else 0
    if result.total_mse is None or result.baseline_total_mse is None:
        rows = [row("this selection", result.mse), row("baseline", result.baseline_mse)]
    else:
        rows = [row("this selection, total", result.total_mse), row("  random (noise)", result.mse)]
        if result.systematic_mse is not None:
            rows.append(row("  systematic (all else)", result.systematic_mse))
        if result.varying_mse is not None and result.constant_mse:
            rows.append(row("  varying within a scene", result.varying_mse))
            rows.append(row("  constant within a scene", result.constant_mse))
        rows += [row("baseline, total", result.baseline_total_mse), row("  random (noise)", result.baseline_mse)]
    if result.as_built and result.as_built.builds:
        place = len(rows) - (1 if result.total_mse is None else 2)
        rows[place:place] = [
            row("as built, median", result.as_built.median_mse),
            row("as built, 90th percentile", result.as_built.p90_mse),
        ]
    linear = linear_objective(result)
    note = (
        f"From {result.samples:,} fresh draws in the {result.atmosphere} atmosphere; the MSE is good to "
        f"±{result.total_mse_stderr or result.mse_stderr:.1e}, and its closed form is {squared(linear_total(result))}."
    )
    if result.as_built and result.as_built.builds:
        note += f"\nAs built: the closed-form total of {result.as_built.builds} random builds, each then calibrated."
        if _builds_badly(result, result.as_built.median_mse):
            note += " That is far more than as designed; select --as-built designs for it."
        note += f" {closed_form_caveat(result)}".rstrip()
    if result.detection_limit_kg_per_h is not None:
        note += f"\nThe smallest leak that stands out of one pixel is {smallest_leak(result)}"
        note += f" ({leak_conditions(result)})."
    if isinstance(result, SelectionResult):
        note += f"\nFound by {result.optimizer} in {result.evaluations:,} evaluations with seed {result.seed}."
        note += " It minimized the varying error, not the total." * bool(result.minimize)
        if result.refined:
            note += "\n" + f"{_refining(result.refined)} {closed_form_caveat(result)}".rstrip()
        elif result.lower_bound and linear:
            note += "\n" + f"{_optimality(result, result.lower_bound, linear)} {closed_form_caveat(result)}".rstrip()
    cautions = [caveats(result), CUT_OFF_CAVEAT if result.cut_by_bounds else ""]
    header = ["", "precision" if result.total_mse is None else "error", "ppb", "MSE"]
    title = f"{result.target_gas} error at {result.target_ppb:.7g} ppb"
    return TextTable(title, header, rows, "\n".join(filter(None, [note, *cautions])))


def _builds_badly(result: Evaluation, built_mse: float) -> bool:
    refined = result.refined if isinstance(result, SelectionResult) else None
    return built_mse > _FAR_MORE**2 * total(result) and not (refined and refined.minimized == "as-built")


def _refining(refined: Refined) -> str:
    proof = "the best of the whole grid" if refined.grid_proven_optimal else "the best found on the grid"
    how = refined.minimized.replace("-", " ") + ", until it was stopped" * refined.stopped
    return (
        f"That selection, {proof}, has {rms(refined.grid_linear_mse)}. It was then refined {how}, with "
        f"{refined.curves:,} curves. The refined design is not proven optimal."
    )


def _optimality(result: SelectionResult, bound: float, linear: float) -> str:
    if not result.proven_optimal:
        return (
            f"Not proven optimal: no allowed selection has a closed-form MSE below {squared(bound)}, so this one is at "
            f"most {_gap(linear, bound)} above the best. {BOUND_CAVEAT}"
        )
    exponent = result.log10_selections or 0
    count = f"{round(10**exponent):,}" if exponent < 12 else f"{Decimal(10) ** Decimal(exponent):.1e}".replace("+", "")
    affordable = "" if result.cost is None else " Any that exceed max_cost do not count."
    return f"This is the best of all {count} possible selections, in the linearized model.{affordable}"


def _gap(linear: float, bound: float) -> str:
    """How far an MSE may lie above the best, rounded up."""
    return f"{max(math.ceil(1000 * (linear / bound - 1)), 1) / 10:.1f}%"


def designs_table(
    title: str, designs: Sequence[Design], leading: dict[str, list[str]], beside: dict[str, list[str]] | None = None
) -> TextTable:
    """The columns `leading` say what a row is, and `beside` stand next to its error."""

    errors = {
        "noise": [marked_rms(d.mse, d.cut_by_bounds and d.total_mse is None) for d in designs],
        "total": [marked_rms(d.total_mse, d.cut_by_bounds) for d in designs],
    }
    conditions = [leak_conditions(d) for d in designs]
    flags = ["! " * bool(d.simulated_over_closed_form) for d in designs]
    rest = {
        "as built": [marked_rms(d.as_built.median_mse if d.as_built else None) for d in designs],
        "varying": [marked_rms(d.varying_mse) for d in designs],
        "smallest leak": [smallest_leak(d) for d in designs],
        "which holds for": conditions if len(set(conditions)) > 1 else [],
        "closed form" + " (varying)" * any(d.minimize for d in designs): [rms(linear_objective(d)) for d in designs],
        "lower bound": [marked_rms(d.lower_bound) for d in designs],
        "proven": [{True: "yes", False: "no", None: ""}[d.proven_optimal] for d in designs],
        "real scenes": [marked_rms(d.real_scenes_mse) for d in designs],
        "as flown": [marked_rms(d.flight_mse) for d in designs],
        "cost": ["" if d.cost is None else f"{d.cost:g}" for d in designs],
        "indices": [" ".join(map(str, d.filters)) for d in designs],
    }
    for name in rest.keys() - {"varying", "smallest leak", "which holds for", "cost", "indices"}:
        rest[name] = [cell and flag + cell for flag, cell in zip(flags, rest[name], strict=True)]
    shown = {name: cells for name, cells in (leading | errors | (beside or {}) | rest).items() if any(cells)}
    notes = [note for column, note in _COLUMN_NOTES.items() if column in shown]
    if any(cell.startswith("* ") for cells in (errors | (beside or {})).values() for cell in cells):
        notes.append(f"* {CUT_OFF_CAVEAT}")
    if any(flags):
        notes.append("! This rests on the closed form, and the simulated error is over a tenth larger than that.")
    if len(set(conditions)) == 1 and conditions[0]:
        notes.append(f"The leaks hold for: {conditions[0]}.")
    rows = [list(row) for row in zip(*shown.values(), strict=True)]
    return TextTable(title, list(shown), rows, "\n".join(notes), left=(len(shown) - 1,))
