"""The few sentences with which a result opens, in the terminal and in its report."""

import math
from decimal import Decimal

from ng_ofs.display import conditions_text, leak_text, rms, source_name
from ng_ofs.errors import listing
from ng_ofs.report.text_tables import CUT_OFF_CAVEAT, FLAT_GROUND_CAVEAT, closed_form_caveat, leak_conditions
from ng_ofs.results import Evaluation, Refined, SelectionResult, linear_objective, total

_FAR_MORE = 1.25
_LINEARIZED = "in the linearized model"


def summary(result: Evaluation) -> list[str]:
    """Return a line for each fact. The leak comes first, unless the study's preset flatters it."""
    leak, error = _leak(result), _error(result)
    lines = leak + error if result.mission_detection_limit_kg_per_h is None else error + leak
    lines += _search(result) if isinstance(result, SelectionResult) else []
    return list(filter(None, [*lines, *_caveats(result)]))


def _leak(result: Evaluation) -> list[str]:
    if result.detection_limit_kg_per_h is None:
        return []
    designed, built = leak_text(result.detection_limit_kg_per_h), result.as_built
    conditions = f"Conditions: {leak_conditions(result)}."
    if built and built.builds:
        lines = [
            f"Smallest detectable leak: {leak_text(built.median_detection_limit_kg_per_h)} as built "
            f"(the median of {built.builds} simulated builds).",
            conditions,
            f"Nine builds in ten detect {leak_text(built.p90_detection_limit_kg_per_h)}, and one without "
            f"manufacturing errors {designed}.",
        ]
    else:
        lines = [f"Smallest detectable leak: {designed}.", conditions]
    if (mission := result.mission_detection_limit_kg_per_h) is not None:
        as_designed = " as designed" * bool(built and built.builds)
        conditions = conditions_text([each.to_dict() for each in result.mission_detection_conditions or ()])
        lines.append(f"With the haze and motion of --preset mission, it is {leak_text(mission)}{as_designed}")
        lines.append(f"({conditions}).")
    return lines


def _error(result: Evaluation) -> list[str]:
    ppb = result.total_error_ppb or result.precision_ppb
    scope = "from detector noise alone" if result.total_mse is None else "from all sources"
    scope += " as designed" * bool(result.as_built and result.as_built.builds)
    lines = [
        f"{result.target_gas} error of this selection: {rms(total(result))} {scope}, or "
        f"{float(f'{ppb:.3g}'):.10g} of {result.target_ppb:.7g} ppb."
    ]
    if result.total_mse is not None and result.varying_mse is not None:
        lines.append(f"The part that varies within a scene, and can hide a plume, is {rms(result.varying_mse)}.")
    if len(budget := result.error_budget or {}) > 1:
        largest = sorted(budget, key=budget.__getitem__, reverse=True)[:3]
        lines.append(f"Largest sources: {', '.join(f'{source_name(name)} {rms(budget[name])}' for name in largest)}.")
    if (built := result.as_built) and built.builds:
        lines.append(
            f"As built, the error is {rms(built.median_mse)} (median), and at most {rms(built.p90_mse)} in nine "
            "builds of ten."
        )
        refined = result.refined if isinstance(result, SelectionResult) else None
        if built.median_mse > _FAR_MORE**2 * total(result) and not (refined and refined.minimized == "as-built"):
            lines.append("That is far more than as designed; select --as-built designs for it.")
    return lines


def _search(result: SelectionResult) -> list[str]:
    if result.refined:
        return _refining(result.refined)
    error = "varying error" if result.minimize else "error"
    lines = ["The search minimized the varying error, not the total." * bool(result.minimize)]
    if result.proven_optimal or result.filters_proven_optimal:
        exponent = result.log10_selections or 0
        count = f"{round(10**exponent):,}" if exponent < 12 else f"{Decimal(10) ** Decimal(exponent):.1e}"
        lines.append(f"These filters are the best of all {count.replace('+', '')} possible selections, {_LINEARIZED}.")
        lines.append("Selections that exceed max_cost do not count." * (result.cost is not None))
        if not result.proven_optimal:
            lines.append("That proof leaves out the strips. Their order is the best that was found, and is not proven.")
    elif result.lower_bound and (linear := linear_objective(result)):
        gap = max(math.ceil(1000 * (math.sqrt(linear / result.lower_bound) - 1)), 1) / 10
        lines.append(f"Not proven optimal: {_LINEARIZED}, the {error} is at most {gap:.1f}% above the best.")
    else:
        lines.append(f"{result.optimizer} found these filters in {result.evaluations:,} evaluations, without a proof.")
    return lines


def _refining(refined: Refined) -> list[str]:
    how = refined.minimized.replace("-", " ") + ", until it was stopped" * refined.stopped
    return [f"The thicknesses were refined for the error {how}. The design is not proven optimal."]


def _caveats(result: Evaluation) -> list[str]:
    """Say what the error leaves out."""
    lines = []
    if result.real_scenes_mse is not None:
        lines.append(
            f"Over real ground and with resolved lines (--preset real-scenes), the error is "
            f"{rms(result.real_scenes_mse)}."
        )
    elif not result.surfaces:
        lines.append(FLAT_GROUND_CAVEAT)
    if result.flight_mse is not None:
        lines.append(
            f"With a real detector and scattering too (--preset flight), it is "
            f"{rms(result.flight_same_retrieval_mse)}, or {rms(result.flight_mse)} with a retuned retrieval."
        )
    if caveat := closed_form_caveat(result, "proofs, builds and other presets rest"):
        lines.append(caveat)
    return [*lines, CUT_OFF_CAVEAT * bool(result.cut_by_bounds)]


def about_the_picks(result: Evaluation) -> list[str]:
    """Return what the table of filters does not show: the order of the strips, and which picks are one part."""
    lines = []
    if result.strips:
        order = " ".join(str(result.filters[place]) for place in result.strips)
        lines.append(f"The {len(result.strips)} strips on the detector, by index and in the order of flight: {order}")
    if same := [part for part in result.parts or [] if len(part) > 1]:
        groups = listing((" = ".join(str(result.filters[place]) for place in part) for part in same), most=8)
        lines.append(f"These filters differ by less than their tolerances, so each group is one part: {groups}.")
    return lines
