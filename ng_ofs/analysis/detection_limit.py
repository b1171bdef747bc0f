"""The smallest point source that stands out of one ground pixel, after Jacob et al. (2016)."""

import re

import numpy as np
from scipy import constants

from ng_ofs.analysis.diagnostics import scene_kernels
from ng_ofs.errors import notice
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator
from ng_ofs.results import DetectionConditions
from ng_ofs.settings import DEFAULT_WIND_M_PER_S, Study

_DEVIATIONS_TO_DETECT = 2
_DRY_AIR_AMU = 28.9647
_ELEMENTS_AMU = {"CL": 35.45, "BR": 79.904, "H": 1.008, "C": 12.011, "N": 14.007, "O": 15.999, "F": 18.998}
_ELEMENTS_AMU |= {"P": 30.974, "S": 32.06, "I": 126.904}
_ATOMS = re.compile(rf"({'|'.join(_ELEMENTS_AMU)})(\d*)")


def detection_conditions(study: Study) -> list[DetectionConditions]:
    """Return, for each scene, the wind, the light and the ground pixel for which the detection limit holds."""
    return [
        DetectionConditions(
            wind_m_per_s=scene.wind_m_per_s or DEFAULT_WIND_M_PER_S,
            albedo=scene.albedo,
            solar_zenith_deg=scene.solar_zenith_deg,
            view_zenith_deg=scene.view_zenith_deg,
            pixel_m=list(study.instrument.ground_pixel_m(scene.view_zenith_deg)),
        )
        for scene in study.scenes
    ]


def detection_limit_kg_per_h(
    simulator: Simulator, allocation: FilterAllocation, varying_mse: np.ndarray
) -> float | None:
    """Return q · U · W · σ · Ω, given each scene's `varying_mse`. Several scenes give their rms, or the worst.

    It is None where the study lacks the data for it, and a note says so if the study has set a wind.
    """
    study, gas = simulator.study, simulator.target_gas
    asked = any(scene.wind_m_per_s for scene in study.scenes)
    if not asked and simulator.instrument.grounds.true is None:  # over flat ground it would flatter
        return None
    kg_per_m2_ppb = column_kg_per_m2_ppb(gas, simulator.atmosphere.surface_pressure_hpa)
    kernels = scene_kernels(simulator, allocation)
    if simulator.atmosphere.absorbers[gas].layers is None:
        lack = f"the atmosphere ({simulator.atmosphere.name}) has no layer_{gas} columns"
    elif kg_per_m2_ppb is None:
        lack = f"the mass of {gas} does not follow from its name"
    elif kernels is None or not (kernels[:, 0] > 0).all():
        lack = f"these filters do not see {gas} near the ground"
    else:
        conditions = [each for each in detection_conditions(study) for _ in simulator.library.positions]
        wind = np.array([each.wind_m_per_s for each in conditions])
        side_m = np.sqrt([np.prod(each.pixel_m) for each in conditions])
        column_kg_per_m2 = kg_per_m2_ppb * np.array([model.target_ppb for model in simulator.models])
        kg_per_s = _DEVIATIONS_TO_DETECT * wind * side_m * np.sqrt(varying_mse) / kernels[:, 0] * column_kg_per_m2
        return 3600 * float(simulator.scene_weights(kg_per_s**2) @ kg_per_s**2) ** 0.5
    if asked:
        notice(f"There is no detection limit, since {lack}.")
    return None


def linear_varying_mse(simulator: Simulator, allocation: FilterAllocation) -> np.ndarray:
    """Return the closed form of each scene's varying error, with 0 where the filters cannot determine the state."""
    budgets = [model.budget(*allocation.merged()) or {} for model in simulator.linear]
    return np.array([sum(budget.get(name, 0) for name in simulator.varying_sources) for budget in budgets])


def closed_form_limit_kg_per_h(simulator: Simulator, allocation: FilterAllocation) -> float | None:
    return detection_limit_kg_per_h(simulator, allocation, linear_varying_mse(simulator, allocation))


def column_kg_per_m2_ppb(gas: str, surface_pressure_hpa: float) -> float | None:
    """Return the mass of 1 ppb of a gas throughout the air, or None if its name is no chemical formula."""
    if _ATOMS.sub("", gas):
        return None
    mass_amu = sum(_ELEMENTS_AMU[element] * int(count or 1) for element, count in _ATOMS.findall(gas))
    return 100 * surface_pressure_hpa / constants.g * 1e-9 * mass_amu / _DRY_AIR_AMU
