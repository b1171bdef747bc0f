"""How large each tolerance may be before it costs a tenth more error."""

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.haze import HAZE
from ng_ofs.physics.sources.pointing import StripSource
from ng_ofs.physics.sources.shifts import CommonShift
from ng_ofs.physics.sources.source import Source
from ng_ofs.results import Requirement
from ng_ofs.settings import MOST_HAZE, Tolerances

_ALLOWED_RISE = 1.1
_SILICON_SHIFT_PER_K = 0.085 / 1650  # as a share of the wavelength


def requirements(simulator: Simulator, allocation: FilterAllocation) -> list[Requirement] | None:
    """Return a row for every tolerance, in closed form and with the retrieval held as it is.

    A limit refers to the error that the study minimizes. If that is the varying error, a source that is constant
    within a scene does not add to it, so its limit refers to the total.
    """
    filters, pixels = allocation.merged()
    gains = [model.gain(filters, pixels) for model in simulator.linear]
    if any(gain is None for gain in gains):
        return None
    curves, grid = simulator.library.transmission[filters], simulator.library.grid
    budgets = [model.budget(filters, pixels) or {} for model in simulator.linear]
    minimizes_varying = simulator.study.selection.minimize == "varying"

    rows = []
    for name, value in (*simulator.study.tolerances, (HAZE, simulator.study.scenes[0].haze)):
        sources = [unknowns.possible[name] for unknowns in simulator.unknowns]
        if (name == HAZE or isinstance(sources[0], StripSource)) and not (value or simulator.strips):
            continue  # these belong to a pass over the ground, which this study does not model
        varying = minimizes_varying and sources[0].varying
        counted = simulator.varying_sources if varying else simulator.sources
        scene_mse = [sum(budget.get(source, 0) for source in counted) for budget in budgets]
        weights = simulator.instrument.scene_weights(scene_mse)
        spare_mse = (_ALLOWED_RISE**2 - 1) * (weights @ scene_mse)
        error_per_unit = limit = linear_limit = limit_k = None
        largest = MOST_HAZE if name == HAZE else Tolerances.largest(name, grid.last_nm - grid.first_nm)
        try:
            terms = [_terms(source, gain, curves, pixels) for source, gain in zip(sources, gains, strict=True)]
        except InputError:  # the study has no data for this source, or too many bins
            pass
        else:
            first, second = (weights @ np.array(terms)).tolist()
            error_per_unit = first**0.5
            limit = _limit(value, spare_mse, first, second, largest)
            linear_limit = _limit(value, spare_mse, first, 0, largest)
        if limit and name == CommonShift.name:
            limit_k = limit / (_SILICON_SHIFT_PER_K * (grid.first_nm + grid.last_nm) / 2)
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


def _terms(source: Source, gain: np.ndarray | None, curves: np.ndarray, pixels: np.ndarray) -> tuple[float, float]:
    """Return a and b of the source's mean squared error, a σ² + b σ⁴."""
    assert gain is not None
    if source.lacks:
        raise InputError(source.lacks)
    first, bend = source.scope.mse(source.changes(curves), gain, pixels), source.bend(curves)
    # The square of a standard normal number has the mean 1 and the variance 2.
    return first, 0 if bend is None else (bend @ gain).sum() ** 2 + 2 * source.scope.mse(bend, gain, pixels)


def _limit(value: float, spare_mse: float, first: float, second: float, largest: float) -> float | None:
    """Return the σ at which first · σ² + second · σ⁴ is `spare_mse` more than at `value`, but at most `largest`."""
    if not first and not second:
        return None
    mse = spare_mse + first * value**2 + second * value**4
    with np.errstate(all="ignore"):  # filters that are nearly opaque overflow
        limit = np.sqrt(2 * mse / (first + np.hypot(first, 2 * np.sqrt(second) * np.sqrt(mse))))
    return min(float(limit), largest) if np.isfinite(limit) else None
