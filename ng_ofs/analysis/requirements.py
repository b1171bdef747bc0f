"""How large each tolerance may be before it costs a tenth more error."""

import contextlib

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.calibration import FilterDrift
from ng_ofs.physics.sources.haze import HAZE
from ng_ofs.physics.sources.pointing import StripSource
from ng_ofs.physics.sources.shifts import CommonShift
from ng_ofs.results import Requirement
from ng_ofs.settings import MOST_HAZE, Tolerances

_ALLOWED_RISE = 1.1


def requirements(simulator: Simulator, allocation: FilterAllocation) -> list[Requirement] | None:
    """Return a row for every tolerance, in closed form and with the retrieval held as it is.

    A limit refers to the error that the study minimizes. If that is the varying error, a source that is constant
    within a scene does not add to it, so its limit refers to the total.
    """
    filters, pixels = allocation.merged()
    gains = [gain for model in simulator.linear if (gain := model.gain(filters, pixels)) is not None]
    if len(gains) < len(simulator.linear):
        return None
    scenes, grid = [simulator.some_filters(scene, filters) for scene in range(len(gains))], simulator.library.grid
    drift = scenes[0][0].possible[FilterDrift.name]
    assert isinstance(drift, FilterDrift)
    nm_per_k = float(np.abs(drift.shift_nm(scenes[0][1])).max())
    budgets = [model.budget(filters, pixels) or {} for model in simulator.linear]
    minimizes_varying = simulator.study.selection.minimize == "varying"

    rows = []
    for name, value in (*simulator.study.tolerances, (HAZE, simulator.study.scenes[0].haze)):
        sources = [unknowns.possible[name] for unknowns, _ in scenes]
        if (name == HAZE or isinstance(sources[0], StripSource)) and not (value or simulator.strips):
            continue  # these belong to a pass over the ground, which this study does not model
        varying = minimizes_varying and sources[0].varying
        counted = simulator.varying_sources if varying else simulator.sources
        scene_mse = [sum(budget.get(source, 0) for source in counted) for budget in budgets]
        weights = simulator.scene_weights(scene_mse)
        spare_mse = (_ALLOWED_RISE**2 - 1) * (weights @ scene_mse)
        error_per_unit = limit = linear_limit = limit_k = None
        largest = MOST_HAZE if name == HAZE else Tolerances.largest(name, grid.last_nm - grid.first_nm)
        with contextlib.suppress(InputError):  # the study has no data for this source, or too many bins
            if not any(source.lacks for source in sources):
                terms = [
                    source.mse_terms(gain, curves, pixels)
                    for source, gain, (_, curves) in zip(sources, gains, scenes, strict=True)
                ]
                first, second = (weights @ np.array(terms)).tolist()
                error_per_unit = (first or second * value**2) ** 0.5
                limit = _limit(value, spare_mse, first, second, largest)
                linear_limit = _limit(value, spare_mse, first, 0, largest)
        if limit and name == CommonShift.name and nm_per_k > 1e-9:
            limit_k = limit / nm_per_k
        rows.append(
            Requirement(
                name=name,
                value=float(value),
                error_per_unit=error_per_unit,
                limit=limit,
                linear_limit=linear_limit,
                limit_k=limit_k,
                refers_to="varying" if varying else "total",
                capped=limit == largest or None,
            )
        )
    return rows


def _limit(value: float, spare_mse: float, first: float, second: float, largest: float) -> float | None:
    """Return the σ at which first · σ² + second · σ⁴ is `spare_mse` more than at `value`, but at most `largest`."""
    if not first and not second:
        return None
    mse = spare_mse + first * value**2 + second * value**4
    with np.errstate(all="ignore"):  # filters that are nearly opaque overflow
        limit = np.sqrt(2 * mse / (first + np.hypot(first, 2 * np.sqrt(second) * np.sqrt(mse))))
    return min(float(limit), largest) if np.isfinite(limit) else None
