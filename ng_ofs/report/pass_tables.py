"""A pass in words and tables, for the terminal and the report alike."""

from ng_ofs.display import conditions_text, leak_text, rms
from ng_ofs.report.text_tables import TextTable
from ng_ofs.results import DetectionCurve, Flight


def pass_summary(result: Flight) -> str:
    """Return what was found, in a sentence or two."""
    truth = (
        "your plume" if result.plume == "own" else "no leak" if not result.leak_kg_per_h else f"a {result.plume} plume"
    )
    truth += f" of {leak_text(result.leak_kg_per_h)}" * bool(result.leak_kg_per_h)
    text = f"The instrument passed over {result.ground}, with {truth}. "
    if not result.detected:
        return text + "It found no plume."
    flux = f"{leak_text(result.flux_kg_per_h).removesuffix(' kg/h')} ± {leak_text(result.flux_uncertainty_kg_per_h)}"
    return text + (
        f"It raised a false alarm of {flux}." if result.false_alarm else f"It found the plume, and estimates {flux}."
    )


def pass_tables(result: Flight) -> list[TextTable]:
    conditions = conditions_text([each.to_dict() for each in result.detection_conditions])
    flagged = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in result.flagged.items() if count)
    plain = f" (plain: {rms(result.plain_scatter**2)})" * (result.processing != "plain")
    rows = [
        [f"scatter of {result.target_gas}", f"{rms(result.scatter**2)} after {result.processing} processing{plain}"],
        ["bias of the whole map", f"{100 * result.bias:+.1f} %"],
        ["strongest plume", f"{result.score:.1f} standard deviations; a detection needs {result.threshold:.1f}"],
        ["false alarms", f"in at most {100 * result.false_alarm_rate:g} % of passes over this image"],
        ["map cells", "{:,} along × {:,} across".format(*result.cells) + f"; not searched: {flagged}" * bool(flagged)],
    ]
    if result.detection_limit_kg_per_h is not None:
        rows.append(["detection limit, predicted", leak_text(result.detection_limit_kg_per_h)])
    note = f"Conditions: {conditions}.\nThe estimate of the leak assumes that the wind's speed is known."
    tables = [TextTable("This pass", ["", ""], rows, note, left=(0, 1))]
    return tables + ([] if result.detection_curve is None else [_curve_table(result.detection_curve)])


def _curve_table(curve: DetectionCurve) -> TextTable:
    rows = [
        [leak_text(step.leak_kg_per_h), f"{step.found:,} of {step.passes:,}", leak_text(step.median_flux_kg_per_h)]
        for step in curve.steps
    ]
    half, most = (leak_text(leak) or "none of these leaks" for leak in (curve.leak_50_kg_per_h, curve.leak_90_kg_per_h))
    margin = "" if curve.relative_stderr is None else f" (±{curve.relative_stderr:.0%})"
    note = (
        f"Half of the passes find {half}{margin}, and nine in ten find {most}.\n"
        f"Without a leak, {curve.false_alarms:,} of {curve.passes_without_leak:,} raised a false alarm, and the "
        f"scatter was {rms(curve.scatter**2)}."
    )
    return TextTable(f"Detection in {curve.passes:,} passes", ["leak", "found", "median flux"], rows, note, left=())
