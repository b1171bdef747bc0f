"""What a selection that was judged in a kinder model would do in real scenes, and as flown."""

import contextlib
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ng_ofs.air.reading import line_by_line_atmosphere
from ng_ofs.analysis.detection_limit import closed_form_limit_kg_per_h, detection_conditions
from ng_ofs.analysis.diagnostics import with_orders_that_matter
from ng_ofs.errors import InputError, Notice
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.unknowns import weighed_sources
from ng_ofs.results import DetectionConditions
from ng_ofs.settings import ALBEDO, FLIGHT, FLOWN, MISSION, OPTIMAL_ESTIMATION, PRESETS, REAL_SCENES, Study
from ng_ofs.study.ground import builtin_ground
from ng_ofs.study.mission import as_mission
from ng_ofs.study.saved_design import StandaloneDesign

_BUILTIN_GASES = ("CH4", "H2O", "CO2")


class OtherPresets(NamedTuple):
    """Closed-form totals. One is None where the study has reached that preset, or the built-in data lack its band."""

    real_scenes_mse: float | None = None
    flight_mse: float | None = None
    flight_same_retrieval_mse: float | None = None


def errors_under_other_presets(simulator: Simulator, allocation: FilterAllocation) -> OtherPresets:
    found, real = OtherPresets(), simulator.instrument
    if real.study.preset in (FLIGHT, MISSION):
        return found

    def mse_in(instrument: InstrumentModel, study: Study) -> float | None:
        model = InstrumentModel(instrument.atmosphere, study, instrument.grounds, instrument.response)
        return with_orders_that_matter(Simulator(model, simulator.library), allocation).linear_mse(allocation)

    with contextlib.suppress(InputError):  # another gas or band, or too many scenes or bins for the fine light
        if real.grounds.true is None or not real.study.instrument.line_by_line:
            real = _in_real_scenes(real)
            if simulator.instrument.grounds.true is None:
                found = found._replace(real_scenes_mse=mse_in(real, real.study))
        # Of what it weighs, the present retrieval knows only the sources that it has met.
        known = tuple(name for name in weighed_sources(real.study.retrieval.weighs) if name in real.unknowns[0].sources)
        flown = _raised(real.study, FLOWN)
        found = found._replace(flight_mse=mse_in(real, _changed(flown, retrieval={"method": OPTIMAL_ESTIMATION})))
        found = found._replace(flight_same_retrieval_mse=mse_in(real, _changed(flown, retrieval={"weighs": known})))
    return found


def leak_under_mission(filter_set: FilterSet) -> tuple[float | None, list[DetectionConditions] | None]:
    """Return the same filters' detection limit under mission and its conditions, if the study has another preset."""
    if filter_set.simulator.study.preset == MISSION:
        return None, None
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=Notice):
        design = as_mission(StandaloneDesign.of(filter_set), quick=True)
        if (leak := closed_form_limit_kg_per_h(design.simulator, design.allocation)) is not None:
            return leak, detection_conditions(design.study)
    return None, None


def _in_real_scenes(instrument: InstrumentModel) -> InstrumentModel:
    grid, forward, preset = instrument.grid, instrument.forward, PRESETS[REAL_SCENES]
    if forward.gases[0] != "CH4":
        raise InputError("The built-in data do not hold this gas.")
    fit = [gas for gas in forward.gases if gas in _BUILTIN_GASES] + [ALBEDO] * forward.fits_albedo
    priors = {gas: deviation for gas, deviation in forward.gas_priors.items() if gas in _BUILTIN_GASES}
    # The user's reference_ppb and bounds belong to another table, and the closed form knows no bounds.
    retrieval = {"fit": tuple(fit), "gas_priors": priors, "reference_ppb": None, "target_bounds": (0, np.inf)}
    study = _changed(_raised(instrument.study, preset), data=preset["data"], retrieval=retrieval)
    atmosphere = line_by_line_atmosphere(grid, study)
    grounds = replace(instrument.grounds, true=instrument.grounds.true or builtin_ground(grid))
    return InstrumentModel(atmosphere, study, grounds, instrument.response)


def _raised(study: Study, preset: dict[str, dict[str, Any]]) -> Study:
    """With the preset's instrument and tolerances wherever the study leaves them at 0."""
    changes = {
        section: {key: getattr(getattr(study, section), key) or value for key, value in preset[section].items()}
        for section in ("instrument", "tolerances")
    }
    return _changed(study, **changes)


def _changed(study: Study, **sections: dict[str, Any]) -> Study:
    return study.model_copy(
        update={name: getattr(study, name).model_copy(update=keys) for name, keys in sections.items()}
    )
