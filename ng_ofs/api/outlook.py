"""What a selection that was judged in a kinder model would do in real scenes, and as flown."""

from dataclasses import replace
from typing import Any

import numpy as np

from ng_ofs.air.builtin import LINE_BY_LINE_NM
from ng_ofs.air.reading import line_by_line_atmosphere
from ng_ofs.errors import InputError
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.unknowns import weighed_sources
from ng_ofs.settings import ALBEDO, FLIGHT, FLOWN, OPTIMAL_ESTIMATION, PRESETS, REAL_SCENES, Study
from ng_ofs.study.ground import builtin_ground

_BUILTIN_GASES = ("CH4", "H2O", "CO2")


def outlook(simulator: Simulator, layout: Layout) -> dict[str, float | None]:
    """The closed-form totals of the same filters under the presets that the study has not reached, by result key.

    A key is missing where the built-in data do not hold the study's gas and band.
    """
    if simulator.study.preset == FLIGHT:
        return {}
    filters, pixels = layout.merged()
    real, own = simulator.with_library(simulator.library.only(filters)), Layout(np.arange(len(filters)), pixels)
    keys = {}
    try:
        if simulator.grounds.true is None or not simulator.study.instrument.line_by_line:
            real = _in_real_scenes(real)
            keys["real_scenes_mse"] = real.linear_mse(own) if simulator.grounds.true is None else None
        # Of what it weighs, the present retrieval knows only the sources that it has met.
        known = tuple(name for name in weighed_sources(real.study.retrieval.weighs) if name in real.sources)
        for key, retrieval in (
            ("flight_mse", {"method": OPTIMAL_ESTIMATION}),
            ("flight_same_retrieval_mse", {"weighs": known}),
        ):
            study = _changed(_raised(real.study, FLOWN), retrieval=retrieval)
            keys[key] = Simulator(real.library, real.atmosphere, study, real.grounds, real.response).linear_mse(own)
    except InputError:  # another gas or band, or too many scenes or bins for the fine light
        pass
    return keys


def _in_real_scenes(simulator: Simulator) -> Simulator:
    grid, model, preset = simulator.library.grid, simulator.models[0], PRESETS[REAL_SCENES]
    if simulator.target_gas != "CH4" or not grid.covered_by(np.array(LINE_BY_LINE_NM)):
        raise InputError("The built-in data do not hold this gas and band.")
    fit = [gas for gas in model.gases if gas in _BUILTIN_GASES] + [ALBEDO] * (len(model.gases) in model.free)
    priors = {gas: deviation for gas, deviation in model.gas_priors.items() if gas in _BUILTIN_GASES}
    # The user's reference_ppb and bounds belong to another table, and the closed form knows no bounds.
    retrieval = {"fit": tuple(fit), "gas_priors": priors, "reference_ppb": None, "target_bounds": (0, np.inf)}
    study = _changed(_raised(simulator.study, preset), data=preset["data"], retrieval=retrieval)
    grounds = replace(simulator.grounds, true=simulator.grounds.true or builtin_ground(grid))
    return Simulator(simulator.library, line_by_line_atmosphere(grid, study), study, grounds, simulator.response)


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
