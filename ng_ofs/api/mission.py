"""What a mission study asks of a selection: the smallest leak that it can see, and what must be specified."""

import re
from typing import Any

import numpy as np
from scipy import constants

from ng_ofs.api.diagnostics import scene_kernels
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.shifts import CommonShift
from ng_ofs.physics.sources.source import Source
from ng_ofs.results import Requirement

DEFAULT_WIND_M_PER_S = 3.0
SILICON_NM_PER_K = 0.085
_DEVIATIONS_TO_DETECT = 2
_ALLOWED_RISE = 1.1
_DRY_AIR_AMU = 28.9647
_LOWEST_LAYER_PRESSURE = 0.9435  # the mean over the lowest kilometre, as a share of that at the ground
_ELEMENTS_AMU = {"CL": 35.45, "BR": 79.904, "H": 1.008, "C": 12.011, "N": 14.007, "O": 15.999, "F": 18.998}
_ELEMENTS_AMU |= {"P": 30.974, "S": 32.06, "I": 126.904}
_ATOMS = re.compile(rf"({'|'.join(_ELEMENTS_AMU)})(\d*)")


def detection_limit_kg_per_h(simulator: Simulator, layout: Layout, varying_mse: np.ndarray) -> float | None:
    """The point source that stands out of one ground pixel, from each scene's `varying_mse` (scenes,).

    It is q · U · W · σ · Ω after Jacob et al. (2016), and over several scenes their root mean square or the worst.
    """
    study, gas = simulator.study, simulator.target_gas
    winds = [scene.wind_m_per_s for scene in study.scenes]
    if not any(winds) and simulator.grounds.true is None:  # nobody asked, and over flat ground it would flatter
        return None
    layers, mass_amu = simulator.atmosphere.absorbers[gas].layers, _mass_amu(gas)
    kernels = scene_kernels(simulator, layout)
    if layers is None:
        lack = f"the atmosphere ({simulator.atmosphere.name}) has no layer_{gas} columns"
    elif mass_amu is None:
        lack = f"the mass of {gas} does not follow from its name"
    elif kernels is None or (kernels[:, 0] <= 0).any():
        lack = f"these filters do not see {gas} near the ground"
    else:
        instrument = study.instrument
        along_m = instrument.ground_sample_along_m * instrument.coadds_along
        side_m = (along_m * instrument.ground_sample_across_m * instrument.coadds_across) ** 0.5
        air_kg_per_m2 = 100 * layers.pressure_hpa[0] / _LOWEST_LAYER_PRESSURE / constants.g
        ppb = np.array([model.target_ppb for model in simulator.models])
        column_kg_per_m2 = air_kg_per_m2 * 1e-9 * ppb * mass_amu / _DRY_AIR_AMU
        wind = np.array([each or DEFAULT_WIND_M_PER_S for each in winds])
        kg_per_s = _DEVIATIONS_TO_DETECT * wind * side_m * np.sqrt(varying_mse) / kernels[:, 0] * column_kg_per_m2
        return 3600 * float(simulator.scene_weights(kg_per_s) @ kg_per_s**2) ** 0.5
    if any(winds):
        notice(f"There is no detection limit, since {lack}.")
    return None


def _mass_amu(formula: str) -> float | None:
    if _ATOMS.sub("", formula):
        return None
    return sum(_ELEMENTS_AMU[element] * int(count or 1) for element, count in _ATOMS.findall(formula))


def requirements(simulator: Simulator, layout: Layout) -> list[Requirement] | None:
    """A row for every tolerance, in closed form and with the retrieval held as it is."""
    filters, pixels = layout.merged()
    budgets = [model.budget(filters, pixels) for model in simulator.linear]
    totals = [sum(budget.values()) for budget in budgets if budget is not None]
    if len(totals) < len(budgets):
        return None
    weights, responses = simulator.scene_weights(totals), [m.response(filters, pixels) for m in simulator.linear]
    spare_mse, curves = (_ALLOWED_RISE**2 - 1) * (weights @ totals), simulator.library.transmission[filters]

    rows = []
    for name, value in simulator.study.tolerances:
        sources = [unknowns.possible[name] for unknowns in simulator.unknowns]
        try:
            terms = [_terms(*scene, curves, pixels) for scene in zip(sources, responses, strict=True)]
        except InputError:
            rows.append(Requirement(name=name, value=float(value), error_per_unit=None, limit=None, linear_limit=None))
            continue
        first, second = (weights @ np.array(terms)).tolist()
        limit = _limit(value, spare_mse, first, second)
        rows.append(
            Requirement(
                name=name,
                value=float(value),
                error_per_unit=first**0.5,
                limit=limit,
                linear_limit=_limit(value, spare_mse, first, 0),
                limit_k=limit / SILICON_NM_PER_K if limit and name == CommonShift.name else None,
            )
        )
    return rows


def _terms(source: Source, response: Any, curves: np.ndarray, pixels: np.ndarray) -> tuple[float, float]:
    """a and b of the source's MSE, a σ² + b σ⁴. InputError if the study has no data, or too many bins, for it."""
    if source.lacks:
        raise InputError(source.lacks)
    first, bend = source.scope.mse(source.changes(curves), response, pixels), source.bend(curves)
    # The square of a standard normal number has the mean 1 and the variance 2.
    return first, 0 if bend is None else (bend @ response).sum() ** 2 + 2 * source.scope.mse(bend, response, pixels)


def _limit(value: float, spare_mse: float, first: float, second: float) -> float | None:
    """The σ at which first · σ² + second · σ⁴ is `spare_mse` more than at `value`."""
    if not first and not second:
        return None
    mse = spare_mse + first * value**2 + second * value**4
    return float(np.sqrt(2 * mse / (first + np.sqrt(first**2 + 4 * second * mse))))
